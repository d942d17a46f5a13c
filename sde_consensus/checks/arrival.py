"""When a run has tested a bound: once the bound has halved, or once the mean has arrived under the bound's floor."""

import math

import numpy as np

LEAST_FALL = 2.0
"""The factor by which a bound must fall before "holds" says anything about decay."""
DEEPEST = 1e-8
"""The share of its start that stands for the floor of a bound without noise."""


def halving_time(start: float, floor: float, rate: float) -> float:
    """The time in which floor + (start − floor) e^{−rate·t} falls to half its start; infinite if it never does."""
    if floor * LEAST_FALL >= start:
        return math.inf
    return math.log((start - floor) / (start / LEAST_FALL - floor)) / rate


def level_to_reach(start: float, floor: float | None) -> float | None:
    """The level under which a mean has done all that its bound will ever ask; None if that would show no decay."""
    if floor is None or start <= 0 or floor * LEAST_FALL > start:
        return None
    return max(floor, DEEPEST * start)


def last_half(times: np.ndarray) -> slice:
    """The save times that span the last half of a run."""
    first = np.searchsorted(times, times[-1] / 2, side="right") - 1
    return slice(first, None)


def time_to_reach(times: np.ndarray, curve: np.ndarray, level: float, final_rate: float | None = None) -> float:
    """The time from which `curve` stays under `level`, which may be infinite.

    Beyond `times` the curve keeps its last rate, or its `final_rate` if that is known to be lower.
    """
    if not np.isfinite(curve).all():
        return math.inf
    above = np.flatnonzero(curve > level)
    if not above.size:
        return math.inf  # it starts there, so it shows no decay
    if above[-1] < len(times) - 1:
        early = above[-1]
        late = early + 1
    else:
        early = np.searchsorted(times, 0.75 * times[-1], side="right") - 1
        late = len(times) - 1
    if curve[late] <= 0:
        return float(times[late])
    if curve[late] >= curve[early]:
        return math.inf
    rate = math.log(curve[early] / curve[late]) / (times[late] - times[early])
    if final_rate and curve[late] > level:
        rate = min(rate, final_rate)
    return float(times[late] + math.log(curve[late] / level) / rate)
