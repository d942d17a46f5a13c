"""Run one batch of paths from its start, or from a snapshot, to its end."""

import copy
import dataclasses
import time
from collections.abc import Callable, Sequence

import jax
import numpy as np

from integrators.arrays import Array, Parts
from integrators.brownian.paths import BrownianPaths
from integrators.engine.loop import first_carry, visit
from integrators.engine.monitor import Monitor
from integrators.engine.pace import Pace
from integrators.engine.plan import Plan
from integrators.engine.tally import Carried
from integrators.engine.undefined import undefined_after
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator, Position
from integrators.tracing.compiled import Compiled, once
from integrators.tracing.compiling import quick_options, trace
from integrators.tracing.precision import float64

_MOST_STOPS, _MOST_RECORDED = 128, 2**21
_SMALL_BYTES = 2**16


@dataclasses.dataclass
class Batch:
    """A batch of paths, finished or under way. It is all that a checkpoint needs."""

    index: int
    step: int
    saved: int
    """How many save times have been recorded."""
    state: list[Array]
    """The parts of the state, then the leaves of the integrator's carry and of the monitors' totals."""
    records: dict[str, np.ndarray]
    """Arrays of shape (saves, ..., width); NaN from `saved` on."""
    finished: bool = False
    diverged: bool = False
    failure: str | None = None


def _is_large(array: object) -> bool:
    """Whether placing an array once is quicker than copying it at each call."""
    return getattr(array, "nbytes", 0) > _SMALL_BYTES


class Prepared:
    """What the batches of a plan share in one process: its arrays, where JAX can read them, the start and the pace."""

    @float64
    def __init__(self, plan: Plan) -> None:
        self.plan = plan = copy.copy(plan)
        leaves, layout = jax.tree.flatten((plan.sde, plan.monitors, plan.steppers))
        if not plan.steppers[0].traceable:  # then the arrays are passed at every step, and its own stay on the host
            plan.sde, plan.monitors = jax.device_put((plan.sde, plan.monitors))
        elif large := {id(leaf): leaf for leaf in leaves if _is_large(leaf)}:
            placed = jax.device_put(large)
            leaves = [placed.get(id(leaf), leaf) for leaf in leaves]
            plan.sde, plan.monitors, plan.steppers = jax.tree.unflatten(layout, leaves)
        y = plan.sde.start(plan.width)
        arguments = *plan.model, np.float64(plan.grid.stretches[0].dt), y
        self._known = once(_learn_start, *arguments)
        carry = self._known.empty_carry or Compiled(first_carry, quick_options(arguments))(*arguments)
        self.start, self.layout = jax.tree.flatten((y, carry))
        self.capacity = min(_MOST_STOPS, max(1, _MOST_RECORDED // max(1, plan.record_size * plan.width)))
        self.pace = Pace(self.capacity)

    def compile(self) -> None:
        """Compile the loop, taking no step, unless that has been done."""
        if (is_refined := self.plan.grid.refine > 0) not in self._known.compiled:
            runner = BatchRunner(self, 0)
            runner._visit(0, runner._position(), [])
            self._known.compiled.add(is_refined)


@dataclasses.dataclass
class _Known:
    empty_carry: Carried | None
    """The first carry if it holds no array, and so needs no program."""
    compiled: set[bool] = dataclasses.field(default_factory=set)
    """Whether the grid was refined, for each loop that has been compiled."""


def _learn_start(
    sde: AbstractSDE, integrator: Integrator, monitors: tuple[Monitor, ...], dt: float, y: Parts
) -> _Known:
    _, carry = trace(first_carry, sde, integrator, monitors, dt, y)
    return _Known(None if jax.tree.leaves(carry) else carry)


class BatchRunner:
    """Moves one batch, one call of the compiled loop at a time."""

    def __init__(self, prepared: Prepared, index: int, snapshot: Batch | None = None) -> None:
        self.plan = plan = prepared.plan
        self.pace, self.capacity, self.layout = prepared.pace, prepared.capacity, prepared.layout
        numbers, start = plan.path_numbers(index), prepared.start
        # A short last batch repeats its last path, so that all batches share one compilation.
        padded = np.minimum(numbers.start + np.arange(plan.width), numbers[-1])
        self.brownian = BrownianPaths(plan.seed, padded, plan.sde.noise_shape, plan.grid.refine)
        # Another release may have had another carry. Starting the batch again gives the same paths.
        if snapshot and not snapshot.finished and list(map(np.shape, snapshot.state)) != list(map(np.shape, start)):
            snapshot = None
        shapes = {name: (len(plan.grid.times), *shape, plan.width) for name, shape in plan.record_shapes.items()}
        self.batch = snapshot or Batch(index, 0, 0, start, {name: np.full(shapes[name], np.nan) for name in shapes})

    def _position(self) -> Position:
        return Position(np.int64(self.batch.step), *jax.tree.unflatten(self.layout, self.batch.state))

    @float64
    def _visit(self, which: int, start: Position, stops: Sequence[int]) -> tuple[int, Position, dict[str, np.ndarray]]:
        plan = self.plan
        padded = np.zeros(self.capacity, np.int64)
        padded[: len(stops)] = stops
        model = plan.sde, plan.steppers[which], plan.monitors, self.brownian
        return visit(*model, plan.grid.stretches[which], plan.limit, start, padded, len(stops), plan.is_brief)

    def advance(self) -> None:
        """Take the next piece of the run."""
        plan, batch, start = self.plan, self.batch, self._position()
        which = int(batch.step >= plan.grid.stretches[0].last)
        end = min(plan.grid.stretches[which].last, batch.step + self.pace.steps)
        saves = plan.grid.save_steps[batch.saved : batch.saved + self.pace.stops]
        saves = saves[saves <= end]
        stops, began = saves.tolist(), time.perf_counter()
        if not stops:
            stops = [end]
        elif stops == [0] and self.pace.stops > 1 and plan.grid.save_steps[1] > end:  # a first step, to time it
            stops = [0, end]
        visited, position, records = self._visit(which, start, stops)
        if visited == len(stops):
            self.pace.learn(stops[-1] - batch.step, visited, time.perf_counter() - began)
        else:
            position, batch.failure = self._divergence(which, start, position)
            batch.diverged = True
        recorded = min(visited, len(saves))
        for name, values in records.items():
            batch.records[name][batch.saved : batch.saved + recorded] = values[:recorded]
        batch.step, batch.saved = int(position.step) if batch.diverged else stops[-1], batch.saved + recorded
        batch.state = jax.tree.leaves((position.y, position.carry))
        batch.finished = batch.diverged or batch.saved == len(plan.grid.times)

    @float64
    def _divergence(self, which: int, good: Position, bad: Position) -> tuple[Position, str | None]:
        """The first position beyond the limit, and its cause if that is known.

        The loop looks only every few steps, counted from the start of a call, and calls are sized by the clock.
        """
        while int(bad.step) - int(good.step) > 1:
            visited, reached, _ = self._visit(which, good, [(int(good.step) + int(bad.step)) // 2])
            reached = reached._replace(step=np.int64(reached.step))
            good, bad = (reached, bad) if visited else (good, reached)
        sde, undefined = self.plan.sde, None
        if not sde.linear and any(np.isnan(part).any() for part in map(np.asarray, bad.y)):
            undefined = undefined_after(sde, self.brownian, self.plan.grid.stretches[which], good)
        failure = self.plan.steppers[which].failure(jax.tree.map(np.asarray, bad.carry.own))
        return bad, ", and ".join(filter(None, (undefined, failure))) or None

    def run(self, keep_going: Callable[[Batch], bool] = lambda batch: True) -> Batch:
        """Advance until the batch is finished, or until `keep_going`, called after each piece, says no."""
        while not self.batch.finished:
            self.advance()
            if not keep_going(self.batch):
                break
        # Only a batch under way needs the carry, and a summary needs no final state.
        if self.batch.finished:
            self.batch.state = self.batch.state[: 0 if self.plan.summary else len(self.plan.sde.y0)]
        self.batch.state = [np.asarray(leaf) for leaf in self.batch.state]
        return self.batch
