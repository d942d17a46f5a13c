"""The bounds that a run can be checked against, one in each file."""

from sde_consensus.checks.bounds.bound import Bound, Subject
from sde_consensus.checks.bounds.continuous import PaperBound
from sde_consensus.checks.bounds.discrete import DiscreteBound

NAMED: dict[str, type[Bound]] = {kind.name: kind for kind in (PaperBound, DiscreteBound)}
"""Those that `bound=` knows by name. Any other is passed as its class."""

__all__ = ["NAMED", "Bound", "Subject"]
