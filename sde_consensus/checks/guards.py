"""Reasons not to trust a run's step, beyond what halving it can show."""

import numpy as np

from sde_consensus.checks.bounds import Bound
from sde_consensus.checks.verdict import Evidence, Judgement
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import step_advice
from sde_consensus.theory.stability import exact_stability_limit, stable_step


def blow_up(run: Run, bound: Bound, rounding: float, band: np.ndarray) -> str:
    """Why the run counts as diverged, or "". An unstable step need not overflow within the horizon."""
    mean = run.mean(bound.record)
    name = bound.function.name
    if run.status == "diverged":
        return run.message
    if not np.isfinite(mean).all():
        first = run.times[np.isfinite(mean).argmin()]
        cause = "as the state has left its domain or overflowed; use a smaller dt"
        return f"{name} is not finite at t = {first:.6g}, {cause}"
    if mean[-1] - band[-1] <= mean.min() * 2 + rounding:
        return ""
    step = run.settings.step
    limit = exact_stability_limit(run.sde, run.integrator)
    is_proved = bound.floor is not None and bound.kind not in ("user", "none")
    exceeds_proof = is_proved and mean[-1] > 1e3 * (mean[0] + (bound.floor or 0))
    is_unstable = limit is not None and step > limit
    if exceeds_proof or is_unstable:
        return f"{name} grows to {mean[-1]:.3g} by t = {run.t_end:g} with dt = {step:g}: {step_advice(run.settings)}"
    return ""


def skips_modes(run: Run, bound: Bound) -> str:
    """Why the exact sampler's long steps cannot give a sum over time, or ""."""
    if not (run.integrator.is_exact and bound.is_summed):
        return ""
    return _unresolved(run)


def _unresolved(run: Run) -> str:
    resolved = stable_step(run.sde, run.integrator) / 4
    if run.settings.step <= resolved:
        return ""
    return f"the step is too coarse: it does not resolve the fastest modes; try dt = {0.9 * resolved:.2g}"


def doubted(run: Run, bound: Bound, evidence: Evidence, judgement: Judgement) -> Judgement:
    """`judgement`, or "inconclusive" if a "holds" or a "violated" cannot stand.

    A scheme can survive a step that is far longer than the fastest mode. It then damps that mode at the wrong rate, and
    so does half the step, so the estimate of the bias sees nothing.
    """
    if not bound.has_step_bias or judgement.verdict not in ("holds", "violated"):
        return judgement
    exact = bound.exact(np.r_[evidence.times, np.inf])  # with its limit, as the report will ask for it
    if exact is not None:
        obeys = bound.kind != "user" or (exact[:-1] <= evidence.curve).all()
        if obeys == (judgement.verdict == "holds"):
            return judgement
        if not obeys:
            reason = "the simulated mean respects the bound but the exact mean does not; use a smaller dt or more paths"
            return Judgement("inconclusive", reason)
    elif run.integrator.is_euler:
        return judgement
    if reason := _unresolved(run):
        return Judgement("inconclusive", reason)
    return judgement
