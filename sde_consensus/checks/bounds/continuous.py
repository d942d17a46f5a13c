"""The paper's bound in continuous time."""

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.theory.offer import theory_of


class PaperBound(ExponentialBound):
    """Proposition 3.9 for EPISMD, or Proposition A.2 for ISMD, with the certified rate or the user's."""

    name = "continuous"
    owner = "the corrected"
    corrects_paper = True
    record = "V"
    statistic = "E V"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        theory = theory_of(subject.sde, "without function=, check_decay")
        weight = (subject.monitor(Lyapunov) or Lyapunov()).c
        certificate = theory.certificate(weight)
        self.monitor = Lyapunov(certificate.c).bind(theory.sde)
        self.result = theory.result
        self.adopt(certificate, subject.rate)
        if subject.rate and not certificate.proved:
            self.obstacle = theory.obstacle_to_rates(certificate)
