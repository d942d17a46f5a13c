"""Both sides of an inequality to second order about the centre. For a quadratic inequality that decides it."""

import functools
import math

import jax
import numpy as np

from integrators.arrays import Array
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.checks.refutation.inequality import SLACK, Inequality
from sde_consensus.checks.refutation.reach import Reach
from sde_consensus.checks.refutation.sides import jacobian
from sde_consensus.theory.certificate import SourceBound

_FLAT = 1e-14
"""A curvature below this share of the largest is rounding, once the coordinates are of one size."""
_OTHER_UNIT = math.pi / 3


class Expansion:
    """Each side as value + slope · ξ + ½ ξᵀ curvature ξ, at the state centre + basis · ξ. The left side comes first.

    The basis makes the right side's curvature diagonal, with entries of size 1, or 0 where it `is_flat`. So a slow
    mode counts in full, whatever its weight.
    """

    def __init__(self, claim: Inequality, reach: Reach) -> None:
        expand = functools.partial(_expanded, claim, reach)
        directions = reach.directions.toarray()
        _, _, (_, right) = expand(directions)
        units = _units(np.abs(np.diag(right)))
        weights, axes = np.linalg.eigh(units[:, None] * right * units)
        self.is_flat = np.abs(weights) <= _FLAT * np.abs(weights).max(initial=0)
        self.basis = directions * units @ axes * _units(np.abs(weights) * ~self.is_flat)
        self.values, self.slopes, self.curvatures = expand(self.basis)
        # The same numbers with other rounding.
        _, _, again = expand(_OTHER_UNIT * self.basis)
        self._error = np.abs(again / _OTHER_UNIT**2 - self.curvatures).sum(axis=0)

    @functools.cached_property
    def _excess(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The eigenvalues and the axes (k, m) of the curvature of left − right, and the rounding of the former."""
        left, right = self.curvatures
        sizes = np.abs(left).max(axis=1, initial=0)
        is_idle = self.is_flat & (sizes <= 100 * _FLAT * sizes.max(initial=0))
        diagonal = np.abs(np.diag(left)) + np.abs(np.diag(right))
        units = _units(np.where(self.is_flat, sizes, diagonal))
        frame = np.diag(units)[:, ~is_idle]
        weights, axes = np.linalg.eigh(frame.T @ (left - (1 - SLACK) * right) @ frame)
        rounding = np.linalg.norm(frame.T @ self._error @ frame) + _FLAT * np.abs(weights).max(initial=0)
        return weights, frame @ axes, float(rounding)

    @property
    def far_sign(self) -> int:
        """1 if left − right curves upwards in every direction, −1 if downwards in some, and 0 if rounding hides it."""
        weights, _, rounding = self._excess
        least = weights.min(initial=math.inf)
        if abs(least) <= rounding:
            return 0
        return int(np.sign(least))

    @property
    def stiffness(self) -> float:
        """By what factor the left side's largest curvature exceeds the right side's."""
        return float(np.abs(self.curvatures[0]).max(initial=0))

    def envelope(self, limit: float) -> SourceBound | None:
        """a and b with left ≤ a + b · right and b < `limit`, for quadratic sides that are not negative; or None."""
        left, right = self.curvatures
        is_curved = ~self.is_flat
        if np.abs(left[self.is_flat]).max(initial=0) > 100 * _FLAT * self.stiffness or (np.diag(right) < -0.5).any():
            return None
        least = np.linalg.eigvalsh(left).max(initial=0) * (1 + SLACK) + np.linalg.norm(self._error)
        if least >= limit:
            return None
        # The least b would leave no room for the linear terms.
        b = least + min(least, (limit - least) / 10)
        slope = (self.slopes[0] - b * self.slopes[1])[is_curved]
        room = (b * right - left)[np.ix_(is_curved, is_curved)]
        a = self.values[0] - b * self.values[1] + slope @ np.linalg.lstsq(room, slope)[0] / 2
        return SourceBound(max(float(a), 0.0), float(b))

    def weak_moves(self) -> np.ndarray:
        """Changes of the state, in rows. The first curves down most. The last leads to the least of left − right."""
        weights, axes, rounding = self._excess
        slope = self.slopes[0] - (1 - SLACK) * self.slopes[1]
        along_axes = axes.T @ slope
        to_least = -axes @ (along_axes / np.maximum(weights, rounding or 1.0))
        unbalanced = -(slope - axes @ np.linalg.lstsq(axes, slope)[0])  # a slope where nothing curves
        _, by_share = np.linalg.eigh(self.curvatures[0])
        return (self.basis @ np.c_[axes[:, :2], by_share[:, :2], unbalanced, to_least]).T


def _units(sizes: np.ndarray) -> np.ndarray:
    """The factors on rows and columns that bring a diagonal of these sizes to 1."""
    return np.where(sizes > 0, sizes, 1.0) ** -0.5


def _expanded(claim: Inequality, reach: Reach, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = on_host_unoptimised(_derivatives, claim, reach.sde, reach.centre, basis)
    # A function such as a norm has none at its zero. The search does not depend on them.
    values, slopes, curvatures = (np.nan_to_num(each, posinf=0, neginf=0) for each in found)
    return values, slopes, (curvatures + curvatures.mT) / 2


def _derivatives(claim: Inequality, sde: AbstractSDE, centre: Array, basis: Array) -> tuple[Array, Array, Array]:
    sides = functools.partial(claim.at, sde, 0.0)

    def slopes(state: Array) -> Array:
        return jacobian(sides, state)[0] @ basis

    def curvature_along(direction: Array) -> Array:
        return jax.jvp(slopes, (centre,), (direction,))[1]

    curvatures = jax.lax.map(curvature_along, basis.T, batch_size=128)
    return sides(centre), slopes(centre), curvatures.swapaxes(0, 1)
