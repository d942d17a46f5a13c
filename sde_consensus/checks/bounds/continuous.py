"""The paper's bound in continuous time."""

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.forms import native
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.theory.certificate import certify
from sde_consensus.theory.linearisation import at_optimum, is_small
from sde_consensus.theory.stability import fastest_rate


class PaperBound(ExponentialBound):
    """Proposition 3.9 for EPISMD, or Proposition A.2 for ISMD, with the certified rate or the user's."""

    name, owner = "continuous", "the paper's"
    record, statistic = "V", "E V"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        sde = native(subject.sde, "without function=, check_decay")
        certificate = certify(sde, (subject.monitor(Lyapunov) or Lyapunov()).c)
        self.monitor = Lyapunov(certificate.c).bind(sde)
        self.result = "Proposition 3.9" if sde.epismd else "Proposition A.2"
        self.adopt(certificate, subject.rate)
        if subject.rate and not certificate.proved:
            no_floor = f"your rate has no floor to be tested with: {certificate.reason}"
            self.obstacle = _meaningless(sde.epismd, certificate.c or 0.0) if sde.epismd else no_floor


def _meaningless(sde: EPISMD, c: float) -> str:
    """Why no rate at all can be tested with this V, or ""."""
    if not sde.problem.solution.interior:
        return "the optimum lies on the boundary, where λ* is not unique and V need not tend to 0; add an entropy term"
    least = -at_optimum(sde).dissipation_pencil[0][0] if is_small(sde) else fastest_rate(sde)
    return "" if c > least else f"V is not known to be positive at c = {c:g}; use a c above {least:.3g}"
