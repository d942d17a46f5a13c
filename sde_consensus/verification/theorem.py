"""A result of the paper as something to run."""

from collections.abc import Callable
from typing import NamedTuple

from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.verification.counterexamples import skewed
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, Result, Undecided


class Printed(NamedTuple):
    """A printed form that differs. `evaluate` runs on the instance and on the one that `counterexample` builds."""

    difference: str
    evaluate: Callable[[Instance], list[Measurement]]
    counterexample: Callable[[], Instance] = skewed
    further: Callable[[], list[Measurement]] = list
    """Claims that need a counterexample of another kind."""

    def measure(self, instance: Instance) -> list[Measurement]:
        try:
            here = self.evaluate(instance)
        except (AssumptionError, Undecided):
            here = []
        groups = ("this problem", here), ("counterexample", self.evaluate(self.counterexample()) + self.further())
        return [each._replace(label=f"{where}: {each.label}") for where, group in groups for each in group]


class Theorem(NamedTuple):
    """`check` raises `AssumptionError` outside the result's assumptions, and `Undecided` if it cannot test it."""

    name: str
    statement: str
    check: Callable[[Instance], Finding]
    printed: Printed | None = None

    def run(self, instance: Instance) -> Result:
        try:
            measurements, reason, curve, verdict = self.check(instance)
        except AssumptionError as error:
            measurements, reason, curve, verdict = Finding([], str(error), verdict="not applicable")
        except Undecided as error:
            measurements, reason, curve, verdict = Finding([], str(error), verdict="inconclusive")
        if verdict is None:
            failed = [repr(each) for each in measurements if not each.holds]
            if failed:
                verdict = "violated"
                reason = "; ".join(failed)
            else:
                verdict = "holds"
        difference = None
        printed = []
        if self.printed:
            difference = self.printed.difference
            printed = self.printed.measure(instance)
        return Result(self.name, self.statement, verdict, reason, measurements, difference, printed, curve)
