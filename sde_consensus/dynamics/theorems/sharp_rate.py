"""The best r with 𝒟 ≥ rV for linear dynamics, and the weight c that maximises it."""

import hashlib
import math

import numpy as np
import scipy.linalg
import scipy.optimize

from sde_consensus.dynamics.theorems.saddle import Saddle
from sde_consensus.theory.constants import Constants

_BEST_C: dict[tuple[tuple[int, ...], bytes], float] = {}
"""By the digest of the drift. The search is most of the cost of `certify`, and a sweep over σ would repeat it."""


def sharp_rate(linear: Saddle, c: float) -> float:
    """The smallest eigenvalue of (−(PF + FᵀP), P), less its rounding error; 0 if none is proved at this c."""
    shifts, constant, slope = linear.dissipation_pencil
    if c + shifts[0] <= 0:
        return 0.0
    scale = (c + shifts) ** -0.5  # P^{−1/2}
    dissipation = constant + c * slope  # −(PF + FᵀP)
    smallest = scipy.linalg.eigvalsh(scale[:, None] * dissipation * scale, subset_by_index=(0, 0))[0]
    size = np.linalg.norm(constant) + c * np.linalg.norm(slope)
    return max(0.0, float(smallest - 8 * np.finfo(float).eps * size * scale[0] ** 2))


def best_sharp_c(linear: Saddle) -> float:
    """The c that maximises `sharp_rate`.

    𝒟 ≥ rV is a linear matrix inequality in c, so the rate is unimodal, and zero on an interval at the left.
    """
    key = linear.S.shape, hashlib.sha256(linear.F.tobytes()).digest()
    if key not in _BEST_C:
        _BEST_C[key] = _search(linear)
    return _BEST_C[key]


def _search(linear: Saddle) -> float:
    softest, stiffest = linear.stiffness
    s_low = float(linear.s[-1])
    s_high = float(linear.s[0])
    closed_form = Constants(max(softest, 1e-14 * stiffest), stiffest, stiffest, max(s_low, 1e-14 * s_high), s_high)
    safe = closed_form.best_c()
    # Below `low`, P is indefinite. States with x = x* show r ≤ 2s̲²/c, so above `high` the closed form is better.
    low = math.log(2 * s_high**2 / (stiffest + math.hypot(stiffest, 2 * s_high)))
    high = math.log(2 * closed_form.s_low**2 / closed_form.rate(safe))

    def cost(log_c: float) -> float:
        rate = sharp_rate(linear, math.exp(log_c))
        return -math.log(rate) if rate > 0 else 1000 + high - log_c

    found = scipy.optimize.minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-4})
    return math.exp(found.x) if found.fun < 1000 else safe
