"""Two runs' errors at equal CPU time, by which every claim of speed is judged. docs/figures.md states the rule."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments import rule, trials
from experiments.rule import Interval
from experiments.trials import NO_PROGRESS, TOLERANCE, Cost, Curve

TimedRun = tuple[Curve, Cost]
_HUGE = 1e300
"""Stands for the infinite error after a blow-up, so that it can be interpolated."""


def end(run: TimedRun) -> float:
    """The CPU time at which the error has fallen below the tolerance for good, or else the iterations run out."""
    curve, cost = run
    return cost["setup"] + cost["iteration"] * trials.iterations_spent(curve, TOLERANCE)


def error_at(run: TimedRun, seconds: float) -> float:
    """The error as the picture shows it: the first one during the set-up, and never below the tolerance."""
    curve, cost = run
    iteration = (seconds - cost["setup"]) / cost["iteration"]
    logs = np.log(np.clip(curve["error"], 1 / _HUGE, _HUGE))
    error = math.exp(np.interp(iteration, curve["iteration"], logs))
    return max(error, TOLERANCE)


def compared(run: TimedRun, rival: TimedRun) -> dict[str, float]:
    """Both errors when the first of the two runs ends. Later, one of them would be unknown, or mere rounding."""
    seconds = min(end(run), end(rival))
    return {"cpu_seconds": seconds, "error": error_at(run, seconds), "rival_error": error_at(rival, seconds)}


def pairs(runs: Mapping[str, TimedRun]) -> pd.DataFrame:
    """A "pair" row for each of the named runs against each other."""
    rows = [
        {"kind": "pair", "method": method, "rival": rival, **compared(runs[method], runs[rival])}
        for method, rival in itertools.permutations(runs, 2)
    ]
    return pd.DataFrame(rows)


def error_ratio(rival: pd.Series, ours: pd.Series, *, paired: bool = True) -> Interval:
    """The rival's error over ours, from the errors of all repeats.

    All errors without progress count alike, so that a rival's blow-up cannot inflate the ratio. Two such errors say
    nothing about either method, which is a failure.
    """
    rival = rival.fillna(math.inf).clip(upper=NO_PROGRESS)
    ours = ours.fillna(math.inf).clip(upper=NO_PROGRESS)
    if (rival == NO_PROGRESS).all() and (ours == NO_PROGRESS).all():
        return rule.failure("neither makes progress")
    return rule.ratio(rival / ours) if paired else rule.ratio_of_groups(rival, ours)
