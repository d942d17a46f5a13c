"""The simulations behind a check. Several bounds share them."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.moments import Moments
from integrators.engine.monitor import Monitor
from integrators.equations.sde import AbstractSDE
from integrators.value import Value
from sde_consensus.checks.bounds import Bound
from sde_consensus.checks.sampling import Bias, half_width
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import replay
from sde_consensus.theory.offer import theory_of

if TYPE_CHECKING:
    from distributed import Client

BIAS_PATHS = 128
"""Paired differences vary little, so this many paths are enough for the bias."""
_WATCHED_PATHS = 4
_WATCHED_TIMES = 64
_WATCHED_STARTS = 1024


class Position(Monitor):
    """Records "x"."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"x": sde.read("x", y)}


def monitors_for(bounds: Sequence[Bound]) -> list[Monitor]:
    """What a run must record for these bounds, each monitor once."""
    needed: list[Monitor] = []
    for monitor in (each for bound in bounds for each in bound.monitors):
        if not any(_same(monitor, other) for other in needed):
            needed.append(monitor)
    return needed


def _same(one: object, other: object) -> bool:
    """Whether two monitors were built alike. A record's name alone proves nothing."""
    if not (isinstance(one, Value) and isinstance(other, Value)):
        return one == other
    return type(one) is type(other) and all(map(_same, one.settings().values(), other.settings().values()))


class Ensembles:
    """`run`, simulated again if it lacks a record that the bounds need, and its first paths with half the step."""

    def __init__(
        self, run: Run, bounds: Sequence[Bound], client: "Client | None", progress: Callable[[float], None] | None
    ) -> None:
        needed = monitors_for(bounds)
        self._replay = functools.partial(replay, run, monitors=needed, client=client, progress=progress)
        has_all_records = all(any(_same(each, own) for own in run.monitors) for each in needed)
        self.run = run if has_all_records else self._replay()

    @functools.cached_property
    def _paired(self) -> tuple[Run, Run]:
        few = functools.partial(self._replay, paths=min(self.run.paths, BIAS_PATHS), summary=False)
        if self.run.width and self.run.width <= BIAS_PATHS:  # then the run's compiled loop serves again
            few = functools.partial(few, batch=self.run.width)
        coarse = few() if self.run.summary else self.run
        fine = few(refine=self.run.refine + 1)
        return coarse, fine

    def step_bias(self, bound: Bound, level: float, of_excess: bool = True) -> Bias:
        """Twice the change that halving the step makes in the statistic, or in its excess over the bound."""

        def excess(run: Run) -> np.ndarray:
            fed: np.ndarray | float = 0.0
            if bound.measured and of_excess:
                fed = run[bound.measured.record] * bound.measured_weight(run.times)
            return (run[bound.record] - fed)[:BIAS_PATHS, bound.tested(run)]

        coarse, fine = map(excess, self._paired)
        differences = Moments.of(2 * (coarse - fine))
        return Bias(differences.mean, half_width(differences, level))

    @functools.cached_property
    def contradiction(self) -> str:
        """How the states that the first paths pass refute what the theorems take on trust, or ""."""
        run = self.run
        steps = np.unique(np.round(run.steps[-1] * np.linspace(0, 1, _WATCHED_TIMES) ** 3).astype(int) >> run.refine)
        times = np.minimum(steps * run.dt, run.t_end)
        paths = min(run.paths, _WATCHED_PATHS)
        watched = functools.partial(self._replay, monitors=[Position()], summary=False)
        x = np.concatenate(watched(paths=paths, saves=times)["x"])
        if run.starts is not None:
            at_start = watched(paths=min(run.paths, _WATCHED_STARTS), t_end=run.dt, saves=2)["x"][:, 0]
            x = np.concatenate([x, at_start])
        return theory_of(run.sde).contradiction(np.moveaxis(x, 0, -1))

    def is_random(self, record: str) -> bool:
        """Whether `record` depends on the noise."""
        is_silent = theory_of(self.run.sde).is_silent
        if is_silent is not None:
            return not is_silent
        return not np.array_equal(self._replay(seed=self.run.seed + 1).mean(record), self.run.mean(record))
