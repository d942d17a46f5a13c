"""The bound on the time average of the primal–dual gap."""

import numpy as np

from sde_consensus.checks.bounds.bound import Bound, Subject
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.monitors.gap import AveragedGap
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import Proof
from sde_consensus.theory.offer import theory_of


class AveragedBound(Bound):
    """(1/t) ∫ E G ds ≤ W₀/t + (1/t) ∫ source ds, for any map and any convex f, with x* inside or on the boundary."""

    name = "averaged"
    result = "Averaged bound (not in the paper)"
    is_summed = True
    record = "G_averaged"
    statistic = "time average of the gap E G"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        theory = theory_of(subject.sde, "the averaged bound")
        if subject.rate is not None:
            raise ValueError("the averaged bound falls as 1/t, and has no rate to replace; leave the rate out")
        try:
            self.source = theory.divergence_source()
        except AssumptionError as error:
            theory.function()  # without even a V there is nothing to show, and this refuses
            self.show_instead(Lyapunov())
            self.obstacle = str(error)
            return
        self.monitor = AveragedGap().bind(theory.sde)
        self.assumption = theory.assumption(needs_constants=False)

    def proof(self, run: Run) -> Proof:
        return self.by_theorem

    @property
    def floor(self) -> float | None:
        return self.source

    def known_curve(self, run: Run) -> np.ndarray:
        return run.mean("W")[0] * self.measured_weight(run.times) + (self.source or 0.0)

    def measured_weight(self, times: np.ndarray) -> np.ndarray:
        return 1 / np.where(times > 0, times, np.nan)

    def tested(self, run: Run) -> slice:
        return slice(1, None)

    def idle(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> str:
        if curve[-1] <= 2 * max(curve[0] / 4, mean.max()):
            return ""
        return "the bound neither halves nor comes near the gap; use a longer t_end, more saves or a lower σ"
