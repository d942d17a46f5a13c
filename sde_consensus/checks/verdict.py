"""Decide whether a simulated mean obeys a bound."""

from typing import Literal, NamedTuple

import numpy as np

from sde_consensus.checks.sampling import Bias

Verdict = Literal["holds", "violated", "inconclusive", "diverged"]

_RESOLUTION = 0.5
"""Neither the band's upper edge may pass the bound, nor the bias amount to, more than this share of the bound."""
_BIAS_MARGIN = 1.5
"""The estimate of the bias is right only at first order, so "violated" allows for more."""


class Judgement(NamedTuple):
    """A verdict, and its reason with the remedy."""

    verdict: Verdict
    reason: str


class Evidence(NamedTuple):
    """Curves of shape (saves,). `curve` is the bound plus rounding, and `band` covers any measured part of it too."""

    times: np.ndarray
    mean: np.ndarray
    band: np.ndarray
    bias: Bias
    curve: np.ndarray

    @property
    def highest(self) -> np.ndarray:
        """The most that the true mean can be, for all the sampling error and the step's bias."""
        return self.mean + self.band + np.maximum(-self.bias.estimate, 0)

    @property
    def resolution(self) -> float:
        """The largest excess over the bound, as a share of it, that sampling error and step bias leave possible."""
        return max(0.0, float((self.highest / self.curve).max()) - 1)


def judge(evidence: Evidence, idle: str, dt: float, is_proved: bool = False, arrival: str = "") -> Judgement:
    """The verdict of the ensemble. `idle` says why the curve tests nothing, and `arrival` why it need not."""
    times, mean, band, bias, curve = evidence
    coarse = f"the step is too coarse: %s; try dt = {dt / 4:.3g}"
    if not np.isfinite(bias.estimate).all():
        return Judgement("inconclusive", coarse % "the run with half the step diverged")
    excess = mean - band - _BIAS_MARGIN * np.abs(bias.estimate) - bias.error - curve
    if excess.max() > 0:
        worst = (excess / np.abs(curve)).argmax()
        return Judgement(
            "violated",
            f"at t = {times[worst]:.4g} the mean is {mean[worst]:.4g} and the bound {curve[worst]:.4g}, a gap beyond "
            f"sampling error ({band[worst]:.2g}) and step bias ({abs(bias.estimate[worst]):.2g})",
        )
    # A mean may attain a proved bound, and then the step decides on which side of it the simulation falls.
    is_close = (mean - band > curve).any() or (mean - bias.estimate - band > curve).any()
    if is_close and not is_proved:
        return Judgement("inconclusive", coarse % "the mean is closer to the bound than the step's bias can resolve")
    if (np.abs(bias.estimate) > _RESOLUTION * curve).any():
        return Judgement("inconclusive", coarse % "its bias is more than half the bound")
    if idle and not arrival:
        return Judgement("inconclusive", idle)
    if (mean + band > (1 + _RESOLUTION) * curve).any():
        return Judgement("inconclusive", "the confidence band is too wide to test the bound; use more paths")
    return Judgement("holds", _shown(evidence, arrival if idle else ""))


def _shown(evidence: Evidence, arrival: str) -> str:
    """What a "holds" has shown, and at what resolution."""
    times, mean, _, _, curve = evidence
    fall = float(f"{curve[0] / curve[-1]:.3g}")  # to three digits
    span = f"at all {len(times)} save times, while the bound falls {fall:,g}-fold"
    if arrival:
        span = f"at all {len(times)} save times; {arrival}, which is all that the bound will ever ask"
    if evidence.resolution == 0:
        last = _share(mean[-1] / curve[-1])
        return f"the mean and its whole band lie under the bound {span}; the mean ends at {last} of it"
    highest = (mean / curve)[times > 0].max()
    return (
        f"any excess over the bound is within sampling error and step bias {span}; the mean reaches {_share(highest)} "
        f"of the bound, and an excess of up to {_share(evidence.resolution)} would not have shown"
    )


def _share(ratio: float) -> str:
    return f"{100 * ratio:.3g}%"
