"""The resting point and the linearisation of any drift, by automatic differentiation."""

import abc
import functools
import math
from collections.abc import Callable

import jax
import numpy as np
import scipy.linalg

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.flat import as_vector, stacked, unstacked
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised

Observed = Callable[[AbstractSDE, Parts], Parts]
"""What matters of a state, such as x and not z."""

_NEGLIGIBLE = 1e-13
"""A singular value below this share of the largest is rounding, once rows and columns are of one size."""
_SEARCH_STEPS, _STEP_FACTOR = 200, 8.0
_LARGEST_SPLIT = 500
"""Above this size, the dense eigenvalue problems of a search for the split's limit would take minutes."""


class Linearisation(abc.ABC):
    """dξ = (Fξ + pull) dt, for the k coordinates ξ of a change of the state from `point`.

    ξ leaves out the directions that are idle, since nothing depends on them, and those that are conserved.

    Attributes:
        point: the state at which ξ = 0, of shape (size,).
        F, pull: of shape (k, k) and (k,).
        coordinates, basis: (k, size) and (size, k), from a change of the state to ξ, and back.
        centre, lift: (m,) and (m, k). What is observed of the state is centre + lift · ξ.
    """

    point: np.ndarray
    F: np.ndarray
    pull: np.ndarray
    coordinates: np.ndarray
    basis: np.ndarray
    centre: np.ndarray
    lift: np.ndarray

    @functools.cached_property
    def eigenvalues(self) -> np.ndarray:
        """Those of F."""
        return np.linalg.eigvals(self.F)

    @property
    def asymptotic_rate(self) -> float:
        """−2 max Re eig(F), at which the squared distance to the resting point finally falls; 0 if nothing moves."""
        return float(-2 * self.eigenvalues.real.max()) if len(self.F) else 0.0

    @property
    def fastest_rate(self) -> float:
        """A bound on the size of the eigenvalues."""
        return float(np.abs(self.eigenvalues).max(initial=0))

    @functools.cached_property
    def rest(self) -> np.ndarray:
        """The ξ at which the linearised drift vanishes."""
        if not self.pull.any():
            return self.pull
        try:
            return np.linalg.solve(self.F, -self.pull)
        except np.linalg.LinAlgError:
            return np.linalg.lstsq(self.F, -self.pull)[0]

    def moves_conserved(self, changes: np.ndarray) -> bool:
        """Whether any column of `changes`, (size, m), alters a quantity that F conserves."""
        return False

    @property
    def has_rest(self) -> bool:
        """Whether the linearised drift vanishes anywhere that can be reached."""
        return True

    def euler_limit(self) -> float:
        """The largest h with |1 + hλ| ≤ 1 for every decaying mode λ; infinite if no mode decays."""
        modes = decaying(self.eigenvalues)
        return float(np.min(-2 * modes.real / np.abs(modes) ** 2, initial=math.inf))

    @abc.abstractmethod
    def split_limit(self) -> float:
        """The largest stable step of Gauss–Seidel."""


def decaying(eigenvalues: np.ndarray) -> np.ndarray:
    """Those whose real part is negative beyond rounding."""
    return eigenvalues[eigenvalues.real < -1e-12 * np.abs(eigenvalues).max(initial=0)]


class NotDifferentiable(ValueError):
    """The drift or its Jacobian is not finite at a state."""


class Tangent(Linearisation):
    """The linearisation of `sde` at the state `point`, of shape (size,), and the time `t`.

    Without `observed`, the whole state is observed, so no direction is idle. An affine drift has one Jacobian
    everywhere; with `is_affine` it is taken nearby, in case the code has a kink at `point`. A quantity that any column
    of `shocks`, (size, m), alters does not count as conserved.
    """

    def __init__(
        self,
        sde: AbstractSDE,
        point: np.ndarray,
        t: float = 0.0,
        observed: Observed | None = None,
        is_affine: bool = False,
        shocks: np.ndarray | None = None,
    ) -> None:
        self.point = point
        if is_affine:
            self.drift, _ = on_host_unoptimised(_drift_and_jacobian, sde, np.float64(t), point)
            _, self.jacobian = expansion(sde, t, nearby(point))
        else:
            self.drift, self.jacobian = expansion(sde, t, point)
        self.part_of_entry = np.repeat(np.arange(len(sde.y0)), [part.size for part in sde.y0])
        self.centre = point
        sensitivity = None
        if observed:
            self.centre, sensitivity = on_host_unoptimised(_observer(observed), sde, point)
        self.basis, self.conserved = reduction(self.jacobian, sensitivity, shocks)
        self.coordinates = self.basis.T
        self.F = self.coordinates @ self.jacobian @ self.basis
        self.pull = self.coordinates @ self.drift
        self.lift = self.basis if sensitivity is None else sensitivity @ self.basis

    @property
    def _terms(self) -> float:
        """The size of the terms of the drift, against which it is rounded."""
        return float(np.linalg.norm(np.abs(self.jacobian) @ np.abs(self.point)) + np.linalg.norm(self.drift))

    def moves_conserved(self, changes: np.ndarray) -> bool:
        return bool((np.linalg.norm(self.conserved.T @ changes, axis=0) > 1e-9 * np.linalg.norm(changes, axis=0)).any())

    @property
    def has_rest(self) -> bool:
        left = np.r_[self.conserved.T @ self.drift, self.F @ self.rest + self.pull]
        return bool(np.linalg.norm(left) <= 1e-9 * (self._terms + np.linalg.norm(np.abs(self.F) @ np.abs(self.rest))))

    def split_limit(self) -> float:
        euler = self.euler_limit()
        if math.isinf(euler) or len(self.point) > _LARGEST_SPLIT:
            return euler / 2
        # A step is y + h (I − hE)⁻¹ Jy, where E holds what each part takes from those that moved before it.
        earlier = np.where(self.part_of_entry[:, None] > self.part_of_entry, self.jacobian, 0)
        growing = np.sum(self.eigenvalues.real > 1e-12 * self.fastest_rate)

        def is_stable(h: float) -> bool:
            change = scipy.linalg.solve_triangular(np.eye(len(earlier)) - h * earlier, self.jacobian, lower=True)
            factors = np.abs(1 + h * np.linalg.eigvals(self.coordinates @ change @ self.basis))
            return bool(np.sum(factors > 1 + 1e-10) <= growing)

        low, high = 0.0, min(euler, 1 / self.fastest_rate) / 4
        while is_stable(high):
            if high > 1e6 / self.fastest_rate:
                return math.inf
            low, high = high, 1.5 * high
        for _ in range(24):
            middle = (low + high) / 2
            if is_stable(middle):
                low = middle
            else:
                high = middle
        return low


def reduction(
    jacobian: np.ndarray, sensitivity: np.ndarray | None, inputs: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns of the directions that are neither idle nor conserved, and of those that are conserved.

    A direction is idle if neither `jacobian` nor `sensitivity` reads it, and conserved if neither `jacobian` nor a
    column of `inputs` moves it.
    """
    active = np.eye(len(jacobian))
    if sensitivity is not None:
        active = _complement(left_null_space(np.vstack([jacobian, sensitivity]).T))
    moves = active.T @ jacobian @ active
    if inputs is not None:
        moves = np.c_[moves, active.T @ inputs]
    conserved = left_null_space(moves)
    return active @ _complement(conserved), active @ conserved


def expansion(sde: AbstractSDE, t: float, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift (size,) and its Jacobian (size, size) at a state. Raises `NotDifferentiable` unless they are finite."""
    drift, jacobian = on_host_unoptimised(_drift_and_jacobian, sde, np.float64(t), point)
    if not (np.isfinite(drift).all() and np.isfinite(jacobian).all()):
        raise NotDifferentiable("the drift has no finite derivative at the state where it is to be linearised")
    return drift, jacobian


def _drift_and_jacobian(sde: AbstractSDE, t: Scalar, point: Array) -> tuple[Array, Array]:
    def drift(state: Array) -> Array:
        return stacked(sde.drift(t, unstacked(sde, state[:, None])))[:, 0]

    return drift(point), jax.jacfwd(drift)(point)


@functools.cache
def _observer(observed: Observed) -> Callable[[AbstractSDE, Array], tuple[Array, Array]]:
    def value_and_jacobian(sde: AbstractSDE, point: Array) -> tuple[Array, Array]:
        def value(state: Array) -> Array:
            return stacked(observed(sde, unstacked(sde, state[:, None])))[:, 0]

        return value(point), jax.jacfwd(value)(point)

    return value_and_jacobian


def left_null_space(matrix: np.ndarray, negligible: float = _NEGLIGIBLE) -> np.ndarray:
    """Orthonormal columns w with wᵀ · matrix = 0. A slow mode in small units is not taken for one of them."""
    rows = np.linalg.norm(matrix, axis=1, keepdims=True)
    rows = np.where(rows > 0, rows, 1)
    columns = np.linalg.norm(matrix / rows, axis=0)
    vectors, values, _ = scipy.linalg.svd(matrix / rows / np.where(columns > 0, columns, 1), full_matrices=False)
    null = vectors[:, values <= negligible * values.max(initial=0)] / rows
    return np.linalg.qr(null)[0]


def _complement(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what is orthogonal to orthonormal `columns`. For none, it is the identity."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


def nearby(point: np.ndarray) -> np.ndarray:
    """A state close to `point`, at which neither a kink nor a chance zero of the Jacobian is likely to lie."""
    return point + 1e-2 * (np.abs(point) + 1e-2) * np.sin(np.arange(1.0, len(point) + 1) ** 2)


def resting_point(
    sde: AbstractSDE, start: np.ndarray | None = None, t: float = 0.0, observed: Observed | None = None
) -> np.ndarray | None:
    """The state (size,) at which the drift vanishes, with the conserved quantities of `start`; None if none is found.

    It takes implicit Euler steps that grow for as long as the linearisation predicts them. So it follows the flow at
    first, and ends as Newton's method.
    """
    point = as_vector(sde.y0) if start is None else start
    try:
        frame = Tangent(sde, nearby(point), t, observed)
    except NotDifferentiable:
        frame = Tangent(sde, point, t, observed)

    def reduced(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        drift, jacobian = expansion(sde, t, state)
        return frame.coordinates @ drift, frame.coordinates @ jacobian @ frame.basis

    pull, F = reduced(point)
    first_speed = np.linalg.norm(pull)
    h = 1 / (np.linalg.norm(F) or 1.0)
    for _ in range(_SEARCH_STEPS):
        speed = np.linalg.norm(pull)
        terms = np.linalg.norm(np.abs(F) @ np.abs(frame.coordinates) @ np.abs(point))
        if speed <= 1e-15 * terms or speed <= 1e-30 * first_speed:
            break
        try:
            change = np.linalg.solve(np.eye(len(F)) / h - F, pull)
            new_pull, new_F = reduced(point + frame.basis @ change)
            is_predicted = np.linalg.norm(new_pull - pull - F @ change) <= speed / 2
        except (np.linalg.LinAlgError, NotDifferentiable):
            is_predicted = False
        if is_predicted:
            point, pull, F = point + frame.basis @ change, new_pull, new_F
            h *= _STEP_FACTOR
        elif speed <= 1e-12 * (terms + first_speed):  # what is left is rounding
            break
        else:
            h /= _STEP_FACTOR**2
    if np.linalg.norm(pull) > 1e-9 * (terms + first_speed):
        return None
    # The Jacobian conserves a quantity that a constant in the drift may still move for ever.
    drift, jacobian = expansion(sde, t, point)
    rounding = 1e-11 * np.linalg.norm(np.abs(jacobian) @ np.abs(point)) + 1e-13 * first_speed
    is_ramp = np.linalg.norm(frame.conserved.T @ drift) > rounding + np.linalg.norm(pull)
    return None if is_ramp else point
