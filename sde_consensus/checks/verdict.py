"""Decide whether a simulated mean obeys a bound."""

from typing import Literal, NamedTuple

import numpy as np

from sde_consensus.checks.sampling import Bias

Verdict = Literal["holds", "violated", "inconclusive", "diverged"]

LEAST_FALL = 2.0
"""The factor by which a bound must fall before "holds" says anything about decay."""
_RESOLUTION = 0.5
"""Neither the band's upper edge may pass the bound, nor the bias amount to, more than this share of the bound."""
_BIAS_MARGIN = 1.5
"""The estimate of the bias is right only at first order, so "violated" allows for more."""


class Evidence(NamedTuple):
    """Curves of shape (saves,). `low` and `high` enclose the bound plus rounding; they differ if M was measured."""

    times: np.ndarray
    mean: np.ndarray
    band: np.ndarray
    bias: Bias
    low: np.ndarray
    high: np.ndarray


def judge(evidence: Evidence, rate: float, floor: float, dt: float) -> tuple[Verdict, str]:
    """The verdict, and its reason with the remedy."""
    times, mean, band, bias, low, high = evidence
    coarse = f"the step is too coarse: %s; try dt = {dt / 4:.3g}"
    if not np.isfinite(bias.estimate).all():
        return "inconclusive", coarse % "the run with half the step diverged"
    excess = (mean - band - _BIAS_MARGIN * np.abs(bias.estimate) - bias.error) / high
    if excess.max() > 1:
        worst = excess.argmax()
        return "violated", (
            f"at t = {times[worst]:.4g} the mean is {mean[worst]:.4g} and the bound {high[worst]:.4g}, a gap beyond "
            f"sampling error ({band[worst]:.2g}) and step bias ({abs(bias.estimate[worst]):.2g})"
        )
    if (mean - band > high).any() or (mean - bias.estimate - band > high).any():
        return "inconclusive", coarse % "the mean is closer to the bound than the step's bias can resolve"
    if (np.abs(bias.estimate) > _RESOLUTION * high).any():
        return "inconclusive", coarse % "its bias is more than half the bound"
    if (mean - band > low).any():
        return "inconclusive", "M is sampled too sparsely to place the bound; use more saves and more paths"
    if high[-1] * LEAST_FALL > mean[0]:
        return "inconclusive", _no_fall(mean[0], floor, rate)
    if (mean + band > (1 + _RESOLUTION) * high).any():
        return "inconclusive", "the confidence band is too wide to test the bound; use more paths"
    return (
        "holds",
        f"the mean respects the bound at all {len(times)} save times, "
        f"while the bound falls {float(f'{mean[0] / high[-1]:.3g}'):,g}-fold",
    )


def _no_fall(start: float, floor: float, rate: float) -> str:
    if floor * LEAST_FALL >= start:
        return (
            f"the bound cannot halve, because its floor ({floor:.3g}) is not far below V₀ ({start:.3g}); "
            "lower σ, or start farther from the optimum"
        )
    halving = np.log((start - floor) / (start / LEAST_FALL - floor)) / rate
    return f"the horizon is too short for the bound to halve; use t_end of at least {1.5 * halving:.3g}"
