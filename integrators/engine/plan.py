"""Everything that determines an ensemble's result, checked before any step is taken."""

import copy
import math
from collections.abc import Sequence

import jax
import numpy as np

from integrators.arguments import TracedError, is_traced, whole
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor
from integrators.engine.rehearsal import Model, outline
from integrators.equations.sde import AbstractSDE
from integrators.equations.starts import Starts
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from integrators.tracing.compiling import by_shape
from integrators.tracing.precision import float64

_CACHE_COORDINATES = 2**15
_MEMORY_COORDINATES = 2**21
_MOST_WORKING_BYTES = 2**29
_BRIEF_BYTES = 2**25


def batch_width(size: int, paths: int, working_bytes: int = 0) -> int:
    """How many paths move together: few enough to stay in cache, but enough for efficient matrix products.

    The width ignores the cores, the workers and the free memory, because the rounding of a product depends on it.
    """
    fitting = min(_MEMORY_COORDINATES // size, _MOST_WORKING_BYTES // max(working_bytes, 1))
    wanted = max(_CACHE_COORDINATES // size, 32)
    allowed = min(wanted, max(fitting, 1))
    widest = 2 ** int(math.log2(allowed))
    batches = math.ceil(paths / widest)
    if paths >= 16 or (paths > 1 and size * paths > _CACHE_COORDINATES):
        batches += batches % 2
    width = math.ceil(paths / batches)
    return width if width < 16 else 8 * math.ceil(width / 8)


class Plan:
    """An ensemble cut into batches, each of which can run alone, anywhere. `monitors` are already bound.

    A run that is `quick_to_compile` need not match another to the last bit, so a brief one skips the optimiser.
    `aside` is another name for it.
    """

    @public_call
    @float64
    def __init__(
        self,
        sde: AbstractSDE,
        integrator: Integrator,
        grid: Grid,
        *,
        paths: int = 1,
        seed: int = 0,
        monitors: Sequence[Monitor] = (),
        batch: int | None = None,
        summary: bool = False,
        quick_to_compile: bool = False,
        aside: bool = False,
        starts: Starts | None = None,
    ) -> None:
        self.paths = whole("paths", paths, 1, 2**32)
        self.seed = whole("seed", seed, 0)
        self.grid = grid
        self.summary = summary
        width = None
        if batch is not None:
            width = min(whole("batch", batch, 1), self.paths)
        if is_traced((sde, integrator, tuple(monitors))):
            raise TracedError("a parameter of the SDE")
        if is_traced(starts):
            raise TracedError("a start")
        sde = sde.verified()
        steppers = integrator.prepared_for(sde, grid)
        self.limit = sde.blow_up_limit(grid.t_end)
        self.starts = None
        if starts is not None:
            self.starts = sde.states_at(starts, self.paths)
            farthest = max(np.abs(part).max() for part in self.starts)
            self.limit = max(self.limit, min(self.limit * (1 + farthest), 1e150))
        # The round trip drops host-only attributes, so that workers are sent only what the loop reads.
        self.sde, self.steppers, self.monitors = jax.tree.map(_strongly_typed, (sde, steppers, tuple(monitors)))
        self.record_shapes, self.working_bytes = by_shape(outline, self.model)
        if width is None:
            width = batch_width(sde.size, self.paths, self.working_bytes)
        self.width: int = width
        unrefined_steps = grid.stretches[-1].last >> grid.refine  # so that a run and its half step share a loop
        self.is_brief = (
            quick_to_compile or aside
        ) and self.working_bytes * self.paths * unrefined_steps <= _BRIEF_BYTES

    @property
    def model(self) -> Model:
        """What the loop runs."""
        return Model(self.sde, self.steppers[0], self.monitors)

    def retrace(self) -> None:
        """Does nothing, since every call traces a user's subclass afresh. Programs that call it keep working."""

    @property
    def batches(self) -> int:
        """How many batches there are."""
        return math.ceil(self.paths / self.width)

    def with_width(self, width: int) -> "Plan":
        """The same ensemble in batches of `width` paths."""
        other = copy.copy(self)
        other.width = width
        return other

    def path_numbers(self, index: int) -> range:
        """The paths of one batch."""
        return range(index * self.width, min((index + 1) * self.width, self.paths))

    @property
    def record_size(self) -> int:
        """How many numbers are recorded for one path at one save time."""
        return sum(map(math.prod, self.record_shapes.values()))


def _strongly_typed(leaf: object) -> object:
    # JAX compiles separately for Python floats and NumPy floats.
    return np.float64(leaf) if isinstance(leaf, float) else leaf
