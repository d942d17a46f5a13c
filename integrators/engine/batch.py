"""Run one batch of paths from its start, or from a snapshot, to its end."""

import copy
import dataclasses
import time
from collections.abc import Callable, Sequence

import jax
import numpy as np

from integrators.arrays import Array, Parts
from integrators.brownian.paths import BrownianPaths
from integrators.engine.loop import Leg, compiled_visit, first_carry, visit
from integrators.engine.pace import Pace
from integrators.engine.plan import Plan
from integrators.engine.tally import Carried
from integrators.engine.undefined import undefined_after
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Position
from integrators.tracing.calls import call_memory, within_call
from integrators.tracing.compiling import on_host_unoptimised, shapes
from integrators.tracing.precision import float64

_MOST_STOPS = 128
_MOST_RECORDED = 2**21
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
        plan = _placed(plan)
        self.plan = plan
        self.memory = call_memory()  # so that every thread runs the one trace of a user's subclass
        self.start, self.layout = jax.tree.flatten(self.with_carry(plan.sde.start(plan.width)))
        numbers_per_stop = max(1, plan.record_size * plan.width)
        self.capacity = min(_MOST_STOPS, max(1, _MOST_RECORDED // numbers_per_stop))
        self.pace = Pace(self.capacity)

    @float64
    def with_carry(self, y: Parts) -> tuple[Parts, Carried]:
        """The initial state `y`, and what the loop carries into its first step."""
        dt = np.float64(self.plan.grid.stretches[0].dt)
        sde, stepper, monitors = self.plan.model
        with within_call(self.memory):
            carry = shapes(first_carry, sde, stepper, monitors, dt, y)
            if jax.tree.leaves(carry):  # most carries hold no array, and need no program
                carry = on_host_unoptimised(first_carry, sde, stepper, monitors, dt, y)
        return y, carry

    def compile(self) -> None:
        """Compile the loop, taking no step, unless that has been done."""
        if self.plan.steppers[0].traceable:
            runner = BatchRunner(self, 0)
            with within_call(self.memory):
                compiled_visit(runner.leg(0, runner.position(), []), self.plan.is_brief)


def _placed(plan: Plan) -> Plan:
    """`plan` with its large arrays where JAX can read them."""
    plan = copy.copy(plan)
    if not plan.steppers[0].traceable:  # then the arrays are passed at every step, and its own stay on the host
        plan.sde, plan.monitors = jax.tree.map(_place, (plan.sde, plan.monitors))
        return plan
    leaves, layout = jax.tree.flatten((plan.sde, plan.monitors, plan.steppers))
    large = {id(leaf): leaf for leaf in leaves if _is_large(leaf)}
    if large:
        placed = jax.tree.map(_place, large)
        leaves = [placed.get(id(leaf), leaf) for leaf in leaves]
        plan.sde, plan.monitors, plan.steppers = jax.tree.unflatten(layout, leaves)
    return plan


def _place(array: Array) -> Array:
    # A view is a new array to JAX, which may remember a float32 form of the original.
    return jax.device_put(array.view() if isinstance(array, np.ndarray) else array)


class BatchRunner:
    """Moves one batch, one call of the compiled loop at a time."""

    def __init__(self, prepared: Prepared, index: int, snapshot: Batch | None = None) -> None:
        plan = prepared.plan
        self.plan = plan
        self.prepared = prepared
        self.pace = prepared.pace
        numbers = plan.path_numbers(index)
        start = prepared.start
        # A short last batch repeats its last path, so that all batches share one compilation.
        padded = np.minimum(numbers.start + np.arange(plan.width), numbers[-1])
        self.brownian = BrownianPaths(plan.seed, padded, plan.sde.noise_shape, plan.grid.refine)
        if plan.starts is not None:
            start = jax.tree.leaves(prepared.with_carry(tuple(part[..., padded] for part in plan.starts)))
        # Another release may have had another carry. Starting the batch again gives the same paths.
        if snapshot and not snapshot.finished and list(map(np.shape, snapshot.state)) != list(map(np.shape, start)):
            snapshot = None
        if snapshot is None:
            saves = len(plan.grid.times)
            records = {name: np.full((saves, *shape, plan.width), np.nan) for name, shape in plan.record_shapes.items()}
            snapshot = Batch(index=index, step=0, saved=0, state=start, records=records)
        self.batch = snapshot

    def position(self) -> Position:
        """Where the batch stands."""
        y, carry = jax.tree.unflatten(self.prepared.layout, self.batch.state)
        return Position(np.int64(self.batch.step), y, carry)

    def leg(self, which: int, start: Position, stops: Sequence[int]) -> Leg:
        """The call of the loop that visits `stops`, within the grid's stretch number `which`."""
        plan = self.plan
        padded = np.zeros(self.prepared.capacity, np.int64)
        padded[: len(stops)] = stops
        return Leg(
            sde=plan.sde,
            integrator=plan.steppers[which],
            monitors=plan.monitors,
            brownian=self.brownian,
            stretch=plan.grid.stretches[which],
            limit=plan.limit,
            position=start,
            stops=padded,
            wanted=len(stops),
        )

    @float64
    def _visit(self, which: int, start: Position, stops: Sequence[int]) -> tuple[int, Position, dict[str, np.ndarray]]:
        with within_call(self.prepared.memory):
            return visit(self.leg(which, start, stops), self.plan.is_brief)

    def advance(self) -> None:
        """Take the next piece of the run."""
        plan = self.plan
        batch = self.batch
        start = self.position()
        which = 0 if batch.step < plan.grid.stretches[0].last else 1
        end = min(plan.grid.stretches[which].last, batch.step + self.pace.steps)
        saves = plan.grid.save_steps[batch.saved : batch.saved + self.pace.stops]
        saves = saves[saves <= end]
        stops = saves.tolist()
        began = time.perf_counter()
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
        batch.step = int(position.step) if batch.diverged else stops[-1]
        batch.saved += recorded
        batch.state = jax.tree.leaves((position.y, position.carry))
        batch.finished = batch.diverged or batch.saved == len(plan.grid.times)

    @float64
    def _divergence(self, which: int, good: Position, bad: Position) -> tuple[Position, str | None]:
        """The first position beyond the limit, and its cause if that is known.

        The loop looks only every few steps, counted from the start of a call, and calls are sized by the clock.
        """
        while int(bad.step) - int(good.step) > 1:
            middle = (int(good.step) + int(bad.step)) // 2
            visited, reached, _ = self._visit(which, good, [middle])
            reached = reached._replace(step=np.int64(reached.step))
            if visited:
                good = reached
            else:
                bad = reached
        sde = self.plan.sde
        stepper = self.plan.steppers[which]
        undefined = None
        has_nan = any(np.isnan(part).any() for part in map(np.asarray, bad.y))
        if has_nan and isinstance(sde, AbstractSDE) and not sde.linear:
            undefined = undefined_after(sde, stepper, self.brownian, self.plan.grid.stretches[which], good)
        failure = stepper.failure(jax.tree.map(np.asarray, bad.carry.own))
        causes = [cause for cause in (undefined, failure) if cause]
        if not causes:
            return bad, None
        return bad, ", and ".join(causes)

    def run(self, keep_going: Callable[[Batch], bool] = lambda batch: True) -> Batch:
        """Advance until the batch is finished, or until `keep_going`, called after each piece, says no."""
        while not self.batch.finished:
            self.advance()
            if not keep_going(self.batch):
                break
        # Only a batch under way needs the carry, and a summary needs no final state.
        if self.batch.finished:
            kept = 0 if self.plan.summary else len(self.plan.sde.y0)
            self.batch.state = self.batch.state[:kept]
        self.batch.state = [np.asarray(leaf) for leaf in self.batch.state]
        return self.batch
