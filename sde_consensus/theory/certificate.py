"""A decay rate, with what is proved of it."""

import dataclasses
from typing import Literal


@dataclasses.dataclass(frozen=True, repr=False)
class Certificate:
    """A decay rate. Where it is `proved`, E V_t ≤ e^{−rt} V₀ + (1 − e^{−rt}) · floor.

    Attributes:
        rate: r; 0 if `kind` is "none".
        c: the weight in V that the rate belongs to. None for ISMD and for the tight function.
        kind: "sharp" and "closed-form" are proved. So is "regional", up to a path's exit from the region. "local" is
            the sharp rate of the linearisation at x*, and proves no bound. "none" claims nothing.
        reason: why no rate, or no floor, is proved, and what would help.
        noise: a bound on M that holds at every state, or None. For a quadratic objective it is M.
        source: what feeds V per unit of time at most: ½σ²M, plus the bias of ISMD. None if it has no known bound.
        bias: that bias.
        gamma, rho: the weight of the tight function's cross term, and the size of its region; None if there is none.
    """

    rate: float
    c: float | None
    kind: Literal["sharp", "closed-form", "regional", "local", "none"]
    reason: str = ""
    noise: float | None = None
    source: float | None = None
    bias: float = 0.0
    gamma: float | None = None
    rho: float | None = None

    @property
    def proved(self) -> bool:
        """Whether the rate gives a bound."""
        return self.kind in ("sharp", "closed-form", "regional")

    @property
    def floor(self) -> float | None:
        """The limit of the bound as t → ∞."""
        if not self.proved or self.source is None:
            return None
        return self.source / self.rate

    def __repr__(self) -> str:
        shown = [self.kind, f"rate={self.rate:.6g}"]
        shown += [f"{name}={getattr(self, name):.6g}" for name in ("c", "gamma", "rho") if getattr(self, name)]
        if self.reason:
            shown.append(self.reason)
        return f"Certificate({', '.join(shown)})"
