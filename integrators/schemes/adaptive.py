"""Adaptive steps on the Brownian path that the fixed-step integrators see.

diffrax's own controller needs its `VirtualBrownianTree`, which is another path at every step size, so no error or bias
could be measured by pairing runs. Here each path halves and doubles its own step within the tree of `BrownianPaths`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.paths import MAX_REFINE, BrownianPaths, Count
from integrators.equations.flat import stacked

TIGHTENING = 4.0
"""Each refinement of the grid divides the tolerances by this, which at least halves the error. Otherwise halving dt
would change nothing, and a check that relies on it would see no bias."""
_ROOM_TO_DOUBLE = 0.2
"""The share of the tolerance below which twice the step is likely to pass too."""


class Control(NamedTuple):
    """What the controller keeps of each path: arrays of shape (P,)."""

    depth: Array
    """How many times the grid's step is halved."""
    stuck: Array
    """Whether the shortest step missed the tolerance."""

    @classmethod
    def start(cls, width: int) -> "Control":
        return cls(jnp.zeros(width, int), jnp.zeros(width, bool))


def cross_step(
    stepper: Callable[..., Parts],
    brownian: BrownianPaths,
    step: Count,
    t: Scalar,
    dt: Scalar,
    y: Parts,
    control: Control,
    tolerances: tuple[Scalar, Scalar],
) -> tuple[Parts, Control]:
    """Cross the grid's step number `step` by `stepper(t, dt, y, noise)`, comparing each substep with its two halves.

    `tolerances` are (rtol, atol) on the unrefined grid.
    """
    rtol, atol = (tolerance / TIGHTENING**brownian.refine for tolerance in tolerances)

    def one_path(number: Array, start: Parts, first: Control) -> tuple[Parts, Control]:
        def substep(depth: Array, index: Array, state: Parts) -> Parts:
            tree = brownian.at_any_level().with_attributes(paths=number[None], refine=brownian.refine + depth)
            length = dt / (1 << depth)
            begins = t + index * length
            noise = tree.increment((step << depth) + index, length)
            return stepper(begins, length, state, noise)

        def attempt(at: tuple[jax.Array, Parts, Control]) -> tuple[jax.Array, Parts, Control]:
            index, state, (depth, _) = at

            def piece(k: Array, ends: tuple[Parts, Parts]) -> tuple[Parts, Parts]:
                # The whole substep and then its halves, in a loop so that the solver is compiled once.
                whole, latest = ends
                piece_depth = depth + (k > 0)
                piece_index = jnp.where(k > 0, 2 * index + k - 1, index)
                piece_start = _pick(k == 2, latest, state)
                end = substep(piece_depth, piece_index, piece_start)
                return _pick(k == 0, end, whole), end

            whole, halves = jax.lax.fori_loop(0, 3, piece, (state, state))
            allowed = atol + rtol * jnp.maximum(jnp.abs(stacked(state)), jnp.abs(stacked(halves)))
            error = jnp.sqrt(jnp.mean(jnp.square((stacked(whole) - stacked(halves)) / allowed)))
            passed = error <= 1
            doubles = (error < _ROOM_TO_DOUBLE) & (index % 2 == 1)
            stuck = ~passed & (brownian.refine + depth + 1 >= MAX_REFINE)
            index = jnp.where(passed, (index + 1) >> doubles.astype(int), 2 * index)
            state = _pick(passed, halves, state)
            depth = jnp.where(passed, depth - doubles, depth + 1)
            return index, state, Control(depth, stuck)

        def unfinished(at: tuple[jax.Array, Parts, Control]) -> Array:
            index, _, (depth, stuck) = at
            return (index < (1 << depth)) & ~stuck

        first_index = jnp.zeros((), int)
        batch_of_one = tuple(part[..., None] for part in start)
        _, end, last = jax.lax.while_loop(unfinished, attempt, (first_index, batch_of_one, first))
        return tuple(jnp.where(last.stuck, jnp.nan, part[..., 0]) for part in end), last

    return jax.vmap(one_path, -1, -1)(brownian.paths, y, control)


def _pick(condition: Array, if_true: Parts, if_false: Parts) -> Parts:
    return tuple(jnp.where(condition, one, other) for one, other in zip(if_true, if_false, strict=True))
