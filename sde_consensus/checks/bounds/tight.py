"""The bound on the tight Lyapunov function: everywhere for quadratic maps, and on a region for the entropy map."""

import math

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.checks.refutation.inequality import Decays, DecaysInside
from sde_consensus.checks.verdict import Judgement
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.monitors.tight import TightLyapunov
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import SourceBound
from sde_consensus.theory.offer import theory_of

MOST_LEFT = 0.05
"""The share of paths that may leave the region. They count as zero, so the bound says little if many do."""


class TightBound(ExponentialBound):
    """E U_t ≤ e^{−rt} U₀ + floor. On a region, U counts as zero from a path's first exit on."""

    name = "tight"
    result = "Tight bound (not in the paper)"
    record = "U"
    statistic = "E U"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        theory = theory_of(subject.sde, "the tight bound")
        rho = (subject.monitor(TightLyapunov) or TightLyapunov()).rho
        self.certificate = theory.tight_certificate(rho)
        if not self.certificate.proved:
            self.show_instead(subject.monitor(Lyapunov) or Lyapunov())
            self.adopt(self.certificate, None)
            return
        self.monitor = TightLyapunov(self.certificate.rho).bind(theory.sde)
        if self.certificate.rho:
            self.result = "Regional bound (not in the paper)"
            self.record = "U_stopped"
            self.statistic = "E[U; the path has not left]"
        self.adopt(self.certificate, subject.rate)

    def details(self, run: Run) -> dict[str, float]:
        found = {"gamma": self.certificate.gamma, "rho": self.certificate.rho}
        if self.certificate.rho:
            found["left"] = float(run.mean("left")[-1])
        return {name: value for name, value in found.items() if value is not None}

    def _exits(self, run: Run) -> str:
        return f"{run.mean('left')[-1]:.1%} of the paths left the region of ρ = {self.certificate.rho:.3g}"

    def objection(self, run: Run) -> Judgement | None:
        against = super().objection(run)
        rho = self.certificate.rho
        if against is None and rho and run.mean("left")[-1] > MOST_LEFT:
            remedy = f"lower σ, shorten the run, or widen the region with TightLyapunov(rho={2 * rho:.2g}) (--rho)"
            return Judgement("inconclusive", f"{self._exits(run)}, and more than {MOST_LEFT:.0%} is too many; {remedy}")
        return against

    def caveat(self, run: Run) -> str:
        return self._exits(run) if self.certificate.rho else ""

    @property
    def inequality(self) -> Decays:
        if not self.certificate.rho:
            return super().inequality
        return DecaysInside(self.function, self.rate, theory_of(self.sde).excursion(), self.certificate.rho)

    def source_bound(self) -> SourceBound | None:
        if self.certificate.rho and theory_of(self.sde).noise_reads_x_alone:  # x is bounded on the region
            return SourceBound(math.inf, 0.0)
        return super().source_bound()
