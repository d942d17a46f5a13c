"""Run one batch of paths from its start, or from a snapshot, to its end."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from integrators.brownian import BrownianPaths
from integrators.compiled import Compiled
from integrators.integrator import Position
from integrators.loop import first_carry, visit
from integrators.plan import Plan
from integrators.value import float64

# The loop returns to Python about ten times a second, for progress, Ctrl-C and checkpoints.
_COORDINATE_STEPS_PER_CALL = 2**25
_MOST_STOPS, _MOST_RECORDED = 64, 2**21
_first_carry = Compiled(first_carry)


@dataclasses.dataclass
class Batch:
    """A batch of paths, finished or under way. It is all that a checkpoint needs."""

    index: int
    step: int
    saved: int
    """How many save times have been recorded."""
    state: list[Any]
    """The parts of the state, then the leaves of the integrator's carry and of the monitors' totals."""
    records: dict[str, np.ndarray]
    """Arrays of shape (saves, ..., width); NaN from `saved` on."""
    finished: bool = False
    diverged: bool = False
    failure: str | None = None


@float64
def on_device(plan: Plan) -> Plan:
    """A copy of `plan` whose arrays JAX can read without copying them at each call."""
    placed: dict[int, Any] = {}

    def place(leaf: Any) -> Any:
        if id(leaf) not in placed:
            placed[id(leaf)] = jax.device_put(leaf)
        return placed[id(leaf)]

    other = copy.copy(plan)
    other.sde, other.monitors = jax.tree.map(place, (plan.sde, plan.monitors))
    other.steppers = tuple(jax.tree.map(place, each) if each.traceable else each for each in plan.steppers)
    return other


class BatchRunner:
    """Moves one batch, one call of the compiled loop at a time."""

    @float64
    def __init__(self, plan: Plan, index: int, snapshot: Batch | None = None) -> None:
        self.plan = plan
        numbers = plan.path_numbers(index)
        # A short last batch repeats its last path, so that all batches share one compilation.
        padded = np.minimum(numbers.start + np.arange(plan.width), numbers[-1])
        self.brownian = jax.device_put(BrownianPaths(plan.seed, padded, plan.sde.noise_shape, plan.grid.refine))
        y = jax.device_put(plan.sde.start(plan.width))
        carry = _first_carry(plan.sde, plan.steppers[0], plan.monitors, plan.grid.stretches[0].dt, y)
        state, self.layout = jax.tree.flatten((y, carry))
        shape = len(plan.grid.times)
        self.batch = snapshot or Batch(
            index,
            0,
            0,
            state,
            {name: np.full((shape, *s, plan.width), np.nan) for name, s in plan.record_shapes.items()},
        )
        self.capacity = min(_MOST_STOPS, max(1, _MOST_RECORDED // max(1, plan.record_size * plan.width)))

    def compile(self) -> None:
        """Compile the loop, taking no step."""
        self._visit(0, [])

    @float64
    def _visit(self, which: int, stops: list[int]) -> tuple[int, Position, dict[str, Any]]:
        plan = self.plan
        position = Position(np.int64(self.batch.step), *jax.tree.unflatten(self.layout, self.batch.state))
        padded = np.zeros(self.capacity, np.int64)
        padded[: len(stops)] = stops
        model = plan.sde, plan.steppers[which], plan.monitors, self.brownian
        return visit(*model, plan.grid.stretches[which], plan.limit, position, padded, len(stops))

    def advance(self) -> None:
        """Take the next piece of the run."""
        plan, batch = self.plan, self.batch
        which = int(batch.step >= plan.grid.stretches[0].last)
        allowance = max(1, _COORDINATE_STEPS_PER_CALL // (plan.sde.size * plan.width + 256))
        end = min(plan.grid.stretches[which].last, batch.step + allowance)
        saves = [int(step) for step in plan.grid.save_steps[batch.saved : batch.saved + self.capacity] if step <= end]
        stops = saves or [end]
        visited, position, records = self._visit(which, stops)
        recorded = min(visited, len(saves))
        for name, values in records.items():
            batch.records[name][batch.saved : batch.saved + recorded] = np.asarray(values)[:recorded]
        batch.step, batch.saved = int(position.step), batch.saved + recorded
        batch.state = jax.tree.leaves((position.y, position.carry))
        if visited < len(stops):
            batch.diverged = True
            batch.failure = plan.steppers[which].failure(jax.tree.map(np.asarray, position.carry.own))
        batch.finished = batch.diverged or batch.saved == len(plan.grid.times)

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
