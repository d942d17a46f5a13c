"""Grönwall's bound, which follows from 𝒟 ≥ rV."""

import math

import numpy as np

from sde_consensus.checks.arrival import DEEPEST, LEAST_FALL, halving_time, last_half, level_to_reach, time_to_reach
from sde_consensus.checks.bounds.bound import Bound
from sde_consensus.checks.refutation.examine import Counterexample, Finding, examine
from sde_consensus.checks.refutation.inequality import Decays
from sde_consensus.checks.refutation.reach import reach_of
from sde_consensus.checks.verdict import Judgement
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import two_digits
from sde_consensus.theory.certificate import Certificate, Proof
from sde_consensus.theory.exact import asymptotic_rate, exact_curve
from sde_consensus.theory.offer import DENSE_LIMIT, theory_of

_LATEST = 1e4
"""A rate is claimed for all time, and tested up to this many horizons."""


class ExponentialBound(Bound):
    """E V_t ≤ e^{−rt} V₀ + ∫ e^{−r(t−s)} source ds."""

    _finding: Finding | None = None
    _exact: tuple[np.ndarray, np.ndarray | None] | None = None

    def adopt(self, certificate: Certificate, claimed: float | None) -> None:
        """Take the rate and the source from `certificate`, and then the user's rate in place of its own."""
        self.rate = certificate.rate
        self.kind = certificate.kind
        self.source = certificate.source
        self.bias = certificate.bias
        self.assumption = certificate.assumption
        if certificate.proved:
            self.proved_rate = certificate.rate
        else:
            self.obstacle = f"no proved rate: {certificate.reason}"
        if claimed is not None and not math.isclose(claimed, self.proved_rate, rel_tol=1e-12):
            self.rate = claimed
            self.kind = "user"
            self.result = f"Your rate for {self.function.name}"

    @property
    def floor(self) -> float | None:
        if self.obstacle or self.source is None:
            return None
        return self.source / self.rate

    def known_curve(self, run: Run) -> np.ndarray:
        known_source = self.bias if self.source is None else self.source
        floor = known_source / self.rate
        start = run.mean(self.record)[0]
        exponent = -self.rate * run.times
        return start * np.exp(exponent) - floor * np.expm1(exponent)

    def idle(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> str:
        start = mean[0]
        if curve[-1] * LEAST_FALL <= start:
            return ""
        needed = self.needed_horizon(times, mean, curve)
        if needed is not None:
            return f"the horizon is too short to test the bound; use t_end of at least {needed:g}"
        floor = self._apparent_floor(times, start, curve)
        remedy = "lower σ, or start farther from the optimum"
        if self.measured:
            remedy += ". If the noise falls with time, a longer t_end will do"
        cause = f"its floor ({floor:.3g}) is not far below its start ({start:.3g})"
        return f"the bound cannot halve, because {cause}; {remedy}"

    def _apparent_floor(self, times: np.ndarray, start: float, curve: np.ndarray) -> float:
        """Where the curve would settle if its source kept its weighted average."""
        exponent = -self.rate * times[-1]
        fed = curve[-1] - curve[0] * math.exp(exponent)
        return fed / -math.expm1(exponent) + curve[0] - start

    def _level(self, start: float) -> float | None:
        """A rate of the user's claims more than that the mean arrives, so it has no such level."""
        return None if self.kind == "user" else level_to_reach(start, self.floor)

    def arrival(self, times: np.ndarray, start: float, highest: np.ndarray) -> str:
        level = self._level(start)
        late = last_half(times)
        if level is None or (highest[late] > level).any():
            return ""
        name = f"the bound's floor ({level:.3g})" if level == self.floor else f"{DEEPEST:g} of its start"
        return f"from t = {times[late][0]:.3g} on, the whole band is under {name}"

    def needed_horizon(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> float | None:
        start = mean[0]
        if curve[-1] * LEAST_FALL <= start:
            return None
        needed = 1.5 * halving_time(start, self._apparent_floor(times, start, curve), self.rate)
        if math.isinf(needed):
            return None
        level = self._level(start)
        if level is not None:
            arrival = time_to_reach(times, mean, level / 2, asymptotic_rate(self.sde))
            needed = min(needed, max(3 * arrival, 2 * times[-1]))  # twice would do, if the mean kept its rate
        return two_digits(needed, math.ceil)

    @property
    def inequality(self) -> Decays:
        """What the rate claims of every state."""
        return Decays(self.function, self.rate, self.bias)

    def finding(self, run: Run) -> Finding | None:
        """The outcome of examining a rate that no theorem gives; None for any other."""
        if self.obstacle or self.kind != "user" or self.rate <= self.proved_rate:
            return None
        if self._finding is None:
            self._finding = examine(self.inequality, reach_of(run, self.rate), latest=_LATEST * run.t_end)
        return self._finding

    def proof(self, run: Run) -> Proof:
        finding = self.finding(run)
        if finding is None:
            return self.by_theorem
        return "not refuted" if finding.outcome == "hidden" else finding.outcome

    def counterexample(self, run: Run) -> Counterexample | None:
        finding = self.finding(run)
        return finding.counterexample if finding else None

    def objection(self, run: Run) -> Judgement | None:
        finding = self.finding(run)
        if finding is None:
            return None
        if finding.counterexample is not None:
            return self._refutation(finding.counterexample)
        theory = theory_of(self.sde)
        if finding.outcome == "hidden":
            condition = max(finding.stiffness, theory.condition)
            cause = f"the condition number is about {condition:.0e}"
            if condition < 1e4:
                cause = "the coordinates or the terms differ too much in size"
            question = f"whether 𝒟 ≥ r{self.function.name} at every state"
            return Judgement("inconclusive", f"rounding hides {question}, since {cause}; rescale, or lower the rate")
        if not theory.is_small:
            limit = f"N·d ≤ {DENSE_LIMIT} (or {2 * DENSE_LIMIT} coordinates)"
            return Judgement("inconclusive", f"the test of an unproved rate needs {limit}; use a smaller problem")
        return None

    def _refutation(self, state: Counterexample) -> Judgement:
        name = self.function.name
        where = "at the state in .counterexample"
        if state.right <= 0:
            return Judgement("inconclusive", f"{name} is not positive {where}, so it is no Lyapunov function")
        seen = self.inequality.rate_at(state.left / state.right)
        if seen <= 1e-5 * self.rate:
            how = "all but stops falling" if seen > 0 else "does not fall at all"
            return Judgement("violated", f"{where}, without noise, {name} {how}")
        # Enough digits to tell the two rates apart.
        digits = max(4, math.ceil(1 - math.log10(1 - seen / self.rate)))
        how = f"falls only at the rate {seen:.{digits}g}, not {self.rate:.{digits}g}"
        return Judgement("violated", f"{where}, without noise, {name} {how}")

    def exact(self, times: np.ndarray) -> np.ndarray | None:
        if self._exact is None or not np.array_equal(self._exact[0], times):  # the verdict and the plot both ask
            self._exact = times, exact_curve(self.sde, self.function, times, self.starts)
        return self._exact[1]

    @property
    def shows_decay(self) -> bool:
        return theory_of(self.sde).tends_to_zero
