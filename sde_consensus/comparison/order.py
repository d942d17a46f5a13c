"""Fit an order of convergence, or say why the errors show none."""

import math
from typing import NamedTuple

import numpy as np
import scipy.special
import scipy.stats

LEVEL = 0.95
_WIDEST = 1.0
"""The half-width of an interval that no longer tells one order from the next."""
# Levels in a fit. It takes the finest that it can, since an order is a statement about small steps.
_FEWEST = 3
_MOST = 4


class Order(NamedTuple):
    """The slope of log error against log step, with its 95% interval. Without a `value`, `note` says why."""

    value: float | None
    interval: tuple[float, float] | None = None
    levels: tuple[int, ...] = ()
    """The levels that were fitted."""
    note: str = ""

    def __str__(self) -> str:
        if self.value is None or self.interval is None:
            return self.note
        return f"{self.value:.2f} ± {self.interval[1] - self.value:.2f}"


def fit_order(steps: np.ndarray, errors: np.ndarray, resampled: np.ndarray, obstacles: list[str]) -> Order:
    """Fit the finest unbroken run of levels whose obstacle is "".

    `resampled` (resamples, levels) holds the errors of bootstrap samples of whole paths, which keeps the correlation
    between levels. The interval adds their spread to the scatter about the line, which shows when the steps are still
    too coarse for one power law.
    """
    clear = [level for level, obstacle in enumerate(obstacles) if not obstacle]
    fitted = [level for rank, level in enumerate(reversed(clear[-_MOST:])) if level == clear[-1] - rank][::-1]
    if len(fitted) < _FEWEST:
        return Order(None, note=next(obstacle for obstacle in reversed(obstacles) if obstacle))
    log_steps = np.log(steps[fitted])
    line = scipy.stats.linregress(log_steps, np.log(errors[fitted]))
    slopes = np.polyfit(log_steps, np.log(resampled[:, fitted].T + 1e-300), 1)[0]
    quantile = (1 + LEVEL) / 2
    half_width = math.hypot(
        scipy.special.ndtri(quantile) * slopes.std(), scipy.special.stdtrit(len(fitted) - 2, quantile) * line.stderr
    )
    if not half_width < _WIDEST:
        return Order(None, note="no clear power law")
    slope = float(line.slope)
    return Order(slope, (slope - half_width, slope + half_width), tuple(fitted))
