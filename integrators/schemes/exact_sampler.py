"""Exact transitions of a linear SDE."""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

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
    size = len(A)
    inputs = np.hstack([G, b])
    count = inputs.shape[1]
    # The exponential of this chain holds φ₁(A dt) and φ₂(A dt) times the inputs, also where A is singular.
    scales = np.maximum(np.abs(inputs).max(axis=0), 1e-300)
    chain = np.zeros((size + 2 * count, size + 2 * count))
    chain[:size, : size + count] = np.hstack([A * dt, inputs / scales])
    chain[size:-count, -count:] = np.eye(count)
    top_rows = scipy.linalg.expm(chain)[:size]
    flow, first, second = np.split(top_rows, [size, size + count], axis=1)
    first = first * scales  # φ₁(A dt) [G b]
    second = second * scales  # φ₂(A dt) [G b]
    of_W = first[:, :-1]
    of_H = 6 * first[:, :-1] - 12 * second[:, :-1]

    covariance = noise_covariance(A, G, dt)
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
    """∫ e^{As} GGᵀ e^{Aᵀs} ds up to `dt`, by Van Loan's formula on a short step, where it cannot overflow, doubled."""
    size = len(A)
    stiffness = np.linalg.norm(A, 1) * dt
    doublings = math.ceil(math.log2(max(stiffness, 1)))
    scale = np.abs(G).max()
    if scale == 0:
        scale = 1.0
    block = np.block([[A, (G / scale) @ (G / scale).T], [np.zeros_like(A), -A.T]])
    top_rows = scipy.linalg.expm(block * dt / 2**doublings)[:size]
    flow, corner = np.hsplit(top_rows, 2)
    covariance = corner @ flow.T
    for _ in range(doublings):
        covariance = covariance + flow @ covariance @ flow.T
        flow = flow @ flow
    return scale**2 * (covariance + covariance.T) / 2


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
    transition: Transition

    def orders(self, noise: Noise) -> tuple[float, float] | None:
        return (2.0, math.inf) if noise == "additive" else None

    def evaluations(self, sde: AbstractSDE) -> float:
        return 0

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
