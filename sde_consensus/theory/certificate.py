"""A decay rate, with what is proved of it."""

import dataclasses
import math
from typing import Literal, NamedTuple

from sde_consensus.display.blocks import Block, facts
from sde_consensus.display.html import Shown

Proof = Literal["proved", "conditional", "not refuted", "refuted", "none"]
"""What is known of a rate. "Conditional" is proved if what the user says of their objective is true."""


class SourceBound(NamedTuple):
    """source ≤ a + bV at every state. `a` is infinite where it is known only that the state does not raise it."""

    a: float
    b: float


@dataclasses.dataclass(frozen=True, repr=False)
class Certificate(Shown):
    """A decay rate. Where it is `proved`, E V_t ≤ e^{−rt} V₀ + (1 − e^{−rt}) · floor.

    Attributes:
        rate: r; 0 if `kind` is "none".
        c: the weight in V that the rate belongs to. None for ISMD and for the tight function.
        kind: "sharp" and "closed-form" are proved. So is "regional", up to a path's exit from the region, and
            "searched". "local" is the sharp rate of the linearisation at x*, and proves no bound. "none" claims
            nothing.
        reason: why no rate, or no floor, is proved, and what would help.
        noise: a bound on M that holds at every state, or None. For a quadratic objective it is M.
        source: what feeds V per unit of time at most: ½σ²M, plus the bias of ISMD. None if it has no known bound.
        bias: that bias.
        gamma, rho: the weight of the tight function's cross term, and the size of its region; None if there is none.
        assumption: what the proof takes from the user on trust, or "".
        growth: for noise that depends on the state, a and b with source ≤ a + bV, if they are known. E V then falls
            at the rate r − b, to the floor a / (r − b).
    """

    rate: float
    c: float | None
    kind: Literal["sharp", "closed-form", "regional", "searched", "local", "none"]
    reason: str = ""
    noise: float | None = None
    source: float | None = None
    bias: float = 0.0
    gamma: float | None = None
    rho: float | None = None
    assumption: str = ""
    growth: SourceBound | None = None

    @property
    def proved(self) -> bool:
        """Whether the rate gives a bound."""
        return self.kind in ("sharp", "closed-form", "regional")

    @property
    def proof(self) -> Proof:
        """One of "proved", "conditional", if the proof has an `assumption`, and "none"."""
        if not self.proved:
            return "none"
        return "conditional" if self.assumption else "proved"

    @property
    def floor(self) -> float | None:
        """The limit of the bound as t → ∞."""
        if not self.proved:
            return None
        if self.source is not None:
            return self.source / self.rate
        if self.growth is not None and self.growth.b == 0 and math.isfinite(self.growth.a):
            return self.growth.a / self.rate
        return None

    def _facts(self) -> dict[str, str | float | None]:
        proof = f"proved if {self.assumption}" if self.assumption else "proved"
        return {
            "rate": self.rate or None,
            "kind": self.kind,
            "proof": proof if self.proved else "not proved",
            "floor": self.floor,
            "c": self.c,
            "γ": self.gamma,
            "ρ": self.rho,
            "note": self.reason,
        }

    @property
    def _title(self) -> str:
        return "The corrected rate of V" if self.gamma is None else "The rate of U (not in the paper)"

    def _blocks(self) -> list[Block]:
        return [facts(self._facts(), self._title)]

    def __repr__(self) -> str:
        shown = [self.kind, f"rate={self.rate:.6g}"]
        shown += [f"{name}={getattr(self, name):.6g}" for name in ("c", "gamma", "rho") if getattr(self, name)]
        if self.proof == "conditional":
            shown.append(f"proved if {self.assumption}")
        if self.reason:
            shown.append(self.reason)
        return f"Certificate({', '.join(shown)})"
