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
    """Curves of shape (saves,). `low` and `high` enclose the bound plus rounding; they differ if M was measured."""

    times: np.ndarray
    mean: np.ndarray
    band: np.ndarray
    bias: Bias
    low: np.ndarray
    high: np.ndarray


def judge(evidence: Evidence, idle: str, dt: float) -> Judgement:
    """The verdict of the ensemble. `idle` says why the bound tests nothing, if so."""
    times, mean, band, bias, low, high = evidence
    coarse = f"the step is too coarse: %s; try dt = {dt / 4:.3g}"
    if not np.isfinite(bias.estimate).all():
        return Judgement("inconclusive", coarse % "the run with half the step diverged")
    excess = (mean - band - _BIAS_MARGIN * np.abs(bias.estimate) - bias.error) / high
    if excess.max() > 1:
        worst = excess.argmax()
        return Judgement(
            "violated",
            f"at t = {times[worst]:.4g} the mean is {mean[worst]:.4g} and the bound {high[worst]:.4g}, a gap beyond "
            f"sampling error ({band[worst]:.2g}) and step bias ({abs(bias.estimate[worst]):.2g})",
        )
    if (mean - band > high).any() or (mean - bias.estimate - band > high).any():
        return Judgement("inconclusive", coarse % "the mean is closer to the bound than the step's bias can resolve")
    if (np.abs(bias.estimate) > _RESOLUTION * high).any():
        return Judgement("inconclusive", coarse % "its bias is more than half the bound")
    if (mean - band > low).any():
        return Judgement("inconclusive", "M is sampled too sparsely to place the bound; use more saves and more paths")
    if idle:
        return Judgement("inconclusive", idle)
    if (mean + band > (1 + _RESOLUTION) * high).any():
        return Judgement("inconclusive", "the confidence band is too wide to test the bound; use more paths")
    return Judgement(
        "holds",
        f"the mean respects the bound at all {len(times)} save times, "
        f"while the bound falls {float(f'{mean[0] / high[-1]:.3g}'):,g}-fold",
    )
