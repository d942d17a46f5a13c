"""Sampling error, step bias, and what a curve of means shows."""

from typing import Any, NamedTuple

import numpy as np
import scipy.special

from integrators.moments import Moments
from integrators.monitor import Monitor
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import replay
from sde_consensus.theory.lyapunov import ROUNDING

_BIAS_PATHS = 128


def half_width(moments: Moments, level: float) -> np.ndarray:
    """A band about the mean that covers all entries at once with probability `level` (Student's t and Bonferroni)."""
    if moments.samples < 2:
        return np.zeros_like(moments.mean)
    return -scipy.special.stdtrit(moments.samples - 1, (1 - level) / (2 * moments.mean.size)) * moments.standard_error


class Bias(NamedTuple):
    """The step's effect on a mean, as simulated minus true, and the half-width of its band. Both are (saves,)."""

    estimate: np.ndarray
    error: np.ndarray


def step_bias(run: Run, monitor: Monitor, record: str, level: float, **options: Any) -> Bias:
    """Twice the change that halving the step makes on the same Brownian paths, which is the bias at first order.

    The paired differences vary little, so the first 128 paths are enough.
    """
    few = {"paths": min(run.paths, _BIAS_PATHS), "monitors": [monitor], "summary": False, **options}
    coarse = (replay(run, **few) if run.summary else run)[record][: few["paths"]]
    differences = Moments.of(2 * (coarse - replay(run, refine=run.refine + 1, **few)[record]))
    return Bias(differences.mean, half_width(differences, level))


def observed_floor(times: np.ndarray, mean: np.ndarray, band: np.ndarray) -> float | None:
    """The level of the last third of the run, or None if the mean has not settled there."""
    tail = times >= times[-1] * 2 / 3
    if tail.sum() < 2 or not np.isfinite(mean).all():
        return None
    early, late = (half.mean() for half in np.array_split(mean[tail], 2))
    settled = abs(early - late) <= 0.02 * late + band[tail].mean() / 2 and abs(mean[0] - late) > 0.5 * late
    return float(mean[tail].mean()) if settled and late > ROUNDING * mean[0] else None


def observed_rate(times: np.ndarray, mean: np.ndarray, floor: float | None) -> float | None:
    """The slope of −ln(mean − floor) over the later half of the stretch in which it is three times the floor."""
    excess = mean - (floor or 0.0)
    clear = np.cumprod(excess > max(3 * (floor or 0.0), ROUNDING * mean[0])).astype(bool)
    if clear.sum() < 2:
        return None
    fitted = clear & (times >= min(times[clear][-1] / 2, times[clear][-2]))
    return float(-np.polyfit(times[fitted], np.log(excess[fitted]), 1)[0])
