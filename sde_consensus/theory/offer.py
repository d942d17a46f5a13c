"""What dynamics offer the theory. By default that is no theorem, and only what can be computed from any drift."""

import contextlib
import math
from typing import NoReturn, Protocol, cast

import numpy as np
import scipy.sparse

from integrators.arrays import Parts
from integrators.engine.monitor import Monitor
from integrators.equations import claims
from integrators.equations.flat import as_vector, constant_diffusion
from integrators.equations.linearisation import (
    Linearisation,
    NotDifferentiable,
    Observed,
    Tangent,
    resting_point,
)
from integrators.equations.reach import moving_directions, sampled_moves
from integrators.equations.sde import AbstractSDE, equation, in_calculus
from integrators.equations.stability import spectral_radius
from integrators.equations.system import System
from integrators.tracing.calls import remembered
from integrators.tracing.degree import degree
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.certificate import Certificate, SourceBound
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.searched_certificate import SearchedCertificate

DENSE_LIMIT = 1000
"""The largest N·d for which dense matrices are formed. Any other SDE may have twice as many coordinates."""


class Theory:
    """The answers of the dynamics `sde`. A subclass adds their Lyapunov functions, theorems and closed forms.

    What is not offered raises `AssumptionError`, whose message begins with `purpose`.
    """

    result: str = ""
    """The theorem behind `certificate`, as a title."""
    bounds: tuple[str, ...] = "continuous", "tight", "averaged"
    """The names of the bounds that are checked together. The first is the default."""
    knows_its_noise: bool = False
    """Whether the time scales of the drift are those of the noise too."""
    has_gauss_seidel_bound: bool = False
    """Whether Proposition 4.6 is stated for dynamics of this form."""
    observed: Observed | None = None
    """What a law is stated for, if not the whole state."""

    def __init__(self, sde: AbstractSDE, purpose: str = "this") -> None:
        self.sde = sde
        self.purpose = purpose

    def refuse(self) -> NoReturn:
        raise AssumptionError(f"{self.purpose} needs EPISMD or ISMD, got {type(self.sde).__name__}")

    # Lyapunov functions. One may exist as a function of the state where no theorem speaks of it.

    def function(self, c: float | None = None) -> LyapunovFunction:
        """V. If it has a weight, that is `c`, or else the one of the best rate."""
        self.refuse()

    def tested_function(self, c: float | None = None) -> LyapunovFunction:
        """The function that Dynkin's identity is tested with."""
        return self.function(c)

    def squared_distance(self) -> LyapunovFunction:
        """‖x − x*‖²."""
        self.refuse()

    def divergences(self, weight: float = 1.0) -> LyapunovFunction:
        """W = weight · V₁ + V₂."""
        self.refuse()

    def gap(self) -> LyapunovFunction:
        """The primal–dual gap G."""
        self.refuse()

    def certified_function(self, certificate: Certificate) -> LyapunovFunction:
        """The function that `certificate` is about."""
        return self.function(certificate.c)

    def excursion(self) -> Monitor:
        """The monitor of how far a path has strayed, for a rate that holds on a region."""
        self.refuse()

    # Theorems.

    @property
    def has_theorems(self) -> bool:
        """Whether any theorem applies to these dynamics as they run."""
        return False

    def certificate(self, c: float | None = None) -> Certificate:
        """The best rate of V."""
        self.refuse()

    def tight_certificate(self, rho: float | None = None) -> Certificate:
        """The rate of the tight function U."""
        self.refuse()

    def searched_certificate(self) -> SearchedCertificate:
        """The rate of a function that is found by search."""
        self.refuse()

    def rests_elsewhere(self, starts: np.ndarray) -> bool:
        """Whether any of the initial states (size, paths) leads to another resting point than the searched one."""
        self.refuse()

    def constants(self) -> Constants:
        """Those of Section 4."""
        self.refuse()

    def divergence_source(self) -> float | None:
        """The most that the noise feeds into W in a unit of time, where 𝒜W ≤ source − G; None if it has no bound."""
        self.refuse()

    def source_bound(self, function: LyapunovFunction) -> SourceBound | None:
        """How fast the source of one of these dynamics' own functions can grow with it; None if that is not known."""
        return None

    def assumption(self, needs_constants: bool) -> str:
        """What a theorem takes from the user on trust, or ""."""
        return ""

    def contradiction(self, x: np.ndarray) -> str:
        """How the positions `x`, of shape (N, d, states), refute the `assumption`, or ""."""
        return ""

    @property
    def condition(self) -> float:
        """The condition number by which rounding in the optimum and in the maps is amplified."""
        return 1.0

    def obstacle_to_rates(self, certificate: Certificate) -> str:
        """Why not even a user's rate can be tested with the V of an unproved `certificate`, or ""."""
        return ""

    @property
    def tends_to_zero(self) -> bool:
        """False if V is known to keep a constant, whose level would then be no floor."""
        return True

    def optimal_state(self) -> Parts:
        """The optimum, as a state of `sde`."""
        self.refuse()

    @property
    def has_known_rest(self) -> bool:
        """Whether `optimal_state` is where the dynamics settle, or near it."""
        return self.has_theorems

    @property
    def offset(self) -> float | None:
        """How far from x* a flow rests, where the user may not expect it; otherwise None."""
        return None

    # The noise.

    @property
    def noise_reads_x_alone(self) -> bool:
        """Whether the noise is known not to grow with any other part of the state."""
        return False

    @property
    def noise_moves_multipliers(self) -> bool:
        """Whether the noise reaches any part of the state but the first."""
        self.refuse()

    @property
    def is_silent(self) -> bool | None:
        """Whether there is no noise; None if that is not known."""
        return None

    @property
    def has_steady_noise(self) -> bool:
        """Whether the noise is known to be the same at all times and states."""
        return False

    def diffusion_matrix(self) -> np.ndarray:
        """G, of shape (size, m), for noise G dB."""
        if reason := claims.fault(self.sde, claims.CONSTANT_NOISE):
            raise AssumptionError(f"exact answers need constant noise, and for {type(self.sde).__name__} {reason}")
        return constant_diffusion(self.sde)

    def with_noise(self, sigma: object) -> AbstractSDE:
        """The dynamics with this `sigma=` in place of their noise."""
        self.refuse()

    def noise_remedy(self, factor: float) -> str:
        """How to divide the variance of the part of the noise that grows with the state by more than `factor`."""
        return f"scale the noise by less than {factor**-0.5:.3g}"

    # The drift.

    @property
    def is_small(self) -> bool:
        """Whether dense matrices are formed."""
        return self.sde.size <= 2 * DENSE_LIMIT

    @property
    def is_affine(self) -> bool:
        """Whether the drift is affine in the state, and free of time."""
        return claims.fault(self.sde, claims.AFFINE_DRIFT) is None

    @property
    def has_regular_rest(self) -> bool:
        """False if the resting point is known to lie where a linearisation says nothing, as on a boundary."""
        return True

    def at_rest(self) -> Linearisation:
        """The linearisation at the resting point, which is exact for an affine drift."""
        return self.observing(type(self).observed)

    def observing(self, observed: Observed | None) -> Linearisation:
        """`at_rest` by automatic differentiation, less the directions that are idle for `observed`."""
        if (linear := _at_rest(self.sde, self.is_affine, observed)) is None:
            raise AssumptionError(f"no resting point of {type(self.sde).__name__} was found from its start")
        return linear

    def for_laws(self) -> Linearisation:
        """The linearisation whose `lift` gives what a law is stated for."""
        return self.at_rest()

    def with_noise_linearised(self) -> Linearisation:
        """That of an affine drift, on every direction that it or the noise can move."""
        moves = np.hstack(sampled_moves(self.sde))  # a constant in the drift moves a quantity too
        return Tangent(self.sde, as_vector(self.sde.y0), observed=type(self).observed, is_affine=True, shocks=moves)

    def centre(self) -> np.ndarray:
        """The resting point that the start leads to, of shape (size,)."""
        if not self.is_small:
            raise AssumptionError(f"a resting point is found only for up to {2 * DENSE_LIMIT} coordinates")
        linear = self.at_rest()
        return linear.point + linear.basis @ linear.rest if self.is_affine else linear.point

    @property
    def knows_what_is_conserved(self) -> bool:
        """Whether `directions` is certain. Samples can miss a move, unless the code is affine and free of t."""
        sde = self.sde
        y = sde.start()
        dW = np.zeros((*sde.noise_shape, 1))
        of_drift = degree(type(sde).drift, sde, 0.0, y, degrees=(0, math.inf, 1))
        return max(of_drift, degree(type(sde).diffusion, sde, 0.0, y, dW, degrees=(0, math.inf, 1, 0))) <= 1

    def directions(self, also: np.ndarray) -> scipy.sparse.csr_array:
        """Columns (size, k) in which the drift, the noise or `also` moves the state; none if that is too large."""
        if not self.is_small:
            return scipy.sparse.csr_array((self.sde.size, 0))
        return moving_directions(in_calculus(self.sde, "ito"), also)

    def at_start(self) -> Linearisation:
        """The linearisation at the start."""
        return _at_start(self.sde)

    def linearisations(self) -> list[Linearisation]:
        """Those that decide which step is stable, as far as they exist."""
        found = []
        with contextlib.suppress(NotDifferentiable, AssumptionError):
            found.append(self.at_rest())
        if not (found and self.is_affine):
            with contextlib.suppress(NotDifferentiable):
                found.append(self.at_start())
        return found

    def estimated_step(self, is_split: bool) -> float:
        """The largest stable step of dynamics that are too large to linearise."""
        radius = spectral_radius(self.sde)
        return 2 / radius if radius > 0 else math.inf


@remembered
def _at_start(sde: AbstractSDE) -> Linearisation:
    return Tangent(sde, as_vector(sde.y0))


@remembered
def _at_rest(sde: AbstractSDE, is_affine: bool, observed: Observed | None) -> Linearisation | None:
    point = as_vector(sde.y0) if is_affine else resting_point(sde, observed=observed)
    if point is None:
        return None
    linear = Tangent(sde, point, observed=observed, is_affine=is_affine)
    return linear if linear.has_rest else None


class Offering(Protocol):
    """Dynamics with a theory of their own."""

    def theory(self, purpose: str) -> Theory: ...


def theory_of(sde: System, purpose: str = "this") -> Theory:
    """What `sde` offers. `purpose` names the caller in a refusal."""
    if not isinstance(sde, System):
        raise ValueError(f"{purpose} needs dynamics, such as EPISMD(problem), got {type(sde).__name__}")
    if hasattr(type(sde), "theory"):
        return cast(Offering, sde).theory(purpose)
    return Theory(equation(sde), purpose)
