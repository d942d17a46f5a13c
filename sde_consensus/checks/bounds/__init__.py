"""The bounds that a run can be checked against, one in each file."""

from integrators.equations.sde import AbstractSDE
from sde_consensus.checks.bounds.averaged import AveragedBound
from sde_consensus.checks.bounds.bound import Bound, Subject
from sde_consensus.checks.bounds.continuous import PaperBound
from sde_consensus.checks.bounds.discrete import DiscreteBound
from sde_consensus.checks.bounds.searched import SearchedBound
from sde_consensus.checks.bounds.tight import TightBound
from sde_consensus.theory.offer import theory_of

_NAMED: dict[str, type[Bound]] = {
    kind.name: kind for kind in (PaperBound, TightBound, AveragedBound, DiscreteBound, SearchedBound)
}
FOR_ANY_RUN: tuple[type[Bound], ...] = PaperBound, TightBound, AveragedBound
"""The bounds that `check_bounds` tries on EPISMD and ISMD."""


def bound_for(sde: AbstractSDE, bound: str | type[Bound] | None) -> type[Bound]:
    """The bound of this name, or by default the first that the dynamics offer."""
    return bound_named(theory_of(sde).bounds[0] if bound is None else bound)


def bound_named(bound: str | type[Bound]) -> type[Bound]:
    """The bound of this name. A class stands for itself, so a new bound needs no name here."""
    if isinstance(bound, type) and issubclass(bound, Bound):
        return bound
    if not isinstance(bound, str) or bound not in _NAMED:
        raise ValueError(f"bound must be one of {', '.join(map(repr, _NAMED))}, got {bound!r}")
    return _NAMED[bound]


__all__ = ["FOR_ANY_RUN", "Bound", "Subject", "bound_for", "bound_named"]
