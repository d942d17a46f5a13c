"""The one rule that judges every claim: a confidence interval against the claim's threshold."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

LEVEL = 0.95
Verdict = Literal["yes", "no", "undecided", "depends on the scale"]


class Interval(NamedTuple):
    """An estimate and its confidence limits. A `note` says why there is no estimate; NaN limits mean a failure."""

    value: float
    low: float
    high: float
    note: str = ""


UNKNOWN = Interval(math.nan, -math.inf, math.inf, "too few repeats")


def failure(note: str) -> Interval:
    """What was to be measured did not happen, as when no method makes progress. It meets no threshold."""
    return Interval(math.nan, math.nan, math.nan, note)


def exact(value: float) -> Interval:
    """A number that no repeat would change."""
    return Interval(float(value), float(value), float(value))


def estimate(value: float, standard_error: float, freedom: float = math.inf, among: int = 1) -> Interval:
    """Student's interval, widened after Bonferroni so that it holds for `among` estimates at once."""
    half = float(scipy.special.stdtrit(freedom, 1 - (1 - LEVEL) / (2 * among)) * standard_error)
    return Interval(float(value), float(value) - half, float(value) + half)


def mean(samples: ArrayLike) -> Interval:
    """The mean of independent repeats. It is a failure unless all of them are finite."""
    values = np.asarray(samples, float)
    if failed := int((~np.isfinite(values)).sum()):
        return failure(f"no result in {failed} of {len(values)} repeats")
    if len(values) < 2:
        return UNKNOWN
    return estimate(values.mean(), values.std(ddof=1) / math.sqrt(len(values)), len(values) - 1)


def ratio(samples: ArrayLike) -> Interval:
    """The geometric mean of a ratio that each repeat measured."""
    with np.errstate(divide="ignore"):
        return _exponential(mean(np.log(np.asarray(samples, float))))


def ratio_of_groups(above: ArrayLike, below: ArrayLike, among: int = 1) -> Interval:
    """The ratio of the geometric means of two independent groups of repeats, by Welch's method."""
    logs = [np.log(np.asarray(group, float)) for group in (above, below)]
    for each in map(mean, logs):
        if each.note:
            return each
    variances, counts = np.array([(each.var(ddof=1) / len(each), len(each)) for each in logs]).T
    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum() if variances.any() else math.inf
    return _exponential(estimate(logs[0].mean() - logs[1].mean(), math.sqrt(variances.sum()), freedom, among))


def spread(groups: Sequence[ArrayLike]) -> Interval:
    """The largest geometric mean of these independent groups over the smallest."""
    pairs = list(itertools.permutations(groups, 2))
    return largest([ratio_of_groups(*pair, among=len(pairs) // 2) for pair in pairs])


def largest(intervals: Sequence[Interval]) -> Interval:
    """The largest of several quantities, whose intervals hold at once."""
    if not intervals:
        return UNKNOWN
    for each in intervals:
        if math.isnan(each.low):
            return each
    value, low, high = np.max([each[:3] for each in intervals], axis=0).tolist()
    return Interval(value, low, high, next((each.note for each in intervals if each.note), ""))


def peak(values: ArrayLike, half_widths: ArrayLike) -> Interval:
    """The highest point of a curve that has a simultaneous band."""
    points = zip(np.asarray(values, float).tolist(), np.asarray(half_widths, float).tolist(), strict=True)
    return largest([Interval(value, value - half, value + half) for value, half in points])


def _exponential(logs: Interval) -> Interval:
    with np.errstate(over="ignore"):
        value, low, high = np.exp(logs[:3]).tolist()
    return Interval(value, low, high, logs.note)


@dataclasses.dataclass(frozen=True)
class Condition:
    """That a `quantity`, measured as `interval`, is strictly `above` one threshold and `below` another, if given."""

    quantity: str
    interval: Interval
    above: float | None = None
    below: float | None = None

    @property
    def verdict(self) -> Verdict:
        """Undecided if the interval covers a threshold; otherwise whether it lies on the claimed side."""
        _, low, high, _ = self.interval
        above, below = self.above, self.below
        if not low <= high or (above is not None and high <= above) or (below is not None and low >= below):
            return "no"
        return "yes" if (above is None or low > above) and (below is None or high < below) else "undecided"


class Finding:
    """A claim, which is true if all its `conditions` are."""

    def __init__(self, claim: str, first: Condition, *further: Condition) -> None:
        self.claim, self.conditions = claim, (first, *further)

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of its conditions."""
        return min((each.verdict for each in self.conditions), key=("no", "undecided", "yes").index)


class AtEachScale(Finding):
    """One claim, judged at several named scales of the data, since the paper gives none."""

    def __init__(self, scales: Mapping[str, Finding]) -> None:
        self.scales = scales
        (claim,) = {finding.claim for finding in scales.values()}
        conditions = [
            dataclasses.replace(condition, quantity=f"with {scale}: {condition.quantity}")
            for scale, finding in scales.items()
            for condition in finding.conditions
        ]
        super().__init__(claim, *conditions)

    @property
    def verdict(self) -> Verdict:
        """The verdict on which all scales agree, if there is one."""
        verdicts = {finding.verdict for finding in self.scales.values()}
        return verdicts.pop() if len(verdicts) == 1 else "depends on the scale"
