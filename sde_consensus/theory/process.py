"""The moments of an Ornstein–Uhlenbeck process."""

import copy
import functools
import math

import numpy as np
import scipy.linalg

from integrators.equations.linearisation import Linearisation
from integrators.schemes.exact_sampler import noise_covariance
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.function import LyapunovFunction

_WORST_EIGENVECTORS = 1e3


def _balanced(F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F in units in which its rows and columns are of one size, and those units. The solvers fail without it."""
    if not len(F):
        return F, np.ones(0)
    balanced, (units, _) = scipy.linalg.matrix_balance(F, permute=False, separate=True)
    return balanced, units


def transient(
    F: np.ndarray, pull: np.ndarray, G: np.ndarray, start: np.ndarray, t: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of dξ = (Fξ + pull) dt + G dB at a finite time, whether or not it ever rests."""
    balanced, units = _balanced(F)
    with_pull = np.block([[balanced, (pull / units)[:, None]], [np.zeros((1, len(F) + 1))]])
    mean = scipy.linalg.expm(t * with_pull)[:-1] @ np.r_[start / units, 1]
    covariance = noise_covariance(balanced, G / units[:, None], t)
    return units * mean, covariance * np.outer(units, units)


class Process:
    """dξ = F(ξ − rest) dt + G dB from `start`, in the coordinates of the linearisation."""

    def __init__(self, linear: Linearisation, start: np.ndarray, diffusion: np.ndarray) -> None:
        self.linear = linear
        self.own_start = start
        self.F = linear.F
        self.rest = linear.rest
        self.start = linear.coordinates @ (start - linear.point)
        self.G = linear.coordinates @ diffusion
        self.noise = self.G @ self.G.T
        self.spread = np.zeros_like(self.F)
        """The covariance of the start."""

    def from_starts(self, starts: np.ndarray | None) -> "Process":
        """The process from one of the initial states (size, paths), each as likely as any other."""
        if starts is None:
            return self
        changes = starts - starts[:, :1]
        if self.linear.moves_conserved(np.c_[changes, starts[:, 0] - self.own_start]):
            raise AssumptionError("the starts differ in a quantity that the drift conserves, so they share no law")
        other = copy.copy(self)
        points = self.linear.coordinates @ (starts - self.linear.point[:, None])
        other.start = points.mean(axis=1)
        other.spread = np.atleast_2d(np.cov(points, ddof=0))
        return other

    @functools.cached_property
    def is_stable(self) -> bool:
        rounding = 4 * math.ulp(1) * self.linear.fastest_rate
        return not len(self.F) or self.linear.asymptotic_rate > rounding

    @functools.cached_property
    def stationary(self) -> np.ndarray:
        """The covariance S of the invariant law: FS + SFᵀ + GGᵀ = 0."""
        if not self.is_stable:
            raise AssumptionError("these dynamics have no invariant law, since a mode of their drift does not decay")
        balanced, units = _balanced(self.F)
        scales = np.outer(units, units)
        covariance = scipy.linalg.solve_continuous_lyapunov(balanced, -self.noise / scales)
        covariance = (covariance + covariance.T) / 2
        variances = np.diag(covariance)
        if variances.min(initial=0) < -1e-6 * variances.max(initial=0):
            raise AssumptionError("the time scales of these dynamics lie too far apart for their law to be computed")
        return covariance * scales

    def moments(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of ξ."""
        if math.isinf(t):
            return self.rest, self.stationary
        balanced, units = _balanced(self.F)
        flow = units[:, None] * scipy.linalg.expm(t * balanced) / units
        if not self.is_stable:
            mean, covariance = transient(self.F, self.linear.pull, self.G, self.start, t)
            return mean, covariance + flow @ self.spread @ flow.T
        mean = self.rest + flow @ (self.start - self.rest)
        return mean, self.stationary - flow @ (self.stationary - self.spread) @ flow.T

    @functools.cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """F's eigenvalues, eigenvectors and their inverse; None if F is too close to defective for them."""
        values, vectors = np.linalg.eig(self.F)
        try:
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return None
        if np.linalg.norm(inverse, axis=1).max() >= _WORST_EIGENVECTORS:
            return None
        return values, vectors, inverse

    def mean_of(self, function: LyapunovFunction, times: np.ndarray) -> np.ndarray | None:
        """E V at each time, or None. In F's eigenvectors a time costs n² operations, not the n³ of `moments`."""
        P = function.matrix(self.linear)
        if P is None:
            return None
        P = P / 2
        origin = self.rest * function.is_about_rest
        if self.modes is None:
            moments = ((mean - origin, covariance) for mean, covariance in map(self.moments, times))
            return np.array([mean @ P @ mean + np.sum(P * covariance) for mean, covariance in moments])
        values, vectors, inverse = self.modes
        is_finite = np.isfinite(times)
        decay = np.exp(np.outer(np.where(is_finite, times, 0), values)) * is_finite[:, None]
        amplitudes = inverse @ (self.start - self.rest)
        means = self.rest - origin + ((decay * amplitudes) @ vectors.T).real
        of_mean = np.sum((means @ P) * means, axis=1)

        # Each pair of modes adds its weight times (e^{(λᵢ + λⱼ)t} − 1) to the trace of P against the covariance.
        form = vectors.T @ P @ vectors
        weights = form * self._noise_of_modes
        of_noise = (np.sum((decay @ weights) * decay, axis=1) - weights.sum()).real
        total = of_mean + np.where(times > 0, of_noise, 0)
        if self.spread.any():
            carried = form * (inverse @ self.spread @ inverse.T)
            total += np.sum((decay @ carried) * decay, axis=1).real
        return total

    @functools.cached_property
    def _noise_of_modes(self) -> np.ndarray:
        """The covariance that the noise gives each pair of modes in a unit of time, over λᵢ + λⱼ."""
        assert self.modes is not None
        values, _, inverse = self.modes
        shocks = inverse @ self.G
        return shocks @ shocks.T / np.add.outer(values, values)
