"""A rate that was found by search, with all that it takes to check it."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.sector import Multipliers, Sector


def _absent() -> np.ndarray:
    return np.zeros((0, 0))


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class SearchedCertificate(Certificate):
    """The `Certificate` of V = ½ξᵀPξ + p·h, where ξ = coordinates · (y − resting_state), and V ≥ ½‖x − x°‖².

    It is `proved` only if P and the multipliers pass the check of the matrix inequality, which is made when you ask.

    Attributes:
        limit: the smaller of the linear rates at the least and the most curvature. No bound from those can beat it.
        resting_point: x°, of shape (N, d). `offset` is its distance from x*, and 0 for an exact method.
        resting_state: y°, with all parts flattened one after the other.
        P, p, tau: the matrix, and the multipliers p and τ.
        F, B, E, C: dξ = (Fξ + B∇h(Eξ)) dt, and x − x° = Cξ.
        coordinates: of shape (k, size). They leave out the directions that are idle or conserved.
    """

    limit: float | None = None
    resting_point: np.ndarray | None = None
    resting_state: np.ndarray | None = None
    offset: float | None = None
    P: np.ndarray = dataclasses.field(default_factory=_absent)
    p: float = 0.0
    tau: float = 0.0
    F: np.ndarray = dataclasses.field(default_factory=_absent)
    B: np.ndarray = dataclasses.field(default_factory=_absent)
    E: np.ndarray = dataclasses.field(default_factory=_absent)
    C: np.ndarray = dataclasses.field(default_factory=_absent)
    coordinates: np.ndarray = dataclasses.field(default_factory=_absent)
    rounding: float = 0.0
    find_accuracy: Callable[[], float | None] | None = None

    @functools.cached_property
    def proved(self) -> bool:
        """Whether P and the multipliers meet the inequality at this rate, by a margin above rounding."""
        if self.kind != "searched":
            return False
        sector = Sector(self.F, self.B, self.E, self.C, self.rounding)
        return sector.proves(np.asarray(self.P, float), self.rate, Multipliers(self.p, self.tau))

    @functools.cached_property
    def accuracy(self) -> float | None:
        """A bound on the long-run mean of E‖x − x°‖², which is exact for a quadratic f; None if none is known."""
        found = self.find_accuracy() if self.find_accuracy else None
        if found is None and self.floor is not None:
            return 2 * self.floor  # since V ≥ ½‖x − x°‖²
        return found

    @property
    def _title(self) -> str:
        return "A searched rate (not in the paper)"

    def _facts(self) -> dict[str, str | float | None]:
        return super()._facts() | {"limit of any such rate": self.limit, "distance of the rest from x*": self.offset}
