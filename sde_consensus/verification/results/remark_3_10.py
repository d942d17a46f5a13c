"""Remark 3.10: the drift condition, and the invariant law that it leads to."""

import math

import numpy as np
import scipy.special

from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.runs.simulate import simulate
from sde_consensus.theory.exact import invariant_law, true_rate
from sde_consensus.theory.stability import fastest_rate
from sde_consensus.verification.ensemble import require_affordable, started_at
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Curve, Finding, Measurement
from sde_consensus.verification.theorem import Theorem

# In units of the fastest and of the slowest time scale. The step's relative bias is about `_STEP` at most.
_STEP = 0.04
_HORIZON = 7.0
_PATHS = (512, 4096)
_COORDINATES = 2**19
_FALSE_ALARMS = 1e-4
_RESOLVED = 1e-12
"""Directions whose variance is below this share of the largest are rounding, or the conserved Σᵢ μᵢ."""


def check(instance: Instance) -> Finding:
    instance.require_quadratic_maps()
    if not instance.sde.affine or instance.sde.variances is None:
        raise AssumptionError("the exact invariant law needs a quadratic objective and constant noise")
    if instance.sde.is_silent:
        raise AssumptionError("it needs noise, σ > 0: without it the invariant law is a point")
    instance.require_small()
    certificate = instance.certificate
    values = instance.states.values
    rounding = 1e-7 * certificate.rate * values["V"] + 1e-12 * np.abs(values["D"])
    drift = (values["AV"] + certificate.rate * values["V"] - rounding).max()
    finding = _compare(instance, 1)
    if not all(each.holds for each in finding.measurements):  # a true error survives fresh paths and a finer step
        finding = _compare(instance, 2)
    finding.measurements.append(Measurement("largest 𝒜V + rV, beside ½σ²M", drift, "≤", certificate.source or 0.0))
    return finding


def _compare(instance: Instance, care: int) -> Finding:
    """Whitened by the exact law, the final states are standard normal, so each statistic has a known distribution."""
    sde = instance.sde
    law = invariant_law(instance.sde)
    paths = int(np.clip(_COORDINATES // sde.size, *_PATHS))
    t_end = care * _HORIZON / true_rate(sde)
    dt = _STEP / care**2 / fastest_rate(sde)
    require_affordable(sde, t_end / dt / care**3, paths)
    run = simulate(
        started_at(sde, sde.optimal_state),
        instance.scheme,
        t_end=t_end,
        dt=dt,
        paths=paths,
        seed=instance.seed + care - 1,
    )
    scale = np.sqrt(np.diag(law.covariance))
    variances, directions = np.linalg.eigh(law.covariance / np.outer(scale, scale))
    kept = variances > _RESOLVED * variances[-1]
    states = np.hstack([run.final.x.reshape(paths, -1), run.final.mu.reshape(paths, -1)])
    white = (states - law.mean) / scale @ (directions[:, kept] / np.sqrt(variances[kept]))
    covariance = white.T @ white / paths
    size = kept.sum()
    ratios = np.diag(covariance)
    crossed = covariance[np.triu_indices(size, 1)]
    share = _FALSE_ALARMS / 4
    pooled = scipy.special.chdtri(paths * size, share) / (paths * size) - 1
    high, low = scipy.special.chdtri(paths, [share / size, 1 - share / size]) / paths + [_STEP, -_STEP]
    correlation = -scipy.special.ndtri(share / len(crossed) / 2) / math.sqrt(paths) * math.sqrt(high) + _STEP
    return Finding(
        [
            Measurement("simulated/exact variance, mean", ratios.mean(), "=", 1.0, pooled + _STEP),
            Measurement("simulated/exact variance, largest", ratios.max(), "≤", high),
            Measurement("simulated/exact variance, least", ratios.min(), "≥", low),
            Measurement("largest error in a correlation", np.abs(crossed).max(), "≤", correlation),
        ],
        f"the covariance of (x, μ) over {paths:,} paths at t = {t_end:.3g}, in its {size} principal directions",
        Curve(
            np.arange(size),
            "principal direction",
            "simulated / exact stationary variance",
            {"measured": ratios},
            {"upper limit": high, "lower limit": low},
            dots=True,
        ),
    )


THEOREM: Theorem = Theorem(
    "Remark 3.10",
    "𝒜V ≤ −rV + ½σ²M, and EPISMD settles into an invariant law, which for a quadratic f is a known Gaussian.",
    check,
)
