"""Exact transitions of a linear SDE."""

import itertools
import math
from typing import NamedTuple, Self

import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.normals import normals
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.equations import claims
from integrators.equations.flat import affine_drift, constant_diffusion, stacked, unstacked
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.integrator import Integrator, Position
from integrators.tracing.ownership import holds_users_code

LARGEST_SIZE = 2000
_SHORT = 0.5
"""The most that a step of the series may be, in units of the fastest time scale."""
_UNUSED_STREAMS = np.uint64(2**63)
"""Brownian paths add less than this to their key."""


class Transition(NamedTuple):
    """y⁺ = flow · y + offset + of_W · W + of_H · H + of_rest · ξ, with ξ standard normal and independent of W and H."""

    flow: np.ndarray
    offset: np.ndarray
    of_W: np.ndarray
    of_H: np.ndarray
    of_rest: np.ndarray


def transition(A: np.ndarray, b: np.ndarray, G: np.ndarray, dt: float) -> Transition:
    """The exact step of dy = (Ay + b) dt + G dW."""
    flow, first, second, covariance = _integrals(A, np.hstack([G, b]), G, dt)
    of_W = first[:, :-1]
    of_H = 6 * first[:, :-1] - 12 * second[:, :-1]

    if not (np.isfinite(covariance).all() and np.isfinite(flow).all()):
        raise ValueError(f"the solution overflows within one step of {dt:g}; lower dt")
    explained = dt * (of_W @ of_W.T + of_H @ of_H.T / 12)  # the covariance of of_W · W + of_H · H
    values, vectors = np.linalg.eigh(covariance - explained)
    # The square root would turn rounding error into noise of relative size 1e-8.
    values[values < 1e-15 * np.trace(covariance)] = 0
    of_rest = (vectors * np.sqrt(values)) @ vectors.T
    offset = dt * first[:, -1:]
    return Transition(flow=flow, offset=offset, of_W=of_W, of_H=of_H, of_rest=of_rest)


def noise_covariance(A: np.ndarray, G: np.ndarray, dt: float) -> np.ndarray:
    """∫ e^{As} GGᵀ e^{Aᵀs} ds up to `dt`."""
    return _integrals(A, G[:, :0], G, dt)[-1]


def _integrals(A: np.ndarray, inputs: np.ndarray, G: np.ndarray, dt: float) -> tuple[np.ndarray, ...]:
    """e^{A dt}, φ₁(A dt) and φ₂(A dt) times `inputs`, and the noise's covariance. A may be singular.

    They come from Taylor's series on a short step, which is then doubled. SciPy's `expm` gives them only as corners of
    matrices of twice the size, which takes five times as long, and its squarings round the slow modes of a stiff A.
    """
    stiffness = np.linalg.norm(A, 1) + np.linalg.norm(A, np.inf)
    doublings = math.ceil(math.log2(max(stiffness * dt / _SHORT, 1)))
    h = dt / 2**doublings
    terms = next(k for k in itertools.count(2) if (stiffness * h) ** k / math.factorial(k + 1) < 1e-17)

    identity = np.eye(len(A))
    noise = h * G @ G.T
    phi_2 = identity / 2
    covariance = noise
    for k in range(terms, 1, -1):  # Horner's rule
        phi_2 = identity / 2 + A @ phi_2 * (h / (k + 1))
        moved = A @ covariance * (h / k)
        covariance = noise + moved + moved.T
    phi_1 = identity + h * A @ phi_2
    change = h * A @ phi_1  # e^{Ah} − I, which keeps the digits of a slow mode
    first = phi_1 @ inputs
    second = phi_2 @ inputs

    for _ in range(doublings):
        flow = identity + change
        covariance = covariance + flow @ covariance @ flow.T
        second = (first + second + flow @ second) / 4
        first = (first + flow @ first) / 2
        change = 2 * change + change @ change
    return identity + change, first, second, (covariance + covariance.T) / 2


class _WithRest(BrownianPaths):
    """Brownian paths whose increments come with `size` further normals."""

    size: int

    def __init__(self, brownian: BrownianPaths, size: int) -> None:
        vars(self).update(vars(brownian), size=size)

    def increment(self, step: Array, dt: Scalar) -> tuple[Increment, Array]:  # type: ignore[override]
        key = self.key + _UNUSED_STREAMS + step.astype(np.uint64)
        return super().increment(step, dt), normals(key, (self.size,), self.paths)


class ExactSampler(Integrator):
    """Draws each step of a linear SDE from its exact law, so that no mean has any step bias.

    The draw is conditioned on the step's increment and Lévy area. It therefore follows the Brownian path that the other
    integrators see, with strong order 2. It holds dense matrices, for up to 2000 coordinates.
    """

    name = "exact"
    is_exact = True
    transition: Transition

    def orders(self, noise: Noise) -> tuple[float, float] | None:
        return (2.0, math.inf) if noise == "additive" else None

    def evaluations(self, sde: AbstractSDE) -> float:
        return 0

    def work_per_step(self, sde: AbstractSDE) -> float:
        return sde.work_per_step + sde.size**2 / 40  # three products with dense matrices

    def amplification(self, z: np.ndarray) -> np.ndarray:
        return np.exp(z)

    def check(self, sde: AbstractSDE) -> None:
        if not sde.linear:
            reason = claims.fault(sde, claims.LINEAR) if holds_users_code(sde) else None
            cause = f", since {reason}" if reason else ""
            raise ValueError(
                "the exact sampler needs a linear SDE with constant, additive noise: a quadratic objective with "
                f"quadratic maps, or SDE(..., linear=True). This one, whose noise is {sde.noise_name}, is not"
                f"{cause}; use another integrator"
            )
        if sde.size > LARGEST_SIZE:
            raise ValueError(
                f"the exact sampler takes up to {LARGEST_SIZE} coordinates, and this SDE has {sde.size}; "
                "ImplicitMidpoint also keeps the stationary law"
            )

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        A, b = affine_drift(sde)
        G = constant_diffusion(sde)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.with_attributes(transition=transition(A, b, G, dt))

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: None, noise: tuple[Increment, Array]
    ) -> tuple[Parts, None]:
        (W, H), rest = noise
        exact = self.transition
        shock = exact.of_W @ stacked((W,)) + exact.of_H @ stacked((H,)) + exact.of_rest @ rest
        end = exact.flow @ stacked(y) + exact.offset + shock
        return unstacked(sde, end), None

    def advance(
        self,
        sde: AbstractSDE,
        brownian: BrownianPaths,
        stretch: Stretch,
        position: Position,
        stop: Scalar,
        limit: Scalar,
    ) -> Position:
        return super().advance(sde, _WithRest(brownian, sde.size), stretch, position, stop, limit)
