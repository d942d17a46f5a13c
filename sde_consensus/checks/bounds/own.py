"""The user's own Lyapunov function and rate, on any SDE."""

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.monitors.function import OwnLyapunov
from sde_consensus.theory.function import LyapunovFunction


class OwnBound(ExponentialBound):
    """The claim is 𝒟 ≥ rV, for the 𝒟 and the source that automatic differentiation gives."""

    name = "own"
    kind = "user"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        if subject.function is None or subject.rate is None:
            raise ValueError("a function of your own needs a rate of your own; pass rate= too")
        self.monitor = OwnLyapunov(subject.function).bind(subject.sde)
        self.rate = subject.rate
        self.record = self.function.name
        self.result = f"Your rate for {self.record}"
        self.statistic = f"E {self.record}"

    @property
    def tested_function(self) -> LyapunovFunction:
        return self.function

    @property
    def shows_decay(self) -> bool:
        return True
