"""The two sides of an inequality at many states, with their derivatives and their rounding."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from integrators.arrays import Array, Scalar
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.checks.refutation.inequality import Inequality
from sde_consensus.checks.refutation.reach import Reach, States, batch_width

_KNOWN_TO = 1e-10
"""The share of each coordinate to which a resting point that the user names is taken to be known."""
_BESIDE_LARGEST = 1e-14
"""And of the largest coordinate, whose rounding any other may inherit."""
_RUNGS = 10.0 ** np.arange(-6, 9, 2)
_STEPS = np.diff(np.sqrt([0, 0.11, 0.37, 0.59, 1]))
"""Uneven, so that no pattern of rounding repeats along them."""
_SAFETY = 100


class Sides:
    """Evaluates `claim` on any number of states, in batches of one width."""

    def __init__(self, claim: Inequality, reach: Reach) -> None:
        self.claim = claim
        self.reach = reach
        self.width = batch_width(reach.sde)

    def _batched(self, function: Callable[..., object], *rows: np.ndarray) -> list[np.ndarray]:
        count = len(rows[0])
        results = []
        for first in range(0, count, self.width):
            chosen = np.arange(first, first + self.width) % count
            results.append(on_host_unoptimised(function, self.claim, self.reach.sde, *(each[chosen] for each in rows)))
        return [np.concatenate(each)[:count] for each in zip(*results, strict=True)]

    def along(self, states: States, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sides, and their derivatives along each state's direction; both of shape (states, 2)."""
        values, slopes = self._batched(_along, states.times, states.points, directions)
        return values, slopes

    def values(self, states: States) -> np.ndarray:
        """The sides, of shape (states, 2)."""
        return self.along(states, states.points)[0]

    def with_gradient(self, states: States) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sides, and the gradient of left / right in the time and in the state."""
        values, in_time, in_state = self._batched(_with_gradient, states.times, states.points)
        return values, in_time, in_state

    def rounding(self, states: States) -> np.ndarray:
        """How far rounding may have moved left − right at each state; infinite where that cannot be told."""
        random = np.random.default_rng(0)
        points = states.points
        values = self.values(states)
        largest = np.abs(points).max(axis=1, keepdims=True)
        blur = _KNOWN_TO * np.abs(points) + _BESIDE_LARGEST * largest + self.reach.inherited_rounding

        of_state = np.zeros(len(points))
        for _ in range(4):
            blurred = points + blur * random.choice([-1.0, 1.0], points.shape)
            change = np.abs(self.values(States(states.times, blurred)) - values).sum(axis=1)
            of_state = np.fmax(of_state, change)

        outwards = points - self.reach.centre + blur
        outwards[~outwards.any(axis=1)] = _KNOWN_TO * self.reach.scale
        of_code = np.min([self._roughness(states, rung * outwards) for rung in _RUNGS], axis=0)
        return of_state + _SAFETY * of_code.sum(axis=1)

    def _roughness(self, states: States, move: np.ndarray) -> np.ndarray:
        """How far each side strays from its own derivative during `move`; infinite if that hides its change.

        Code such as log(cosh(y)) or f(y) − f* loses its digits near zero, and its derivative does not follow suit.
        """
        worst = np.zeros((len(move), 2))
        values, slopes = self.along(states, move)
        for step in _STEPS:
            states = States(states.times, states.points + step * move)
            new_values, new_slopes = self.along(states, move)
            predicted = step * (slopes + new_slopes) / 2
            error = np.abs(new_values - values - predicted)
            is_resolved = error <= np.abs(predicted) / 10 + 1e-14 * np.abs(values)
            worst = np.maximum(worst, np.where(is_resolved, error, np.inf))
            values = new_values
            slopes = new_slopes
        return worst


def jacobian(function: Callable[..., Array], *args: Scalar) -> tuple[Array, ...]:
    """In each argument, by reverse mode. A loop of unknown length allows only the forward mode."""
    places = tuple(range(len(args)))
    try:
        return jax.jacrev(function, places)(*args)
    except (ValueError, NotImplementedError):
        return jax.jacfwd(function, places)(*args)


def _along(claim: Inequality, sde: AbstractSDE, times: Array, points: Array, directions: Array) -> tuple[Array, Array]:
    # Forward mode, because the reverse gives NaN wherever a branch of `where` that is not taken has none.
    def at_one(t: Scalar, point: Array, direction: Array) -> tuple[Array, Array]:
        return jax.jvp(functools.partial(claim.at, sde, t), (point,), (direction,))

    return jax.vmap(at_one)(times, points, directions)


def _with_gradient(claim: Inequality, sde: AbstractSDE, times: Array, points: Array) -> tuple[Array, ...]:
    def share(t: Scalar, point: Array) -> Array:
        left, right = claim.at(sde, t, point)
        return left / right

    def at_one(t: Scalar, point: Array) -> tuple[Array, ...]:
        return claim.at(sde, t, point), *jacobian(share, t, point)

    return jax.vmap(at_one)(times, points)
