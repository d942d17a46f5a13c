"""From one bound and its ensemble to a verdict."""

import functools
import math
from typing import NamedTuple

import numpy as np

from integrators.engine.moments import Moments
from sde_consensus.checks.bounds import Bound
from sde_consensus.checks.decay_check import DecayCheck
from sde_consensus.checks.ensembles import Ensembles
from sde_consensus.checks.guards import blow_up, doubted, skips_modes
from sde_consensus.checks.noise_growth import Stability, explosion, stability_of
from sde_consensus.checks.sampling import Bias, Observed, half_width, last_third, observe_decay
from sde_consensus.checks.verdict import Evidence, Judgement, judge
from sde_consensus.theory.certificate import Proof
from sde_consensus.theory.exact import asymptotic_rate
from sde_consensus.theory.offer import theory_of

_SETTLING = 3.0
"""A floor needs a run of this many time scales of the slowest mode."""
_ILL_CONDITIONED = 1e6


class _Outcome(NamedTuple):
    judgement: Judgement
    proof: Proof
    evidence: Evidence | None = None
    stability: Stability | None = None


class _Trial:
    """The mean of a bound's record and the bound's curve, at the save times that the bound speaks of."""

    def __init__(self, bound: Bound, ensembles: Ensembles, level: float) -> None:
        self.bound = bound
        self.ensembles = ensembles
        self.level = level
        self.run = run = ensembles.run
        self.rounding = bound.function.rounding(run.sde)
        self.kept = kept = bound.tested(run)
        # The measured part of a curve has a band of its own, and the two bands share the risk.
        each_level = (1 + level) / 2 if bound.measured else level
        self.whole_band = half_width(self._sampled(bound.record), each_level)
        self.times = run.times[kept]
        self.mean = run.mean(bound.record)[kept]
        self.band = self.whole_band[kept]

        is_sampled_exactly = run.integrator.is_exact and not (bound.is_summed or bound.measured)
        self.has_step_bias = bound.has_step_bias and not is_sampled_exactly

        self.curve: np.ndarray | None = None
        self.curve_error = np.zeros_like(self.mean)
        if not bound.obstacle:
            self.curve = bound.known_curve(run)[kept]
        if self.curve is not None and bound.measured:
            fed = run.moments[bound.measured.record]
            weight = bound.measured_weight(self.times)
            self.curve = self.curve + weight * fed.mean[kept]
            self.curve_error = weight * half_width(fed, each_level)[kept]

    @functools.cached_property
    def is_random(self) -> bool:
        return self.ensembles.is_random(self.bound.record)

    def _sampled(self, record: str) -> Moments:
        """The moments of a record. Given starts are no sample, so the spread that they explain is left out."""
        run = self.run
        if run.starts is None or record not in run.values or run.paths < 3:
            return run.moments[record]
        values = run[record]
        at_start = values[:, :1] - values[:, 0].mean()
        if not (np.isfinite(values).all() and at_start.any()):
            return run.moments[record]
        explained = at_start @ (at_start.T @ values) / np.sum(at_start**2)
        return Moments.of(values - explained)

    @property
    def conditioning(self) -> str:
        """A clause on the rounding of an ill-conditioned problem, or ""."""
        condition = theory_of(self.run.sde).condition
        if condition < _ILL_CONDITIONED:
            return ""
        return f"the condition number of {condition:.0e} makes values below {self.rounding:.1g} mere rounding"

    def outcome(self) -> _Outcome:
        bound = self.bound
        untested: Proof = "none" if bound.kind == "user" else bound.proof(self.run)
        if exploding := explosion(bound, self.run):
            growth, reason = exploding
            return _Outcome(Judgement("diverged", reason), untested, stability=growth)
        if divergence := blow_up(self.run, bound, self.rounding, self.whole_band):
            return _Outcome(Judgement("diverged", divergence), untested)
        if self.curve is None:
            return _Outcome(Judgement("inconclusive", bound.obstacle), untested)
        if obstacle := self._obstacle(self.curve):
            return _Outcome(Judgement("inconclusive", obstacle), untested)

        proof = bound.proof(self.run)
        if proof == "conditional" and self.ensembles.contradiction:
            reason = f"there is no proved bound, since along the run {self.ensembles.contradiction}"
            return _Outcome(Judgement("inconclusive", reason), "none")
        judgement, evidence = self._of_ensemble(self.curve, proof)
        if judgement.verdict == "violated":
            return _Outcome(judgement, proof, evidence)
        if objection := bound.objection(self.run):
            return _Outcome(objection, proof, evidence)
        if judgement.verdict != "holds":
            return _Outcome(judgement, proof, evidence)

        stability = stability_of(bound, self.run)
        if stability and (objection := stability.objection(bound.function.name)):
            return _Outcome(objection, proof, evidence, stability)
        clauses = [judgement.reason, bound.caveat(self.run), self._standing(proof)]
        if stability:
            clauses.append(stability.caveat(bound.rate))
        if self.curve.min() < 10 * self.rounding:
            clauses.append(self.conditioning)
        return _Outcome(Judgement("holds", "; ".join(filter(None, clauses))), proof, evidence, stability)

    def _obstacle(self, curve: np.ndarray) -> str:
        function = self.bound.function
        if not np.isfinite(curve).all():
            cause = f"the noise feeds {function.name} without limit at some state, as where ∇²Φ* is infinite"
            return f"the bound is not finite: {cause}; start elsewhere"
        if not (self.mean + self.band < -self.rounding).any():
            return ""
        negative = f"{self.bound.record} is negative"
        if self.bound.proved_rate and self.conditioning:
            return f"{negative} through rounding: {self.conditioning}; rescale the columns, or add a ridge"
        remedy = "" if function.c is None else " at this c; use a larger c"
        return f"{negative}, so it is no Lyapunov function{remedy}"

    def _of_ensemble(self, curve: np.ndarray, proof: Proof) -> tuple[Judgement, Evidence | None]:
        bound = self.bound
        if self.run.paths < 2 and self.is_random:
            reason = "one path gives no confidence band for a mean; use more paths, such as 256"
            return Judgement("inconclusive", reason), None
        if skipping := skips_modes(self.run, bound):
            return Judgement("inconclusive", skipping), None
        bias = Bias(estimate=0 * self.mean, error=0 * self.mean)
        if self.has_step_bias:
            bias = self.ensembles.step_bias(bound, self.level)
        padded_curve = curve + 1e-9 * np.abs(curve) + self.rounding + 1e-300
        evidence = Evidence(self.times, self.mean, self.band + self.curve_error, bias, padded_curve)
        idle = bound.idle(self.times, self.mean, padded_curve)
        arrival = bound.arrival(self.times, self.mean[0], evidence.highest + self.rounding)
        judgement = judge(evidence, idle, self.run.settings.step, proof == "proved", arrival)
        return doubted(self.run, bound, evidence, judgement), evidence

    def _standing(self, proof: Proof) -> str:
        if proof == "conditional":
            return f"it is proved if {self.bound.assumption}, which no state that was tried contradicts"
        if proof == "not refuted":
            return "it was not refuted, which is no proof of it"
        return "your rate is proved for every state" if self.bound.kind == "user" else ""

    def observed(self, outcome: _Outcome) -> Observed:
        """The rate and the floor that the mean shows."""
        bound = self.bound
        if outcome.judgement.verdict == "diverged" or not bound.shows_decay:
            return Observed()
        is_proved = outcome.proof in ("proved", "conditional")
        floors = [bound.floor, outcome.stability and outcome.stability.floor]
        highest = min((each for each in floors if each == 0 or (each and is_proved)), default=math.inf)

        def has_settled() -> bool:
            if not self.is_random:
                return False
            least = _SETTLING / self.times[-1]
            if outcome.stability and outcome.stability.rate is not None:
                return outcome.stability.rate >= least
            if is_proved and bound.rate >= least:
                return True
            return (asymptotic_rate(self.run.sde) or 0.0) >= least

        return observe_decay(self.times, self.mean, self.band, highest, has_settled)

    def is_idle(self, outcome: _Outcome) -> bool:
        """Whether all that kept the run from a verdict is that its bound fell too little."""
        if outcome.evidence is None:
            return False
        return outcome.judgement.reason == self.bound.idle(self.times, self.mean, outcome.evidence.curve)

    def floor_bias(self, floor: float | None, evidence: Evidence | None) -> float | None:
        """The step's share of an observed floor, if that is above 1% and beyond its sampling error."""
        if floor is None or evidence is None or not self.has_step_bias:
            return None
        tail = last_third(self.times)
        of_mean = self.ensembles.step_bias(self.bound, self.level, of_excess=False)
        bias = float(of_mean.estimate[tail].mean())
        error = float(of_mean.error[tail].mean())
        return bias if abs(bias) > max(floor / 100, error / 2) else None


def check_one(bound: Bound, ensembles: Ensembles, level: float) -> DecayCheck:
    """The check of `bound`, before Dynkin's identity has its say."""
    trial = _Trial(bound, ensembles, level)
    run = trial.run
    outcome = trial.outcome()
    observed = trial.observed(outcome)
    evidence = outcome.evidence
    is_idle = trial.is_idle(outcome)
    needed_horizon = None
    if evidence and is_idle:
        needed_horizon = bound.needed_horizon(trial.times, trial.mean, evidence.curve)
    return DecayCheck(
        verdict=outcome.judgement.verdict,
        reason=outcome.judgement.reason,
        result=bound.result,
        rate=bound.rate,
        rate_kind=bound.kind,
        c=bound.function.c,
        floor=bound.floor,
        observed_rate=observed.rate,
        observed_rate_error=observed.rate_error,
        observed_floor=observed.floor,
        level=level,
        times=trial.times,
        mean=trial.mean,
        band=trial.band,
        bound=trial.curve,
        bias=evidence.bias.estimate if evidence and bound.has_step_bias else None,
        parts={name: run.mean(name)[trial.kept] for name in bound.function.part_names if name in run.moments},
        run=run,
        claim=bound,
        resolution=evidence.resolution if evidence else None,
        proof=outcome.proof,
        counterexample=bound.counterexample(run) if outcome.proof == "refuted" else None,
        stability=outcome.stability,
        floor_bias=trial.floor_bias(observed.floor, evidence),
        is_idle=is_idle,
        needed_horizon=needed_horizon,
        **bound.details(run),  # type: ignore[arg-type]
    )
