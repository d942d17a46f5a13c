"""The compiled loop: step a batch to each of a few stops, and evaluate the monitors there."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths
from integrators.engine.monitor import Monitor, first_totals, observe
from integrators.engine.tally import Carried, advance
from integrators.equations.sde import AbstractSDE, in_calculus
from integrators.schemes.integrator import Integrator, Position, is_bounded
from integrators.tracing.compiled import UNOPTIMISED, Compiled, accepted
from integrators.tracing.compiling import on_host

_MOST_ON_ONE_CORE = 2**18
_Visiting = tuple[jax.Array, jax.Array, Position, jax.Array]
"""How many stops were reached, whether the state is bounded, the position, and a row of records for each stop."""


def first_carry(
    sde: AbstractSDE, integrator: Integrator, monitors: tuple[Monitor, ...], dt: Scalar, y: Parts
) -> Carried:
    """What the loop carries into its first step."""
    own = integrator.init(in_calculus(sde, integrator.calculus), jnp.zeros(()), dt, y)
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
        if values := look(at):
            row = jnp.concatenate([values[name].ravel() for name in sorted(values)])
            table = jax.lax.dynamic_update_index_in_dim(table, row, visited, 0, allow_negative_indices=False)
        bounded = is_bounded(at.y, limit)
        return visited + bounded, bounded, at, table

    # Each array that the loop writes is a kernel to compile, so the records share one table.
    shapes = look.eval_shape(position)
    table = jnp.zeros((len(stops), sum(each.size for each in shapes.values())))
    start = (jnp.zeros((), int), jnp.array(True), position, table)
    end = jax.lax.while_loop(lambda state: (state[0] < count) & state[1], visit_next, start)
    return end, {name: np.zeros((0, *each.shape)) for name, each in shapes.items()}


def _records(table: np.ndarray, empty: dict[str, Array]) -> dict[str, np.ndarray]:
    """The columns of `table` under their names, each shaped like its `empty` record."""
    records, first = {}, 0
    for name in sorted(empty):
        size = math.prod(shape := empty[name].shape[1:])
        records[name], first = table[:, first : first + size].reshape(len(table), *shape), first + size
    return records


@functools.cache
def _compiled_visit(on_one_core: bool, is_brief: bool) -> Callable[..., tuple[_Visiting, dict[str, Array]]]:
    # XLA prefers 256-bit vectors even where 512-bit ones exist, which makes the noise markedly slower.
    options: dict[str, object] = {"xla_cpu_prefer_vector_width": 512}
    if is_brief:
        options |= UNOPTIMISED
    if on_one_core:
        options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
    return Compiled(_visit, accepted(**options))


def visit(
    sde: AbstractSDE,
    integrator: Integrator,
    monitors: tuple[Monitor, ...],
    brownian: BrownianPaths,
    stretch: Stretch,
    limit: float,
    position: Position,
    stops: np.ndarray,
    count: int,
    is_brief: bool = False,
) -> tuple[int, Position, dict[str, np.ndarray]]:
    """Visit the first `count` of `stops`. Returns how many were reached, the position, and a record for each.

    Fewer than `count` means divergence. `stops` has a fixed length and all numbers are traced, so neither the horizon,
    the step nor the number of saves causes a new compilation.
    """
    if integrator.traceable:
        # Each core has batches of its own, so splitting an operation among them pays only for a lone or a huge one.
        width = len(brownian.paths)
        on_one_core = width > 1 and sde.size * width <= _MOST_ON_ONE_CORE
        # A run that records something is apt to be repeated with half the step, which then needs no program of its own.
        brownian = brownian.at_any_level() if monitors else brownian
        arguments = (sde, integrator, monitors, brownian, stretch, limit, position, stops, count)
        (visited, _, position, table), empty = _compiled_visit(on_one_core, is_brief)(*arguments)
        return int(visited), position, _records(np.asarray(table), empty)
    rows = []
    for stop in stops[:count]:
        position = advance(sde, integrator, monitors, brownian, stretch, position, stop, limit)
        if not on_host(is_bounded, position.y, limit):
            break
        rows.append(on_host(observe, monitors, sde, stretch.time(position.step), position.y, position.carry.totals))
    return len(rows), position, jax.tree.map(lambda *values: np.stack(values), *rows) if rows else {}
