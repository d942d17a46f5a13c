"""Sampling error, and what a curve of means shows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.special

from integrators.engine.moments import Moments
from sde_consensus.theory.function import ROUNDING

_VAGUEST = 0.25
"""An observed rate whose error is more than this share of it is not reported."""


def half_width(moments: Moments, level: float) -> np.ndarray:
    """A band about the mean that covers all entries at once with probability `level` (Student's t and Bonferroni)."""
    if moments.samples < 2:
        return np.zeros_like(moments.mean)
    tail = (1 - level) / (2 * moments.mean.size)
    quantile = -scipy.special.stdtrit(moments.samples - 1, tail)
    return quantile * moments.standard_error


class Bias(NamedTuple):
    """The step's effect on a mean, as simulated minus true, and the half-width of its band. Both are (saves,)."""

    estimate: np.ndarray
    error: np.ndarray


class Observed(NamedTuple):
    """What a curve of means shows of its decay. None stands for what it does not show."""

    rate: float | None = None
    rate_error: float | None = None
    floor: float | None = None


def observe_decay(
    times: np.ndarray, mean: np.ndarray, band: np.ndarray, highest_floor: float, has_settled: Callable[[], bool]
) -> Observed:
    """The floor, and the slope of −ln(mean − floor) over the later half of the stretch that is well above it.

    A level stretch is a floor only if it is not above `highest_floor`, and the dynamics say that it `has_settled`.
    A floor that the run has not reached lies anywhere from 0 to the lowest mean, or to `highest_floor` if that is less.
    The rate's error covers that whole range, and the band.
    """
    if not np.isfinite(mean).all():
        return Observed()
    floor, floor_error = _floor(times, mean, band)
    if floor is not None and (floor - floor_error > highest_floor or not has_settled()):
        floor = None
    if floor is None:
        low = 0.0
        high = (mean + band).min()
    else:
        low = max(0.0, floor - floor_error)
        high = floor + floor_error
    low = min(low, highest_floor)
    high = min(high, highest_floor)
    clear = np.cumprod(mean > max(4 * high, ROUNDING * mean[0])).astype(bool)
    if floor is not None:
        floor = min(floor, highest_floor)  # a floor that attains the proved one may pass it by sampling error
    if clear.sum() < 2:
        return Observed(floor=floor)
    clear_times = times[clear]
    fit_from = min(clear_times[-1] / 2, clear_times[-2])
    fitted = clear & (times >= fit_from)

    least = _fitted_rate(times[fitted], mean[fitted] - low)
    most = _fitted_rate(times[fitted], mean[fitted] - high)
    relative_band = band[fitted] / (mean[fitted] - high)
    sampling = float(relative_band[[0, -1]].sum() / np.ptp(times[fitted]))
    rate = (least + most) / 2
    error = abs(most - least) / 2 + sampling
    if error <= _VAGUEST * rate:
        return Observed(rate, error, floor)
    return Observed(floor=floor)


def _fitted_rate(times: np.ndarray, excess: np.ndarray) -> float:
    slope, _ = np.polyfit(times, np.log(excess), 1)
    return float(-slope)


def last_third(times: np.ndarray) -> np.ndarray:
    """Whether each time lies in the stretch from which a floor is read."""
    return times >= times[-1] * 2 / 3


def _floor(times: np.ndarray, mean: np.ndarray, band: np.ndarray) -> tuple[float | None, float]:
    """The level of the last third of the run, or None if the mean has not settled there, and its error."""
    tail = last_third(times)
    if tail.sum() < 2:
        return None, 0.0
    early, late = (half.mean() for half in np.array_split(mean[tail], 2))
    is_level = abs(early - late) <= 0.02 * late + band[tail].mean() / 2
    has_moved = abs(mean[0] - late) > 0.5 * late
    if not (is_level and has_moved and late > ROUNDING * mean[0]):
        return None, 0.0
    return float(mean[tail].mean()), float(band[tail].mean() + abs(early - late))
