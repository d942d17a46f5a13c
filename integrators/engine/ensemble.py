"""Gather finished batches into the result of an ensemble."""

import copy

import numpy as np

from integrators.engine.batch import Batch
from integrators.engine.moments import Moments
from integrators.engine.plan import Plan


class Ensemble:
    """The result of a plan's first `batches` batches. They are added in order, which fixes the rounding.

    Attributes:
        values: for each record, an array (paths, saves, ...). Empty for a summary.
        moments: for each record, its moments over the paths.
        final: the parts of the final state, each (paths, ...). Empty for a summary.
        diverged_step: the step at which the first path was seen to diverge, or None.
        failure: the integrator's account of that divergence, if it gave one.
    """

    def __init__(self, plan: Plan) -> None:
        self.batches = 0
        self.moments: dict[str, Moments] = {}
        self.diverged_step: int | None = None
        self.failure: str | None = None
        self.values: dict[str, np.ndarray] = {}
        self.final: tuple[np.ndarray, ...] = ()
        if not plan.summary:
            saves = len(plan.grid.times)
            self.values = {name: np.empty((plan.paths, saves, *shape)) for name, shape in plan.record_shapes.items()}
            self.final = tuple(np.empty((plan.paths, *part.shape)) for part in plan.sde.y0)

    def add(self, plan: Plan, batch: Batch) -> "Ensemble":
        """The ensemble with its next batch. This one stays valid, so a Ctrl-C in here cannot count a batch twice."""
        new = copy.copy(self)
        new.batches = self.batches + 1
        new.moments = {}
        numbers = plan.path_numbers(batch.index)
        rows = slice(numbers.start, numbers.stop)
        for name, record in batch.records.items():
            values = _paths_first(record, len(numbers))
            moments = Moments.of(values)
            if self.batches:
                moments = self.moments[name].merged(moments)
            new.moments[name] = moments
            if not plan.summary:
                self.values[name][rows] = values
        for whole, part in zip(self.final, batch.state, strict=False):
            whole[rows] = _paths_first(np.asarray(part), len(numbers))
        if batch.diverged and (self.diverged_step is None or batch.step < self.diverged_step):
            new.diverged_step = batch.step
            new.failure = batch.failure
        return new

    def blank_after_divergence(self, plan: Plan) -> None:
        """Set everything from the divergence on to NaN: a mean over the surviving paths would mislead."""
        if self.diverged_step is None:
            return
        late = plan.grid.save_steps >= self.diverged_step
        for values in self.values.values():
            values[:, late] = np.nan
        for moments in self.moments.values():
            moments.mean[late] = np.nan
            moments.scatter[late] = np.nan
        for part in self.final:
            part[:] = np.nan


def _paths_first(array: np.ndarray, paths: int) -> np.ndarray:
    return array[..., :paths].transpose(-1, *range(array.ndim - 1))
