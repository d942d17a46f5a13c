"""The bound on a Lyapunov function that was found by search."""

import dataclasses

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.monitors.searched import SearchedLyapunov, SquaredError
from sde_consensus.runs.run import Run
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import theory_of


class SearchedBound(ExponentialBound):
    """E V_t ≤ e^{−rt} V₀ + floor, for any flow that is affine in its state and its gradient."""

    name = "searched"
    result = "Searched bound (not in the paper)"
    record = "V_searched"
    statistic = "E V"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        theory = theory_of(subject.sde, "the searched bound")
        self.certificate = theory.searched_certificate()
        if self.certificate.proved and self.starts is not None and theory.rests_elsewhere(self.starts):
            reason = (
                "the starts differ from the dynamics' own in a quantity that the flow conserves, so they have other "
                "resting points; if they share that quantity, give it to the dynamics too, as with v0="
            )
            self.certificate = dataclasses.replace(self.certificate, rate=0.0, kind="none", reason=reason)
        if not self.certificate.proved:
            self.show_instead(SquaredError())
            self.adopt(self.certificate, None)
            return
        self.monitor = SearchedLyapunov().bind(theory.sde)
        self.adopt(self.certificate, subject.rate)

    @property
    def tested_function(self) -> LyapunovFunction:
        return self.function

    def details(self, run: Run) -> dict[str, float]:
        found = {"limit": self.certificate.limit}
        if self.certificate.proved:
            found["accuracy"] = self.certificate.accuracy
        return {name: value for name, value in found.items() if value is not None}
