"""Check the mean of a statistic along a run against its bound."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from integrators.arguments import real
from integrators.tracing.calls import public_call
from sde_consensus.checks.bounds import Bound, Subject, bound_named
from sde_consensus.checks.bounds.own import OwnBound
from sde_consensus.checks.decay_check import DecayCheck
from sde_consensus.checks.dynkin import check_dynkin_beside
from sde_consensus.checks.ensembles import Ensembles
from sde_consensus.checks.guards import blow_up, doubted
from sde_consensus.checks.sampling import Bias, Observed, half_width, observe_decay
from sde_consensus.checks.verdict import Evidence, Judgement, judge
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.run import Run
from sde_consensus.theory.own import UsersFunction

if TYPE_CHECKING:
    from distributed import Client


@public_call
def check_decay(
    run: Run,
    rate: float | None = None,
    *,
    level: float = 0.99,
    bound: str | type[Bound] = "continuous",
    function: UsersFunction | None = None,
    dynkin: bool = True,
    client: "Client | None" = None,
    progress: Callable[[float], None] | None = None,
) -> DecayCheck:
    """Compare an ensemble mean with its bound at every save time.

    To estimate the step's bias, up to 128 of the run's paths are simulated again with half the step. A run that lacks
    a record that the bound needs is simulated again in full.

    Args:
        rate: a rate of your own, in place of the certified one. It claims 𝒟 ≥ rV at every state, so it is also tested
            without noise, and near the optimum.
        level: the probability with which the confidence band covers the true mean at all save times at once.
        bound: "continuous" is Proposition 3.9 for EPISMD and Proposition A.2 for ISMD. "discrete" is Proposition 4.6,
            for EPISMD under Gauss–Seidel. "tight" and "averaged" are this package's bounds for EPISMD.
        function: a Lyapunov function of your own, as an `Observable`, on any SDE. It needs `rate`.
        dynkin: whether a short run also tests Dynkin's identity, on which every bound rests.
        client, progress: as in `simulate`, for the further simulations.
    """
    kind = bound_named(bound)
    if function is not None:
        if bound != "continuous":
            raise ValueError(f"function= brings a bound of its own; leave out bound={bound!r}")
        kind = OwnBound
    claim = kind(subject_of(run, rate, function))
    return check_each(run, [claim], level, dynkin, client, progress)[0]


def subject_of(run: Run, rate: float | None, function: UsersFunction | None = None) -> Subject:
    """What the bounds on `run` are stated for."""
    if not isinstance(run, Run):
        raise ValueError(f"a check takes the Run that simulate returns, got {type(run).__name__}")
    for stored in (run.sde, run.integrator):
        if isinstance(stored, Unavailable):
            raise stored.error()
    if rate is not None:
        rate = real("rate", rate)
    return Subject(run.sde, run.integrator, run.settings.step, run.monitors, rate, function)


def check_each(
    run: Run,
    bounds: Sequence[Bound],
    level: float,
    dynkin: bool,
    client: "Client | None",
    progress: Callable[[float], None] | None,
) -> list[DecayCheck]:
    """Check `bounds` on one ensemble. Dynkin's identity is tested once, and can overrule them all."""
    if real("level", level) >= 1:
        raise ValueError(f"level must be below 1, got {level!r}")
    ensembles = Ensembles(run, bounds, client, progress)
    checks = [_check(bound, ensembles, level) for bound in bounds]
    if dynkin and all(check.verdict != "diverged" for check in checks):
        identity = check_dynkin_beside(run, bounds[0].tested_function)
        for check in checks:
            check.dynkin = identity
            check.verdict, check.reason = identity.overrule(check.verdict, check.reason)
    return checks


def _check(bound: Bound, ensembles: Ensembles, level: float) -> DecayCheck:
    run = ensembles.run
    rounding = bound.function.rounding(run.sde)
    kept = bound.tested(run)
    # The measured part of a curve has a band of its own, and the two bands share the risk.
    each_level = (1 + level) / 2 if bound.measured else level
    whole_band = half_width(run.moments[bound.record], each_level)
    times = run.times[kept]
    mean = run.mean(bound.record)[kept]
    band = whole_band[kept]

    curve = None
    curve_error: np.ndarray | float = 0.0
    if not bound.obstacle:
        curve = bound.known_curve(run)[kept]
        if bound.measured:
            fed = run.moments[bound.measured.record]
            weight = bound.measured_weight(times)
            curve = curve + weight * fed.mean[kept]
            curve_error = weight * half_width(fed, each_level)[kept]

    evidence = None
    divergence = blow_up(run, bound, rounding, whole_band)
    if divergence:
        judgement = Judgement("diverged", divergence)
    elif curve is None:
        judgement = Judgement("inconclusive", bound.obstacle)
    elif not np.isfinite(curve).all():
        cause = f"the noise feeds {bound.function.name} without limit at some state, as where ∇²Φ* is infinite"
        judgement = Judgement("inconclusive", f"the bound is not finite: {cause}; start elsewhere")
    elif (mean + band < -rounding).any():
        remedy = "" if bound.function.c is None else " at this c; use a larger c"
        judgement = Judgement("inconclusive", f"{bound.record} is negative, so it is no Lyapunov function{remedy}")
    else:
        if run.paths < 2 and ensembles.is_random(bound.record):
            reason = "one path gives no confidence band for a mean; use more paths, such as 256"
            judgement = Judgement("inconclusive", reason)
        else:
            bias = Bias(estimate=0 * mean, error=0 * mean)
            if bound.has_step_bias:
                bias = ensembles.step_bias(bound, level)
            padded_curve = curve + 1e-9 * np.abs(curve) + rounding + 1e-300
            evidence = Evidence(times, mean, band + curve_error, bias, padded_curve)
            idle = bound.idle(times, mean, evidence.curve)
            judgement = judge(evidence, idle, run.settings.step, bound.caveat(run))
            judgement = doubted(run, bound, evidence, judgement)
        if judgement.verdict != "violated":
            objection = bound.objection(run)
            if objection is not None:
                judgement = objection

    observed = Observed()
    if judgement.verdict != "diverged" and bound.shows_decay:
        highest_floor = math.inf
        if bound.floor is not None and (bound.kind != "user" or bound.floor == 0):
            highest_floor = bound.floor or 0.0
        observed = observe_decay(times, mean, band, highest_floor)

    step_bias = None
    resolution = None
    if evidence is not None:
        resolution = evidence.resolution
        if bound.has_step_bias:
            step_bias = evidence.bias.estimate
    return DecayCheck(
        verdict=judgement.verdict,
        reason=judgement.reason,
        result=bound.result,
        rate=bound.rate,
        rate_kind=bound.kind,
        c=bound.function.c,
        floor=bound.floor,
        observed_rate=observed.rate,
        observed_rate_error=observed.rate_error,
        observed_floor=observed.floor,
        level=level,
        times=times,
        mean=mean,
        band=band,
        bound=curve,
        bias=step_bias,
        parts={name: run.mean(name)[kept] for name in bound.function.part_names if name in run.moments},
        run=run,
        claim=bound,
        resolution=resolution,
        **bound.details(run),  # type: ignore[arg-type]
    )
