"""Grönwall's bound, which follows from 𝒟 ≥ rV."""

import math

import numpy as np

from sde_consensus.checks.bounds.bound import Bound, Subject
from sde_consensus.dynamics.forms import mirror_form
from sde_consensus.runs.run import Run
from sde_consensus.theory.exact import exact_curve

LEAST_FALL = 2.0
"""The factor by which a bound must fall before "holds" says anything about decay."""


class ExponentialBound(Bound):
    """E V_t ≤ e^{−rt} V₀ + ∫ e^{−r(t−s)} source ds. A `source` of None has to be measured."""

    source: float | None = None

    def __init__(self, subject: Subject) -> None:
        self.sde = subject.sde

    def claim(self, rate: float | None) -> None:
        """Put the user's rate, if there is one, in place of the certified one."""
        if rate is not None and (self.obstacle or not math.isclose(rate, self.rate, rel_tol=1e-12)):
            self.rate, self.kind = rate, "user"

    @property
    def floor(self) -> float | None:
        return None if self.obstacle or self.source is None else self.source / self.rate

    def curve(self, run: Run) -> np.ndarray:
        times = run.times
        return run.mean(self.record)[0] * np.exp(-self.rate * times) - (self.floor or 0.0) * np.expm1(
            -self.rate * times
        )

    def idle(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> str:
        start, rest = mean[0], math.exp(-self.rate * times[-1])
        if curve[-1] * LEAST_FALL <= start:
            return ""
        # Where the curve would settle if its source kept its weighted average.
        floor = (curve[-1] - curve[0] * rest) / -math.expm1(-self.rate * times[-1]) + curve[0] - start
        if floor * LEAST_FALL >= start:
            return (
                f"the bound cannot halve, because its floor ({floor:.3g}) is not far below its start ({start:.3g}); "
                "lower σ, or start farther from the optimum"
            )
        halving = math.log((start - floor) / (start / LEAST_FALL - floor)) / self.rate
        return f"the horizon is too short for the bound to halve; use t_end of at least {1.5 * halving:.3g}"

    def exact(self, times: np.ndarray) -> np.ndarray | None:
        return exact_curve(self.sde, self.function, times)

    @property
    def shows_decay(self) -> bool:
        # On the boundary V keeps a constant that depends on the choice of λ*.
        form = mirror_form(self.sde)
        return not (form and form.native.epismd) or form.native.problem.solution.interior
