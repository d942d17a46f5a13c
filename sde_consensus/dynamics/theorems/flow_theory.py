"""What a flow of the user's own offers: the searched bound, and all that follows from any drift."""

import contextlib
from typing import NoReturn

from integrators.arrays import Parts
from integrators.equations import claims
from integrators.equations.linearisation import Linearisation
from integrators.equations.reach import sampled_moves
from sde_consensus.dynamics.theorems.mirror_theory import MirrorTheory
from sde_consensus.dynamics.theorems.rest import offset_of, position, resting_state
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.function import LyapunovFunction


class FlowTheory(MirrorTheory):
    """None of the paper's theorems applies."""

    bounds = ("searched",)
    observed = staticmethod(position)

    def refuse(self) -> NoReturn:
        raise AssumptionError(
            f"{self.purpose} belongs to EPISMD or ISMD; {type(self.sde).__name__} has bound='searched', and the "
            "monitors SearchedLyapunov and Distance"
        )

    @property
    def has_paper_drift(self) -> bool:
        return False

    @property
    def objection(self) -> str:
        return "the paper's theorems are about its own drift"

    def tested_function(self, c: float | None = None) -> LyapunovFunction:
        certificate = self.searched_certificate()
        return self.certified_function(certificate) if certificate.proved else self.squared_distance()

    @property
    def has_regular_rest(self) -> bool:
        is_steady = claims.fault(self.sde, claims.STEADY_DRIFT) is None
        return is_steady and (self.sde.problem.domain == "reals" or super().has_regular_rest)

    def optimal_state(self) -> Parts:
        if not (self.is_small and self.has_regular_rest):
            raise AssumptionError(f"{self.purpose} needs a small flow that is free of t, with an interior optimum")
        return resting_state(self.sde)

    @property
    def has_known_rest(self) -> bool:
        return self.offset is not None

    @property
    def offset(self) -> float | None:
        with contextlib.suppress(AssumptionError):
            self.optimal_state()
            return offset_of(self.sde)
        return None

    def for_laws(self) -> Linearisation:
        """With every part, unless one that x does not depend on wanders off. Then the law is that of x alone."""
        with contextlib.suppress(AssumptionError):
            whole = self.observing(MirrorTheory.observed)
            if len(whole.F) == len(self.at_rest().F) and not whole.moves_conserved(sampled_moves(self.sde)[1]):
                return whole
        return self.at_rest()
