"""Reasons not to trust a run's step, beyond what halving it can show."""

import numpy as np

from sde_consensus.checks.bounds import Bound
from sde_consensus.checks.verdict import Evidence, Verdict
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import step_advice
from sde_consensus.theory.stability import exact_stability_limit, stable_step


def blow_up(run: Run, claim: Bound, mean: np.ndarray, band: np.ndarray, rounding: float) -> str:
    """Why the run counts as diverged, or "". An unstable step need not overflow within the horizon."""
    if run.status == "diverged":
        return run.message
    if not np.isfinite(mean).all():
        first = run.times[np.isfinite(mean).argmin()]
        return f"V is not finite at t = {first:.6g}, as the state has left the domain or overflowed; use a smaller dt"
    if mean[-1] - band[-1] <= mean.min() * 2 + rounding:
        return ""
    step, limit = run.settings.step, exact_stability_limit(run.sde, run.integrator)
    beyond_noise = claim.kind in ("sharp", "closed-form") and mean[-1] > 1e3 * (mean[0] + (claim.floor or 0))
    if beyond_noise or (limit is not None and step > limit):
        return f"V grows to {mean[-1]:.3g} by t = {run.t_end:g} with dt = {step:g}: {step_advice(run.settings)}"
    return ""


def doubt(run: Run, claim: Bound, evidence: Evidence, verdict: Verdict) -> str:
    """Why a "holds" or a "violated" cannot stand, or "".

    A scheme can survive a step that is far longer than the fastest mode. It then damps that mode at the wrong rate, and
    so does half the step, so the estimate of the bias sees nothing.
    """
    if not claim.has_step_bias or verdict not in ("holds", "violated"):
        return ""
    if (exact := claim.exact(evidence.times)) is not None:
        obeys = claim.kind != "user" or (exact <= evidence.high).all()
        if obeys == (verdict == "holds"):
            return ""
        if not obeys:
            return "the simulated mean respects the bound but the exact mean does not; use a smaller dt or more paths"
    elif run.integrator.is_euler:
        return ""
    resolved = stable_step(run.sde, run.integrator) / 4
    if run.settings.step > resolved:
        return f"the step is too coarse: it does not resolve the fastest modes; try dt = {0.9 * resolved:.2g}"
    return ""
