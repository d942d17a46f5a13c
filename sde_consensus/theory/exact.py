"""Exact answers for linear dynamics, which are an Ornstein–Uhlenbeck process."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, real
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.forms import mirror_form, native
from sde_consensus.dynamics.mirror_descent import MirrorDescent, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.certificate import paper_function
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.linearisation import DENSE_LIMIT, Linearisation, at_optimum, is_small
from sde_consensus.theory.lyapunov import ROUNDING

_WORST_EIGENVECTORS = 1e3


class Law(NamedTuple):
    """A Gaussian law of the state (x, μ), or of x for ISMD, flattened node by node with all of x first."""

    mean: np.ndarray
    """Shape (2Nd,), or (Nd,) for ISMD."""
    covariance: np.ndarray
    """Shape (2Nd, 2Nd), or (Nd, Nd). It is singular for EPISMD, because Σᵢ μᵢ never changes."""
    shape: tuple[int, int]
    """(N, d)."""

    @property
    def x(self) -> np.ndarray:
        """The mean of x, of shape (N, d)."""
        return self.mean[: math.prod(self.shape)].reshape(self.shape)

    def __repr__(self) -> str:
        return f"Law({len(self.mean)} coordinates, total variance {np.trace(self.covariance):.6g})"


def has_exact_answers(sde: AbstractSDE) -> bool:
    """Whether the dynamics are linear, with constant noise, and N·d is at most 1000."""
    form = mirror_form(sde)
    return form is not None and form.native.affine and form.native.variances is not None and is_small(form.native)


class _Process:
    """dy = F(y − rest) dt + G dB from `start`, in the coordinates of the linearisation, where y = 0 is the optimum."""

    def __init__(self, sde: MirrorDescent, variances: np.ndarray) -> None:
        self.linear = linear = at_optimum(sde)
        self.F, size = linear.F, len(linear.K)
        self.start = linear.E.T @ (sde.y0[0] - sde.optimal_state[0]).ravel()
        self.rest = np.zeros(len(self.F))
        if exact := sde.epismd:
            force = on_host_unoptimised(exact.psi.force, (sde.y0[1] - sde.optimal_state[1])[..., None], sde.laplacian)
            self.start = np.r_[self.start, linear.U.T @ linear.E.T @ force.ravel() / linear.s]
        else:
            self.rest = -np.linalg.solve(linear.K, linear.E.T @ (sde.eta * sde.problem.solution.gradient.ravel()))
        self.noise = np.zeros_like(self.F)
        self.noise[:size, :size] = (linear.E.T * np.repeat(variances, sde.problem.dim)) @ linear.E

    @functools.cached_property
    def stationary(self) -> np.ndarray:
        covariance = scipy.linalg.solve_continuous_lyapunov(self.F, -self.noise)
        return (covariance + covariance.T) / 2

    def moments(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        if math.isinf(t):
            return self.rest, self.stationary
        flow = scipy.linalg.expm(t * self.F)
        return self.rest + flow @ (self.start - self.rest), self.stationary - flow @ self.stationary @ flow.T

    @functools.cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """F's eigenvalues, eigenvectors and their inverse; None if F is too close to defective for them."""
        values, vectors = np.linalg.eig(self.F)
        try:
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return None
        return (values, vectors, inverse) if np.linalg.norm(inverse, axis=1).max() < _WORST_EIGENVECTORS else None

    def mean_square(self, P: np.ndarray, times: np.ndarray) -> np.ndarray:
        """E yᵀPy at each time. In F's eigenvectors a time costs n² operations, not the n³ of `moments`."""
        if self.modes is None:
            return np.array([mean @ P @ mean + np.sum(P * covariance) for mean, covariance in map(self.moments, times)])
        values, vectors, inverse = self.modes
        weights = (vectors.T @ P @ vectors) * (inverse @ self.noise @ inverse.T) / np.add.outer(values, values)
        decay = np.exp(np.outer(np.where(np.isinf(times), 0, times), values)) * np.isfinite(times)[:, None]
        means = self.rest + ((decay * (inverse @ (self.start - self.rest))) @ vectors.T).real
        spread = (np.sum((decay @ weights) * decay, axis=1) - weights.sum()).real
        return np.sum((means @ P) * means, axis=1) + np.where(times > 0, spread, 0)


def _exact_linearisation(sde: MirrorDescent) -> Linearisation:
    if not sde.affine:
        raise AssumptionError("exact answers need linear dynamics: a quadratic objective and quadratic maps")
    if not is_small(sde):
        raise AssumptionError(f"exact answers need N·d of at most {DENSE_LIMIT}; it is {sde.y0[0].size}")
    return at_optimum(sde)


@remembered
def _process(sde: MirrorDescent) -> _Process:
    _exact_linearisation(sde)
    if sde.variances is None:
        raise AssumptionError(f"exact answers need a constant σ, or one for each node, and not {sde.noise_name}")
    return _Process(sde, sde.variances)


def _checked_times(times: ArrayLike) -> np.ndarray:
    array = np.asarray(times, float)
    if (finite_array("times", np.where(array == np.inf, 0, array)) < 0).any():
        raise ValueError("times must not be negative")
    return array


def exact_mean(sde: AbstractSDE, times: ArrayLike, c: float | None = None) -> np.ndarray:
    """E V_t for linear dynamics, in the shape of `times`; `np.inf` gives the noise floor. c defaults to the best."""
    dynamics, times = native(sde, "exact_mean"), _checked_times(times)
    process = _process(dynamics)
    P = paper_function(dynamics, None if c is None else real("c", c)).matrix(process.linear)
    return process.mean_square(P, times.ravel()).reshape(times.shape) / 2


def exact_curve(sde: AbstractSDE, function: LyapunovFunction, times: np.ndarray) -> np.ndarray | None:
    """The exact mean of `function` at `times`, or None where it is not known."""
    if not has_exact_answers(sde):
        return None
    process = _process(native(sde, "exact_curve"))
    P = function.matrix(process.linear)
    return None if P is None else process.mean_square(P, times) / 2


def exact_law(sde: AbstractSDE, t: float) -> Law:
    """The mean and covariance of the state at time `t`, for linear dynamics."""
    dynamics = native(sde, "exact_law")
    if np.ndim(t):
        raise ValueError("exact_law takes one time; call it once for each, or use exact_mean for a curve of E V")
    process, optimum = _process(dynamics), dynamics.optimum
    linear, centre = process.linear, optimum.x.ravel()
    lift = linear.E
    if optimum.mu is not None:
        lift, centre = scipy.linalg.block_diag(lift, linear.LE @ linear.U / linear.s), np.r_[centre, optimum.mu.ravel()]
    mean, covariance = process.moments(float(_checked_times(t)))
    return Law(centre + lift @ mean, lift @ covariance @ lift.T, (dynamics.problem.nodes, dynamics.problem.dim))


def invariant_law(sde: AbstractSDE) -> Law:
    """The law that linear dynamics converge to."""
    return exact_law(sde, math.inf)


def true_rate(sde: AbstractSDE) -> float:
    """−2 max Re eig(F): the asymptotic rate of the squared distance to the rest point, for linear dynamics.

    That is the rate of V for EPISMD. Biased ISMD rests away from x*, and its V nears its limit at half this rate.
    """
    return _exact_linearisation(native(sde, "true_rate")).asymptotic_rate


def asymptotic_rate(sde: AbstractSDE) -> float | None:
    """`true_rate` of the linearisation at x*; None for other SDEs, on the boundary, or above N·d = 1000."""
    form = mirror_form(sde)
    if form is None or not (is_small(form.native) and form.native.problem.solution.interior):
        return None
    return at_optimum(form.native).asymptotic_rate


def is_biased(sde: MirrorDescent) -> bool:
    """Whether linear dynamics rest away from x*, beyond rounding."""
    process = _process(sde)
    scale = np.square(process.start).sum() + np.abs(sde.optimal_state[0] * sde.problem.solution.x).sum()
    return bool(np.square(process.rest).sum() > ROUNDING * scale)
