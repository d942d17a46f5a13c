"""The compiled loop: step a batch to each of a few stops, and evaluate the monitors there."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from integrators import jax_internals
from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths
from integrators.engine.monitor import Monitor, first_totals, observe
from integrators.engine.tally import Carried, advance
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator, Position, is_bounded
from integrators.tracing.compiling import compiled, on_host

_MOST_ON_ONE_CORE = 2**18
_Visiting = tuple[jax.Array, jax.Array, Position, jax.Array]
"""How many stops were reached, whether the state is bounded, the position, and a row of records for each stop."""


def first_carry(
    sde: AbstractSDE, integrator: Integrator, monitors: tuple[Monitor, ...], dt: Scalar, y: Parts
) -> Carried:
    """What the loop carries into its first step."""
    own = integrator.init(integrator.stepped(sde), jnp.zeros(()), dt, y)
    return Carried(own, first_totals(monitors, sde, y))


def _visit(
    sde: AbstractSDE,
    integrator: Integrator,
    monitors: tuple[Monitor, ...],
    brownian: BrownianPaths,
    stretch: Stretch,
    limit: Scalar,
    position: Position,
    stops: jax.Array,
    count: Scalar,
) -> tuple[_Visiting, dict[str, Array]]:
    @jax.jit  # traced once, for its shapes and for the loop
    def look(at: Position) -> dict[str, Array]:
        return observe(monitors, sde, stretch.time(at.step), at.y, at.carry.totals)

    def visit_next(state: _Visiting) -> _Visiting:
        visited, _, at, table = state
        stop = jax.lax.dynamic_index_in_dim(stops, visited, keepdims=False, allow_negative_indices=False)
        at = advance(sde, integrator, monitors, brownian, stretch, at, stop, limit)
        values = look(at)
        if values:
            row = jnp.concatenate([values[name].ravel() for name in sorted(values)])
            table = jax.lax.dynamic_update_index_in_dim(table, row, visited, 0, allow_negative_indices=False)
        bounded = is_bounded(at.y, limit)
        return visited + bounded, bounded, at, table

    def unfinished(state: _Visiting) -> jax.Array:
        visited, bounded, _, _ = state
        return (visited < count) & bounded

    # Each array that the loop writes is a kernel to compile, so the records share one table.
    shapes = look.eval_shape(position)
    table = jnp.zeros((len(stops), sum(each.size for each in shapes.values())))
    start = (jnp.zeros((), int), jnp.array(True), position, table)
    end = jax.lax.while_loop(unfinished, visit_next, start)
    return end, {name: np.zeros((0, *each.shape)) for name, each in shapes.items()}


def _records(table: np.ndarray, empty: dict[str, Array]) -> dict[str, np.ndarray]:
    """The columns of `table` under their names, each shaped like its `empty` record."""
    records = {}
    first = 0
    for name in sorted(empty):
        shape = empty[name].shape[1:]
        size = math.prod(shape)
        records[name] = table[:, first : first + size].reshape(len(table), *shape)
        first += size
    return records


class Leg(NamedTuple):
    """One call of the loop: step from `position` to each of the first `wanted` of `stops`.

    `stops` has a fixed length and all numbers are traced, so neither the horizon, the step nor the number of saves
    causes a new compilation.
    """

    sde: AbstractSDE
    integrator: Integrator
    monitors: tuple[Monitor, ...]
    brownian: BrownianPaths
    stretch: Stretch
    limit: float
    position: Position
    stops: np.ndarray
    wanted: int


def compiled_visit(leg: Leg, is_brief: bool) -> Callable[[], tuple[_Visiting, dict[str, Array]]]:
    """The compiled loop, applied to `leg` but not yet run."""
    options: dict[str, object] = dict(jax_internals.WIDE_VECTORS)
    if is_brief:
        options |= jax_internals.UNOPTIMISED
    # Each core has batches of its own, so splitting an operation among them pays only for a lone or a huge one.
    width = len(leg.brownian.paths)
    if width > 1 and leg.sde.size * width <= _MOST_ON_ONE_CORE:
        options |= jax_internals.ONE_CORE
    # A run that records something is apt to be repeated with half the step, which then needs no program of its own.
    if leg.monitors:
        leg = leg._replace(brownian=leg.brownian.at_any_level())
    return compiled(_visit, *leg, options=options)


def visit(leg: Leg, is_brief: bool) -> tuple[int, Position, dict[str, np.ndarray]]:
    """How many stops were reached, the position, and a record for each. Fewer than `wanted` means divergence."""
    if not leg.integrator.traceable:
        return _visit_in_python(leg)
    (visited, _, position, table), empty = compiled_visit(leg, is_brief)()
    return int(visited), position, _records(np.asarray(table), empty)


def _visit_in_python(leg: Leg) -> tuple[int, Position, dict[str, np.ndarray]]:
    sde, integrator, monitors, brownian, stretch, limit, position, stops, wanted = leg
    rows = []
    for stop in stops[:wanted]:
        position = advance(sde, integrator, monitors, brownian, stretch, position, stop, limit)
        if not on_host(is_bounded, position.y, limit):
            break
        t = stretch.time(position.step)
        rows.append(on_host(observe, monitors, sde, t, position.y, position.carry.totals))
    records = jax.tree.map(lambda *values: np.stack(values), *rows) if rows else {}
    return len(rows), position, records
