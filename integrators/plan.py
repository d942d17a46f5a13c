"""Everything that determines an ensemble's result, checked before any step is taken."""

import math
from collections.abc import Sequence

import jax
import numpy as np

from integrators.arguments import TracedError, whole
from integrators.compiled import once
from integrators.grid import Grid
from integrators.integrator import Integrator
from integrators.monitor import Monitor, observe
from integrators.sde import AbstractSDE, in_calculus
from integrators.value import Parts, float64, holds_tracer, trace

_CACHE_COORDINATES = 2**15
_MEMORY_COORDINATES = 2**21


def batch_width(size: int, paths: int) -> int:
    """How many paths move together: few enough to stay in cache, but enough for efficient matrix products.

    The width ignores the number of cores and workers, because the rounding of a matrix product depends on it.
    """
    widest = min(max(_CACHE_COORDINATES // size, 32), max(_MEMORY_COORDINATES // size, 1))
    widest = 2 ** int(math.log2(widest))
    batches = math.ceil(paths / widest)
    if paths >= 16 or (paths > 1 and size * paths > _CACHE_COORDINATES):
        batches += batches % 2
    width = math.ceil(paths / batches)
    return width if width < 16 else 8 * math.ceil(width / 8)


class Plan:
    """An ensemble cut into batches, each of which can run alone, anywhere. `monitors` are already bound."""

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
    ) -> None:
        self.paths, self.seed = whole("paths", paths, 1, 2**32), whole("seed", seed, 0)
        self.width = batch_width(sde.size, self.paths) if batch is None else min(whole("batch", batch, 1), self.paths)
        self.batches = math.ceil(self.paths / self.width)
        self.grid, self.summary = grid, summary
        if holds_tracer((sde, integrator, tuple(monitors))):
            raise TracedError("a parameter of the SDE")
        integrator.check(sde)
        stepped = in_calculus(sde, integrator.calculus)
        steppers = tuple(integrator.prepare(stepped, stretch.dt) for stretch in grid.stretches)
        self.limit = sde.blow_up_limit(grid.t_end)
        # The round trip drops host-only attributes, so that workers are sent only what the loop reads.
        self.sde, self.steppers, self.monitors = jax.tree.map(_strongly_typed, (sde, steppers, tuple(monitors)))
        state = tuple(jax.ShapeDtypeStruct((*part.shape, self.width), np.float64) for part in sde.y0)
        self.record_shapes = once(_record_shapes, self.monitors, self.sde, state)

    def path_numbers(self, index: int) -> range:
        """The paths of one batch."""
        return range(index * self.width, min((index + 1) * self.width, self.paths))

    @property
    def record_size(self) -> int:
        """How many numbers are recorded for one path at one save time."""
        return sum(map(math.prod, self.record_shapes.values()))


def _record_shapes(monitors: tuple[Monitor, ...], sde: AbstractSDE, y: Parts) -> dict[str, tuple[int, ...]]:
    _, recorded = trace(observe, monitors, sde, np.float64(0), y)
    return {name: value.shape[:-1] for name, value in recorded.items()}


def _strongly_typed(leaf: object) -> object:
    # JAX compiles separately for Python floats and NumPy floats.
    return np.float64(leaf) if isinstance(leaf, float) else leaf
