"""The time grid. Steps are counted in integers, and times are derived from them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from integrators.arguments import finite_array, real, whole
from integrators.arrays import Scalar
from integrators.brownian.paths import MAX_REFINE, MAX_STEPS, Count

DEFAULT_SAVES = 101
_MOST_SAVES = 10**8


class Stretch(NamedTuple):
    """Steps `first` to `last` of a grid, all of length `dt`, the first of which begins at time `start`."""

    first: int
    last: int
    start: float
    dt: float

    def time(self, step: Count | Scalar) -> Scalar:
        """The time at which `step` begins."""
        return self.start + (step - self.first) * self.dt


class Grid:
    """Steps of `dt` from 0, with one shorter step if that is needed to end at `t_end`, each halved `refine` times.

    `saves` is a number of evenly spread save times, or the times themselves. Each is moved to the nearest unrefined
    step, repeats are merged, and 0 and `t_end` are added. `times` is the result, and `save_steps` its step numbers.
    `merged` says how many save times were lost and what would keep them, or is "" if none were.
    """

    def __init__(
        self, t_end: float, dt: float, saves: int | Sequence[float] | np.ndarray = DEFAULT_SAVES, refine: int = 0
    ) -> None:
        self.t_end = real("t_end", t_end)
        self.dt = real("the step dt", dt)
        self.refine = whole("refine", refine, 0, MAX_REFINE)
        ratio = self.t_end / self.dt
        if ratio >= MAX_STEPS:
            raise ValueError(f"t_end / dt is {ratio:.3g} steps, above the limit of {MAX_STEPS:.3g}; raise dt")
        divides = abs(ratio - round(ratio)) <= 1e-12 * ratio
        full = round(ratio) if divides else math.floor(ratio)
        count = full if divides else full + 1
        pieces = 2**self.refine
        self.steps = count * pieces

        full_end = full * self.dt
        regular = Stretch(first=0, last=full * pieces, start=0.0, dt=self.dt / pieces)
        shorter = Stretch(first=full * pieces, last=self.steps, start=full_end, dt=(self.t_end - full_end) / pieces)
        self.stretches = tuple(stretch for stretch in (regular, shorter) if stretch.last > stretch.first)

        if np.ndim(saves) == 0:
            save_count = whole("saves", saves, 2, _MOST_SAVES)
            wanted = np.linspace(0, count, min(save_count, count + 1))
            asked = save_count
            closest = self.t_end / (save_count - 1)
        else:
            times = finite_array("saves", saves).ravel()
            if ((times < 0) | (times > self.t_end * (1 + 1e-12))).any():
                raise ValueError(f"save times must lie between 0 and t_end = {self.t_end:g}")
            is_nearest_the_end = times > (full_end + self.t_end) / 2
            wanted = np.where(is_nearest_the_end, count, times / self.dt)
            gaps = np.diff(np.sort(times))
            gaps = gaps[gaps > 1e-12 * self.t_end]  # a time that is given twice is one time
            asked = min(len(times), len(gaps) + 1)
            closest = gaps.min(initial=self.t_end)
        marks = np.unique(np.round(np.r_[0, wanted, count]).astype(np.int64))
        self.save_steps = marks * pieces
        self.times = np.append(marks[:-1] * self.dt, self.t_end)

        kept = len(np.unique(np.round(wanted)))
        is_default = np.array_equal(saves, DEFAULT_SAVES)  # which asks for no more than there are steps
        self.merged = ""
        if kept < asked and not is_default:
            self.merged = (
                f"the {asked:,} save times became {kept:,}, since each moves to the nearest step of {self.dt:g}; "
                f"a step below {closest:.3g} keeps them apart"
            )

    def time(self, step: int) -> float:
        """The time after `step` steps."""
        stretch = next(each for each in self.stretches if step <= each.last)
        return min(self.t_end, float(stretch.time(step)))
