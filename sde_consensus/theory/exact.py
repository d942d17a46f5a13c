"""Exact answers for any linear dynamics, which are an Ornstein–Uhlenbeck process."""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, real
from integrators.equations import claims
from integrators.equations.flat import as_vector, initial_states
from integrators.equations.linearisation import Linearisation, NotDifferentiable, Tangent
from integrators.equations.sde import AbstractSDE
from integrators.equations.starts import Starts
from integrators.tracing.calls import public_call, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.function import ROUNDING, LyapunovFunction
from sde_consensus.theory.offer import DENSE_LIMIT, Theory, theory_of
from sde_consensus.theory.process import Process, transient


class Law(NamedTuple):
    """A Gaussian law of the state (x, μ), or of x for ISMD, flattened node by node with all of x first.

    For an SDE of your own it is the law of its parts, flattened one after the other.
    """

    mean: np.ndarray
    """Shape (2Nd,), or (Nd,) for ISMD."""
    covariance: np.ndarray
    """Shape (2Nd, 2Nd), or (Nd, Nd). It is singular for EPISMD, because Σᵢ μᵢ never changes."""
    shape: tuple[int, ...]
    """(N, d), or the shape of the first part."""

    @property
    def x(self) -> np.ndarray:
        """The mean of x, or of the first part."""
        return self.mean[: math.prod(self.shape)].reshape(self.shape)

    def __repr__(self) -> str:
        return f"Law({len(self.mean)} coordinates, total variance {np.trace(self.covariance):.6g})"


def require_linear(theory: Theory) -> None:
    """Raise `AssumptionError` unless the drift is affine, and the state small."""
    if not theory.is_affine:
        raise AssumptionError(
            "exact answers need linear dynamics: a quadratic objective and quadratic maps, or a drift of your own that "
            "is affine and free of t"
        )
    if not theory.is_small:
        raise AssumptionError(
            f"exact answers need N·d of at most {DENSE_LIMIT}, or {2 * DENSE_LIMIT} coordinates in an SDE of your own; "
            f"it is {theory.sde.y0[0].size}"
        )


def _exact_linearisation(theory: Theory) -> Linearisation:
    require_linear(theory)
    return theory.at_rest()


@remembered
def _process(sde: AbstractSDE) -> Process:
    theory = theory_of(sde)
    require_linear(theory)
    linear = theory.for_laws()
    diffusion = theory.diffusion_matrix()
    if linear.moves_conserved(diffusion):
        raise AssumptionError("the noise drives a quantity that the drift conserves, so it spreads without limit")
    return Process(linear, as_vector(sde.y0), diffusion)


def has_exact_answers(sde: AbstractSDE) -> bool:
    """Whether the dynamics are linear, with constant noise, and small enough for dense matrices."""
    try:
        _process(theory_of(sde).sde)
    except AssumptionError:
        return False
    return True


def _checked_times(times: ArrayLike) -> np.ndarray:
    is_infinite = np.asarray(times) == np.inf
    checked = finite_array("times", np.where(is_infinite, 0, times))
    if (checked < 0).any():
        raise ValueError("times must not be negative")
    return np.where(is_infinite, np.inf, checked)


@public_call
def exact_mean(
    sde: AbstractSDE, times: ArrayLike, c: float | None = None, *, starts: Starts | None = None
) -> np.ndarray:
    """E V_t for linear dynamics, in the shape of `times`; `np.inf` gives the noise floor.

    c defaults to the best. For `CustomDynamics`, V is the searched function. With `starts`, as in `simulate`, it is the
    mean over those.
    """
    theory = theory_of(sde, "exact_mean")
    times = _checked_times(times)
    function = theory.tested_function(None if c is None else real("c", c))
    mean = _process(theory.sde).from_starts(initial_states(sde, starts)).mean_of(function, times.ravel())
    if mean is None:
        raise AssumptionError(f"the exact mean of V is not known for {type(sde).__name__}; exact_law gives its state")
    return mean.reshape(times.shape)


def exact_curve(
    sde: AbstractSDE, function: LyapunovFunction, times: np.ndarray, starts: np.ndarray | None = None
) -> np.ndarray | None:
    """The exact mean of `function` at `times`, from the initial states (size, paths); None where it is not known."""
    if type(function).matrix is LyapunovFunction.matrix or not has_exact_answers(sde):
        return None
    return _process(theory_of(sde).sde).from_starts(starts).mean_of(function, times)


def invariant_state(sde: AbstractSDE) -> tuple[np.ndarray, np.ndarray]:
    """The mean (size,) and the covariance that the state converges to, with its idle directions as at the start."""
    process = _process(theory_of(sde).sde)
    mean, covariance = process.moments(math.inf)
    basis = process.linear.basis
    return process.linear.point + basis @ mean, basis @ covariance @ basis.T


@public_call
def exact_law(sde: AbstractSDE, t: float) -> Law:
    """The mean and covariance of the state at time `t`, for linear dynamics: ours, or an SDE of your own."""
    theory = theory_of(sde, "exact_law")
    if np.ndim(t):
        raise ValueError("exact_law takes one time; call it once for each, or use exact_mean for a curve of E V")
    t = float(_checked_times(t))
    if math.isfinite(t) and theory.observed is None and not has_exact_answers(sde):  # it may spread, or drift away
        require_linear(theory)
        whole = Tangent(theory.sde, as_vector(theory.sde.y0), is_affine=True)
        change, covariance = transient(whole.jacobian, whole.drift, theory.diffusion_matrix(), 0 * whole.point, t)
        return Law(whole.point + change, covariance, sde.y0[0].shape)
    process = _process(theory.sde)
    mean, covariance = process.moments(t)
    centre, lift = process.linear.centre, process.linear.lift
    return Law(centre + lift @ mean, lift @ covariance @ lift.T, sde.y0[0].shape)


def invariant_law(sde: AbstractSDE) -> Law:
    """The law that linear dynamics converge to."""
    return exact_law(sde, math.inf)


@public_call
def true_rate(sde: AbstractSDE) -> float:
    """−2 max Re eig(F): the asymptotic rate of the squared distance to the resting point, for any affine drift.

    Conserved directions do not count, and the rate is negative if a mode grows. That is the rate of V for EPISMD.
    Biased ISMD rests away from x*, and its V nears its limit at half this rate.
    """
    theory = theory_of(sde, "true_rate")
    linear = _exact_linearisation(theory)
    if not theory.has_theorems and claims.fault(theory.sde, claims.OF_NOISE["additive"]):
        name = type(sde).__name__
        raise AssumptionError(
            f"the noise of {name} depends on the state, so its drift sets no rate; use mean_square_rate"
        )
    return linear.asymptotic_rate


def asymptotic_rate(sde: AbstractSDE) -> float | None:
    """The rate of the linearisation at rest; None if there is no resting point, or the state is too large."""
    theory = theory_of(sde)
    with contextlib.suppress(AssumptionError, NotDifferentiable):
        if theory.is_small and theory.has_regular_rest:
            return theory.at_rest().asymptotic_rate
    return None


def is_biased(sde: AbstractSDE) -> bool:
    """Whether linear dynamics rest away from the point at which V vanishes, beyond rounding."""
    process = _process(theory_of(sde).sde)
    optimum = process.linear.coordinates @ process.linear.point
    return bool(process.rest @ process.rest > ROUNDING * (process.start @ process.start + optimum @ optimum))
