"""How a method is tuned, run and timed."""

import math
import statistics
import time
from collections.abc import Callable
from typing import TypedDict

import numpy as np

import sde_consensus as sc
from experiments.methods import Method
from experiments.study import Study
from integrators.equations.system import System

TOLERANCE = 1e-8
"""The relative error that the tuner aims at, and at which a run ends."""
NO_PROGRESS = 0.5
"""A run that ends above this relative error has made no progress."""
_SHRINK, _MOST_STEPS = 0.9, 8
_TIMINGS = 3


class Tuned(TypedDict):
    """The best `step` and `settings`, and the relative `error` at the end of that run."""

    step: float
    settings: dict[str, float]
    error: float


class Curve(TypedDict):
    """A run's relative errors, infinite after a blow-up."""

    step: float
    iteration: list[int]
    error: list[float]


class Cost(TypedDict):
    """CPU seconds for the `setup` of a method, and for one `iteration`."""

    setup: float
    iteration: float


def tuned(study: Study, case: str, method: Method, posed: Callable[[], sc.Problem]) -> Tuned:
    """What `tune_step` finds within the common budget, on the problem that `posed` gives."""

    def tune() -> Tuned:
        size = study.size
        best = sc.tune_step(
            method.build(posed()),
            iterations=size.iterations,
            tolerance=TOLERANCE,
            trials=size.trials,
            also=method.also,
        )
        return {"step": best.step, "settings": best.settings, "error": best.error}

    return study.remembered(f"tune {case} {method.key}", tune)


def relative_errors(result: sc.Run) -> np.ndarray:
    """‖x − x*‖ over its first value.

    A monitor of our own could record this, but it would be traced anew in every call, and that drowns the timings.
    """
    distances = result.mean("distance")
    return distances / distances[0]


def run(method: System, step: float, iterations: int, seed: int = 0) -> Curve:
    """One path, with saves that are dense on a logarithmic and on a linear axis."""
    saves = np.unique(np.r_[np.geomspace(1, iterations, 150), np.linspace(0, iterations, 201)].round())
    result = sc.iterate(method, step=step, iterations=iterations, saves=saves, paths=1, seed=seed)
    errors = relative_errors(result)
    return {"step": step, "iteration": result.steps.tolist(), "error": np.where(errors >= 0, errors, np.inf).tolist()}


def iterations_to(curve: Curve, level: float) -> float:
    """From when on the error stays at or below `level`, interpolated between saves; NaN if it never does."""
    ahead = np.maximum.accumulate(curve["error"][::-1])[::-1]
    if not ahead[-1] <= level:
        return math.nan
    after = int(np.argmax(ahead <= level))
    around = [after, max(after - 1, 0)]
    logs = np.log(np.maximum(ahead[around], 1e-300))
    return float(np.interp(math.log(level), logs, np.array(curve["iteration"])[around]))


def iterations_spent(curve: Curve, level: float) -> float:
    """The iterations to `level`, or all of them if the run does not get there."""
    needed = iterations_to(curve, level)
    return curve["iteration"][-1] if math.isnan(needed) else needed


def final_error(curve: Curve) -> float:
    """The largest error over the last tenth of the run, so that a lucky dip does not count."""
    return float(np.array(curve["error"])[np.array(curve["iteration"]) >= 0.9 * curve["iteration"][-1]].max())


def best_run(method: System, step: float, longest: int, target: float) -> Curve:
    """The run at `step`, which was tuned on other data, or at a shorter step while that reaches `target` sooner.

    A tuned step lies at the limit of stability, which moves a little with the data.
    """

    def attempt(step: float) -> Curve:
        curve = run(method, step, max(1, longest // 16))
        return run(method, step, longest) if TOLERANCE < final_error(curve) < math.inf else curve

    def score(curve: Curve) -> tuple[float, float]:
        return float(np.nan_to_num(iterations_to(curve, target), nan=math.inf)), final_error(curve)

    best = attempt(step)
    for rung in range(1, _MOST_STEPS):
        if score(shorter := attempt(step * _SHRINK**rung)) < score(best):
            best = shorter
        elif final_error(best) <= NO_PROGRESS:
            break
    return best


def cpu_seconds(work: Callable[[], object]) -> float:
    """The CPU time that `work` takes."""
    began = time.process_time()
    work()
    return time.process_time() - began


def seconds_per_step(advance: Callable[[int], object], steps: int) -> float:
    """The CPU time of one step of `advance(steps)`, without compilation."""
    advance(1)
    call = cpu_seconds(lambda: advance(1))

    def extra() -> float:
        return cpu_seconds(lambda: advance(steps + 1)) - cpu_seconds(lambda: advance(1))

    # The difference of two runs cancels the cost of the call itself, but has to stand out from its noise.
    while (seconds := statistics.median(extra() for _ in range(_TIMINGS))) <= call / 4:
        steps *= 4
    return seconds / steps


def timed(study: Study, build: Callable[[], System], step: float) -> Cost:
    """What the method that `build` makes costs. Each time is a median."""
    method = build()

    def advance(iterations: int) -> None:
        # A quarter of the step costs the same, and stays stable however long the run.
        if sc.iterate(method, step=step / 4, iterations=iterations, saves=2).status != "ok":
            raise RuntimeError(f"cannot time {method!r}: it diverges at a quarter of its tuned step")

    iteration = seconds_per_step(advance, study.size.timed_iterations)
    return {"setup": statistics.median(cpu_seconds(build) for _ in range(_TIMINGS)), "iteration": iteration}
