"""How fast the second moments of dξ = Fξ dt + Σₖ Gₖξ dBₖ fall, or grow."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse.linalg

from integrators.arrays import Array
from integrators.equations.flat import stacked, unstacked
from integrators.equations.linearisation import Linearisation, nearby
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised

_CHUNK = 128
"""Brownian motions whose slopes are taken together."""
_LARGEST_KRONECKER = 30
_MOST_RESTARTS = 60
_LARGEST_SYLVESTER = 64


class Unresolved(ArithmeticError):
    """The leading eigenvalue is too sensitive to be found, as that of a long chain of equal modes is."""


class Slopes(NamedTuple):
    """The Jacobians Gₖ of some Brownian motions that move the same `rows` of the state, and read the same `columns`."""

    rows: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray
    """Of shape (motions, rows, columns)."""


def noise_slopes(sde: AbstractSDE, point: np.ndarray) -> list[Slopes]:
    """The Jacobians of an affine diffusion. Each motion touches few coordinates as a rule, and only those are kept."""
    count = math.prod(sde.noise_shape)
    width = min(count, _CHUNK)
    states = np.repeat(nearby(point)[:, None], width, axis=1)
    weights = np.random.default_rng(0).standard_normal(states.shape)
    groups: dict[tuple[bytes, bytes], list[np.ndarray]] = {}
    for first in range(0, count, width):
        units = np.eye(count, width, -first).reshape(*sde.noise_shape, width)
        is_read = on_host_unoptimised(_pulled_back, sde, states, units, weights) != 0
        # One pass gives every motion's slope in the j-th of the coordinates that it reads.
        places = np.cumsum(is_read, axis=0) * is_read
        tangents = (1.0 * (places == j + 1) for j in range(places.max()))
        slopes = np.array([on_host_unoptimised(_pushed, sde, states, units, each) for each in tangents])
        for motion in np.flatnonzero(is_read.any(axis=0)):
            columns = np.flatnonzero(is_read[:, motion])
            jacobian = slopes[: len(columns), :, motion].T
            rows = np.flatnonzero(jacobian.any(axis=1))
            groups.setdefault((rows.tobytes(), columns.tobytes()), []).append(jacobian[rows])
    return [
        Slopes(np.frombuffer(rows, np.intp), np.frombuffer(columns, np.intp), np.array(blocks))
        for (rows, columns), blocks in groups.items()
    ]


def _shock(sde: AbstractSDE, dW: Array, states: Array) -> Array:
    return stacked(sde.diffusion(0.0, unstacked(sde, states), dW))


def _pulled_back(sde: AbstractSDE, states: Array, dW: Array, weights: Array) -> Array:
    return jax.grad(lambda at: jnp.vdot(weights, _shock(sde, dW, at)))(states)


def _pushed(sde: AbstractSDE, states: Array, dW: Array, tangents: Array) -> Array:
    return jax.jvp(functools.partial(_shock, sde, dW), (states,), (tangents,))[1]


class SecondMoments:
    """The map S ↦ FS + SFᵀ + Σₖ GₖSGₖᵀ, in coordinates in which F is nearly triangular."""

    def __init__(self, linear: Linearisation, slopes: list[Slopes]) -> None:
        self.linear = linear
        self.slopes = slopes
        self._perron: np.ndarray | None = None

    @functools.cached_property
    def _schur(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """F in real Schur form, and the maps from ξ to its coordinates and back."""
        balanced, (units, _) = scipy.linalg.matrix_balance(self.linear.F, permute=False, separate=True)
        F, rotation = scipy.linalg.schur(balanced)
        return F, rotation.T / units, units[:, None] * rotation

    @functools.cached_property
    def _frame(self) -> tuple[np.ndarray, np.ndarray]:
        """The maps from the touched entries of the state to those coordinates, and back."""
        _, to_schur, from_schur = self._schur
        return to_schur @ self.linear.coordinates[:, self._touched], self.linear.basis[self._touched] @ from_schur

    @functools.cached_property
    def _touched(self) -> np.ndarray:
        """The entries of the state that the noise reads or moves."""
        return np.unique(np.concatenate([np.r_[each.rows, each.columns] for each in self.slopes]))

    def _fed(self, S: np.ndarray) -> np.ndarray:
        """Σₖ GₖSGₖᵀ."""
        coordinates, basis = self._frame
        of_state = basis @ S @ basis.T
        fed = np.zeros_like(of_state)
        for slopes in self.slopes:
            rows = np.searchsorted(self._touched, slopes.rows)
            columns = np.searchsorted(self._touched, slopes.columns)
            half = slopes.blocks @ of_state[np.ix_(columns, columns)]
            fed[np.ix_(rows, rows)] += np.tensordot(half, slopes.blocks, axes=((0, 2), (0, 2)))
        return coordinates @ fed @ coordinates.T

    def _feedback(self, rate: float, flat: np.ndarray) -> np.ndarray:
        """The X with (F + rI/2)X + X(F + rI/2)ᵀ = −Σₖ GₖSGₖᵀ: what the noise gives back of S, over all time."""
        F = self._schur[0]
        shifted = F + rate / 2 * np.eye(len(F))
        return _sylvester(shifted, shifted, -self._fed(flat.reshape(F.shape))).ravel()

    @functools.cached_property
    def _kronecker(self) -> tuple[np.ndarray, np.ndarray]:
        """The two terms of the map as matrices. They keep F's own coordinates, in which a triangle stays exact."""
        F = self.linear.F
        identity = np.eye(len(F))
        G = np.concatenate(
            [
                self.linear.coordinates[:, each.rows] @ each.blocks @ self.linear.basis[each.columns]
                for each in self.slopes
            ]
        )
        of_noise = np.tensordot(G, G, axes=(0, 0)).transpose(0, 2, 1, 3).reshape(F.size, F.size)
        return np.kron(F, identity) + np.kron(identity, F), of_noise

    def radius(self, rate: float = 0.0, tolerance: float = 1e-10) -> float:
        """The spectral radius of the feedback, for a rate below the drift's. It is below 1 if S falls faster than that.

        It grows in proportion to the variance of the noise.
        """
        size = len(self.linear.F)
        feedback = functools.partial(self._feedback, rate)
        if size <= _LARGEST_KRONECKER:
            of_drift, of_noise = self._kronecker
            return float(np.abs(np.linalg.eigvals(np.linalg.solve(of_drift + rate * np.eye(size**2), of_noise))).max())
        # The map keeps matrices positive, so a positive start cannot miss its leading eigenvector.
        start = feedback(np.eye(size).ravel())
        if not feedback(start).any():
            return 0.0
        start /= np.linalg.norm(start)
        if self._perron is not None:
            start = self._perron + 0.01 * start
        operator = scipy.sparse.linalg.LinearOperator((size**2, size**2), feedback, dtype=float)
        try:
            values, vectors = scipy.sparse.linalg.eigs(
                operator,
                1,
                which="LR",
                v0=start,
                ncv=6 if tolerance > 1e-6 else 20,
                tol=tolerance,
                maxiter=_MOST_RESTARTS,
            )
        except scipy.sparse.linalg.ArpackError:
            raise Unresolved from None
        leading = vectors[:, 0].real
        self._perron = leading * np.sign(leading[:: size + 1].sum())
        return float(values[0].real)

    def stationary(self, at_rest: np.ndarray) -> np.ndarray:
        """The limit of the covariance of ξ, given the diffusion matrix (size, m) at the resting point."""
        F, to_schur, from_schur = self._schur
        G = to_schur @ self.linear.coordinates @ at_rest
        S = _sylvester(F, F, -G @ G.T)
        if self.slopes:  # then S is that, plus its own feedback
            operator = scipy.sparse.linalg.LinearOperator(
                (S.size, S.size), lambda X: X - self._feedback(0.0, X), dtype=float
            )
            S = scipy.sparse.linalg.gmres(operator, S.ravel(), rtol=1e-10)[0].reshape(S.shape)
        return from_schur @ S @ from_schur.T

    def rate(self, tolerance: float = 1e-10) -> float:
        """Minus the largest real part of the map's spectrum, to the relative `tolerance`."""
        drift_rate = self.linear.asymptotic_rate
        if not self.slopes or not len(self.linear.F):
            return drift_rate
        if len(self.linear.F) <= _LARGEST_KRONECKER:
            return float(-np.linalg.eigvals(np.add(*self._kronecker)).real.max())

        @functools.cache
        def margin(loss: float) -> float:
            """Positive if the noise takes less than `loss` from the drift's rate. It is close to linear."""
            return 1 / max(self.radius(drift_rate - loss, tolerance), 1e-300) - 1

        scale = abs(drift_rate) or self.linear.fastest_rate or 1.0
        least = max(tolerance * scale, 1e-14 * self.linear.fastest_rate)
        high = max(scale, least)
        while margin(high) < 0:
            high *= min(2 / (margin(high) + 1), 1e3)
        low = high
        while margin(low) > 0:
            if low <= least:  # the noise misses the slowest mode
                return drift_rate
            low = max(low * min(0.5 / (margin(low) + 1), 0.25), least)
        rate = drift_rate - scipy.optimize.brentq(margin, low, high, xtol=least, rtol=tolerance)
        # A nearly defective map has false eigenvalues, which move with the tolerance.
        if abs(self.radius(rate, tolerance / 100) - 1) > 10 * (tolerance + least / (drift_rate - rate)):
            raise Unresolved
        return rate


def _sylvester(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> np.ndarray:
    """X with AX + XBᵀ = C, for A and B in real Schur form.

    Halving puts the work into matrix products. LAPACK's routine alone takes ten times as long at size 1000.
    """
    if max(C.shape) <= _LARGEST_SYLVESTER:
        X, scale, _ = scipy.linalg.lapack.dtrsyl(A, B, C, tranb="T")
        return X / scale
    if len(B) > len(A):
        return _sylvester(B, A, C.T).T
    middle = len(A) // 2
    if A[middle, middle - 1]:  # a block of two complex eigenvalues stays whole
        middle += 1
    lower = _sylvester(A[middle:, middle:], B, C[middle:])
    upper = _sylvester(A[:middle, :middle], B, C[:middle] - A[:middle, middle:] @ lower)
    return np.vstack([upper, lower])
