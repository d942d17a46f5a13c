"""Grönwall's bound, which follows from 𝒟 ≥ rV."""

import math

import numpy as np

from sde_consensus.checks.bounds.bound import Bound
from sde_consensus.checks.challenge import challenge
from sde_consensus.checks.verdict import Judgement
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.exact import exact_curve
from sde_consensus.theory.offer import theory_of

LEAST_FALL = 2.0
"""The factor by which a bound must fall before "holds" says anything about decay."""


class ExponentialBound(Bound):
    """E V_t ≤ e^{−rt} V₀ + ∫ e^{−r(t−s)} source ds."""

    proved_rate: float = 0.0
    bias: float = 0.0
    """The part of the source that is there without noise."""

    def adopt(self, certificate: Certificate, claimed: float | None) -> None:
        """Take the rate and the source from `certificate`, and then the user's rate in place of its own."""
        self.rate = certificate.rate
        self.kind = certificate.kind
        self.source = certificate.source
        self.bias = certificate.bias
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
        rest = math.exp(-self.rate * times[-1])
        if curve[-1] * LEAST_FALL <= start:
            return ""
        # Where the curve would settle if its source kept its weighted average.
        floor = (curve[-1] - curve[0] * rest) / -math.expm1(-self.rate * times[-1]) + curve[0] - start
        if floor * LEAST_FALL >= start:
            return (
                f"the bound cannot halve, because its floor ({floor:.3g}) is not far below its start ({start:.3g}); "
                "lower σ, or start farther from the optimum"
            )
        halving = math.log((start - floor) / (start / LEAST_FALL - floor)) / self.rate
        return f"the horizon is too short for the bound to halve; use t_end of at least {1.5 * halving:.3g}"

    def objection(self, run: Run) -> Judgement | None:
        if self.kind == "user" and self.rate > self.proved_rate:
            return self.challenge(run)
        return None

    def challenge(self, run: Run) -> Judgement | None:
        """Look, without noise, for a start and a time at which the user's rate fails."""
        return challenge(run, self.function, self.rate, self.bias)

    def caveat(self, run: Run) -> str:
        if self.kind != "user" or self.rate < self.proved_rate:
            return ""
        return "your rate also passed the tests without noise, which is no proof of it for every start"

    def exact(self, times: np.ndarray) -> np.ndarray | None:
        return exact_curve(self.sde, self.function, times)

    @property
    def shows_decay(self) -> bool:
        return theory_of(self.sde).tends_to_zero
