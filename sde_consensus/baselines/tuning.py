"""Find the step at which a method converges fastest, with one search and one budget for all methods."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.optimize

from integrators.arguments import real, whole
from integrators.engine.monitor import Monitor
from integrators.equations.system import System
from integrators.tracing.calls import public_call
from sde_consensus.baselines.iterating import iterate
from sde_consensus.monitors.errors import Distance

if TYPE_CHECKING:
    import pandas as pd

_STRIDE = math.log(4)
_RESOLUTION = 0.01
_SAVES, _COARSE_VALUES = 64, 5
_HOPELESS = 1e100
"""The cost of a trial that ends no closer than it began. Nelder–Mead needs it to be finite."""


class Trial(NamedTuple):
    """One run of the search."""

    step: float
    settings: dict[str, float]
    """The values of the arguments named in `also`."""
    iterations: float | None
    """From when on the error stayed below the tolerance, interpolated between saves; None if it did not."""
    error: float
    """The largest error over the last tenth of the run, relative to the first; infinite after a blow-up."""
    cost: float
    """What the search minimises: `iterations`, or else an extrapolation at the run's average rate."""


@dataclasses.dataclass(frozen=True, repr=False)
class Tuning:
    """The best trial of `tune_step`, the `method` with that trial's settings, and all `trials` in order."""

    method: System
    step: float
    settings: dict[str, float]
    iterations: int | None
    """About how many iterations reach the tolerance; None if no trial reached it."""
    error: float
    trials: tuple[Trial, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each trial, with a column for each tuned argument. `iterations` is NaN where it is None."""
        import pandas as pd

        rows = [
            {"step": each.step, **each.settings, "iterations": each.iterations, "error": each.error}
            for each in self.trials
        ]
        return pd.DataFrame(rows, dtype=float)

    def __repr__(self) -> str:
        chosen = ", ".join(f"{name}={value:.4g}" for name, value in {"step": self.step, **self.settings}.items())
        outcome = f"relative error {self.error:.3g}" if self.iterations is None else f"{self.iterations:,} iterations"
        return f"Tuning({chosen}: {outcome}; {len(self.trials)} trials)"


@public_call
def tune_step(
    method: System,
    *,
    iterations: int = 2000,
    tolerance: float = 1e-8,
    trials: int = 60,
    also: Mapping[str, tuple[float, float]] | None = None,
    start: float = 1.0,
    monitor: Monitor | None = None,
    paths: int = 1,
    seed: int = 0,
) -> Tuning:
    """The step with which `iterate` reaches `tolerance` soonest, or else ends with the smallest error.

    The search moves from `start` by factors of 4 until it has passed the best step, does so again for five values of
    each argument in `also`, and then refines to 1% by Nelder–Mead on logarithms. It is local. The best step often lies
    just inside the limit of stability, so it may not suit another problem or a longer run.

    An `error` near 1 means that `iterations` is too few: nodes often move away from x* at first, and until they have
    had time to return, the best step is one that hardly moves.

    Args:
        iterations, trials: the budget: at most `trials` runs of at most `iterations` iterations, whatever is tuned.
        tolerance: the error to reach, relative to the error at the start.
        also: further arguments of the method to tune, each with its range, such as {"epsilon": (1e-4, 1e3)}.
        monitor: the error, one number for each path; by default `Distance()`. Its mean over `paths` paths counts.
    """
    iterations, trials = whole("iterations", iterations, 1), whole("trials", trials, 1)
    if real("tolerance", tolerance) >= 1:
        raise ValueError(f"tolerance is relative to the first error, so it must be below 1; got {tolerance!r}")
    ranges = _checked_ranges(method, also or {})
    search = _Search(
        method, ranges, iterations, tolerance, trials, Distance() if monitor is None else monitor, paths, seed
    )
    own = [np.clip(getattr(method, name), *limits) for name, limits in ranges.items()]
    with contextlib.suppress(_BudgetSpent):
        search.refine(search.survey(np.log([real("start", start), *own])))
    best = min(search.tried.values(), key=lambda trial: trial.cost)
    if best.cost >= _HOPELESS:
        steps = [trial.step for trial in search.tried.values()]
        raise ValueError(
            f"no step from {min(steps):.3g} to {max(steps):.3g} brought {type(method).__name__} closer to the optimum; "
            "allow more trials or iterations, or give another start"
        )
    needed = None if best.iterations is None else math.ceil(best.iterations)
    return Tuning(search.built(best.settings), best.step, best.settings, needed, best.error, (*search.tried.values(),))


def _checked_ranges(method: System, also: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    if not isinstance(also, Mapping):
        raise ValueError(f"also must map names to ranges, as in {{'epsilon': (1e-4, 1e3)}}, got {also!r}")
    ranges = {}
    for name, limits in also.items():
        if not isinstance(method, System) or not isinstance(method.settings().get(name), float):
            raise ValueError(f"cannot tune {name!r}: it is not a numeric argument of {type(method).__name__}")
        if np.shape(limits) != (2,) or not real(f"the least {name}", limits[0]) < real(f"the most {name}", limits[1]):
            raise ValueError(f"the range of {name} must be a pair (low, high) with low < high, got {limits!r}")
        ranges[name] = float(limits[0]), float(limits[1])
    return ranges


def _scored(steps: np.ndarray, errors: np.ndarray, tolerance: float) -> tuple[float | None, float, float]:
    """A trial's `iterations`, `error` and `cost`, from its relative errors at the iterations `steps`."""
    # The largest error still to come: an oscillation that dips below the tolerance has not reached it.
    ahead = np.maximum.accumulate(errors[::-1])[::-1]
    error = float(ahead[-max(1, len(ahead) // 10)])
    if error <= tolerance:
        around = np.argmax(ahead <= tolerance) - np.arange(2)
        needed = float(np.interp(math.log(tolerance), np.log(ahead[around]), steps[around]))
        return needed, error, needed
    if error < 1:
        return None, error, steps[-1] * math.log(tolerance) / math.log(error)
    return None, error, _HOPELESS


class _BudgetSpent(Exception):
    pass


@dataclasses.dataclass
class _Search:
    """A point holds the logarithms of the step and of the further arguments."""

    method: System
    ranges: dict[str, tuple[float, float]]
    iterations: int
    tolerance: float
    budget: int
    monitor: Monitor
    paths: int
    seed: int
    tried: dict[tuple[float, ...], Trial] = dataclasses.field(default_factory=dict)

    def built(self, settings: dict[str, float]) -> System:
        unchanged = all(getattr(self.method, name) == value for name, value in settings.items())
        return self.method if unchanged else self.method.replace(**settings)

    def cost(self, point: np.ndarray) -> float:
        key = tuple(point.round(9))
        if key not in self.tried:
            if len(self.tried) == self.budget:
                raise _BudgetSpent
            step, *values = np.exp(point).tolist()
            limited = (float(np.clip(value, *ends)) for value, ends in zip(values, self.ranges.values(), strict=True))
            self.tried[key] = self._run(step, dict(zip(self.ranges, limited, strict=True)))
        # Where a bound has cut the point back, a slight slope leads the search inside again.
        outside = np.abs(point[1:] - np.log(list(self.tried[key].settings.values()))).sum()
        return math.log(self.tried[key].cost) + outside

    def _run(self, step: float, settings: dict[str, float]) -> Trial:
        # A trial that takes twice as long as the best so far cannot win.
        fewest = min((trial.iterations or math.inf for trial in self.tried.values()), default=math.inf)
        length = math.ceil(min(self.iterations, 2 * fewest + 10))
        run = iterate(
            self.built(settings),
            step=step,
            iterations=length,
            saves=_SAVES,
            monitors=[self.monitor],
            paths=self.paths,
            seed=self.seed,
        )
        means = [run.mean(name) for name in run]
        if len(means) != 1 or means[0].ndim != 1 or not means[0][0] > 0:
            raise ValueError("the monitor must record one error for each path, and that must be positive at the start")
        errors = np.where(np.isfinite(means[0]), np.maximum(means[0] / means[0][0], 1e-300), np.inf)
        return Trial(step, settings, *_scored(run.steps, errors, self.tolerance))

    def scan(self, point: np.ndarray) -> np.ndarray:
        """The best point on a coarse line of steps: down to one that makes progress, then on while that improves."""
        stride = _STRIDE * np.eye(len(point))[0]
        while self.cost(point) >= math.log(_HOPELESS):
            point = point - stride
        for move in (stride, -stride):
            while self.cost(point + move) < self.cost(point):
                point = point + move
        return point

    def survey(self, point: np.ndarray) -> np.ndarray:
        """The best point of a scan from `point`, and of scans across the range of each further argument."""
        best = self.scan(point)
        for axis, (low, high) in enumerate(np.log(list(self.ranges.values())), 1):
            values, centre = np.linspace(low, high, _COARSE_VALUES), best
            for outwards in (values[values < centre[axis]][::-1], values[values > centre[axis]]):
                point = centre
                for value in outwards:
                    point = self.scan(np.r_[point[:axis], value, point[axis + 1 :]])
                    best = min(best, point, key=self.cost)
        return best

    def refine(self, point: np.ndarray) -> None:
        """Nelder–Mead from `point`."""
        sides = [_STRIDE / 2]
        for value, limits in zip(point[1:], np.log(list(self.ranges.values())), strict=True):
            side = min(_STRIDE, (limits[1] - limits[0]) / 4)
            sides.append(-side if value - side >= limits[0] else side)
        simplex = np.vstack([point, point + np.diag(sides)])
        options = {"initial_simplex": simplex, "xatol": _RESOLUTION, "fatol": math.inf, "maxfev": 10 * self.budget}
        scipy.optimize.minimize(self.cost, point, method="Nelder-Mead", options=options)
