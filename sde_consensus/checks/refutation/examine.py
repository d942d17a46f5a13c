"""What can be said of an inequality: it is proved, refuted, or neither."""

import dataclasses
from typing import Literal, NamedTuple

import numpy as np

from integrators.equations.flat import unstacked
from integrators.equations.sde import AbstractSDE
from integrators.equations.system import read_field
from sde_consensus.checks.refutation.inequality import SLACK, Inequality
from sde_consensus.checks.refutation.quadratic import Expansion
from sde_consensus.checks.refutation.reach import Reach, States
from sde_consensus.checks.refutation.search import Basis, rays, search, shares
from sde_consensus.checks.refutation.sides import Sides
from sde_consensus.theory.offer import theory_of


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Counterexample:
    """A state at which a claim fails. It has the fields of `run.final`, such as `x` or `y`, for one path.

    Attributes:
        t: the time.
        left, right: the sides of the claim left ≥ right there. For a rate they are 𝒟, with any bias of ISMD, and rV.
        parts: the state, as the SDE keeps it.
    """

    sde: AbstractSDE
    t: float
    left: float
    right: float
    parts: tuple[np.ndarray, ...]

    def __getattr__(self, name: str) -> np.ndarray:
        fields = vars(self)["sde"].fields if "sde" in vars(self) else ()  # pickle asks before there are any
        if name not in fields:
            raise AttributeError(f"the counterexample has no {name!r}; it has t, left, right, {', '.join(fields)}")
        return read_field(self.sde, name, tuple(part[..., None] for part in self.parts))[..., 0]

    def __repr__(self) -> str:
        return f"Counterexample(t={self.t:.4g}, {self.left:.4g} < {self.right:.4g}, with {', '.join(self.sde.fields)})"


class Finding(NamedTuple):
    """The outcome of `examine`. "Hidden" means that rounding is too large to tell; `stiffness` is then its cause."""

    outcome: Literal["proved", "not refuted", "refuted", "hidden"]
    counterexample: Counterexample | None = None
    stiffness: float = 0.0


@np.errstate(all="ignore")  # a search goes to the ends of the floating-point range
def examine(claim: Inequality, reach: Reach, latest: float) -> Finding:
    """Decide `claim` if it is quadratic, and in any case search for a state that refutes it by the time `latest`."""
    sides = Sides(claim, reach)
    known = States.joined(reach.seen, States(np.zeros(1), reach.centre[None]))
    bases: list[Basis] = []
    expansion = None
    if reach.directions.shape[1]:
        bases.append(reach.directions)
    if bases and theory_of(reach.sde).is_small:
        expansion = Expansion(claim, reach)
        known = States.joined(known, rays(reach, expansion.weak_moves()))
        bases.append(expansion.basis)
    states = States.joined(known, *(search(sides, basis, known, latest) for basis in bases))

    values = sides.values(states)
    suspects = _suspects(reach, states, values)
    for first in range(0, len(suspects), sides.width):
        chosen = suspects[first : first + sides.width]
        is_certain = _shortfall(values[chosen]) > sides.rounding(states[chosen])
        if is_certain.any():
            return _refuted(sides, states[chosen[is_certain][:1]])

    if expansion is None:
        return Finding("not refuted")
    if not claim.is_quadratic(reach.sde):
        is_hidden = _is_plain(reach, states[suspects], values[suspects], values[0]).any()
        return Finding("hidden" if is_hidden else "not refuted", stiffness=expansion.stiffness)
    is_confined = reach.directions.shape[1] < len(reach.centre)
    if expansion.far_sign > 0 and is_confined and not theory_of(reach.sde).knows_what_is_conserved:
        return Finding("not refuted")
    # Where left − right curves upwards, the rays have passed through its least value.
    return Finding("proved" if expansion.far_sign > 0 else "hidden", stiffness=expansion.stiffness)


def _shortfall(values: np.ndarray) -> np.ndarray:
    left, right = values.T
    return right - SLACK * np.abs(right) - left


def _remoteness(reach: Reach, states: States) -> np.ndarray:
    """By how many orders of magnitude each state is nearer to the centre than the start, or farther."""
    return np.abs(np.log10(np.linalg.norm(states.points - reach.centre, axis=1) / reach.scale))


def _suspects(reach: Reach, states: States, values: np.ndarray) -> np.ndarray:
    """The numbers of the states at which the claim seems to fail: the worst first, and of those the most ordinary."""
    failing = np.flatnonzero(np.isfinite(values).all(axis=1) & (_shortfall(values) > 1e-250))
    severity = np.round(np.maximum(shares(values[failing]), 0), 5)
    remoteness = np.round(_remoteness(reach, states[failing]))
    return failing[np.lexsort((states.times[failing], remoteness, severity))]


def _is_plain(reach: Reach, states: States, values: np.ndarray, at_start: np.ndarray) -> np.ndarray:
    """Whether each state is much like the start, and fails by a margin that rounding should not have reached."""
    is_ordinary = (_remoteness(reach, states) < 1) & (values[:, 1] > 1e-6 * at_start[1])
    return is_ordinary & (shares(values) < 0.999)


def _refuted(sides: Sides, state: States) -> Finding:
    sde = sides.reach.sde
    ((left, right),) = sides.values(state)
    parts = tuple(part[..., 0] for part in unstacked(sde, state.points.T))
    return Finding("refuted", Counterexample(sde, float(state.times[0]), float(left), float(right), parts))
