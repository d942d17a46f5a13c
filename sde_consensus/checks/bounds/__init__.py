"""The bounds that a run can be checked against, one in each file."""

from sde_consensus.checks.bounds.averaged import AveragedBound
from sde_consensus.checks.bounds.bound import Bound, Subject
from sde_consensus.checks.bounds.continuous import PaperBound
from sde_consensus.checks.bounds.discrete import DiscreteBound
from sde_consensus.checks.bounds.tight import TightBound

FOR_ANY_RUN: tuple[type[Bound], ...] = PaperBound, TightBound, AveragedBound
"""The bounds that `check_bounds` tries: the paper's, and then ours from the strongest down."""
_NAMED = {kind.name: kind for kind in FOR_ANY_RUN} | {DiscreteBound.name: DiscreteBound}


def bound_named(bound: str | type[Bound]) -> type[Bound]:
    """The bound of this name. A class stands for itself, so a new bound needs no name here."""
    if isinstance(bound, type) and issubclass(bound, Bound):
        return bound
    if not isinstance(bound, str) or bound not in _NAMED:
        raise ValueError(f"bound must be one of {', '.join(map(repr, _NAMED))}, got {bound!r}")
    return _NAMED[bound]


__all__ = ["FOR_ANY_RUN", "Bound", "Subject", "bound_named"]
