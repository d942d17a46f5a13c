"""The outcome of checking one bound."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sde_consensus.checks.bounds import Bound, Subject, bound_named
from sde_consensus.checks.dynkin import DynkinCheck
from sde_consensus.checks.noise_growth import Stability
from sde_consensus.checks.refutation.examine import Counterexample
from sde_consensus.checks.verdict import Verdict
from sde_consensus.display.blocks import Block, TextTable, number
from sde_consensus.display.html import Shown
from sde_consensus.files import write_csv
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import Proof
from sde_consensus.theory.exact import asymptotic_rate, is_biased

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sde_consensus.plots.decay import Decay

PROOFS: dict[Proof, str] = {
    "proved": "proved",
    "conditional": "proved if your constants are true",
    "not refuted": "not refuted",
    "refuted": "refuted",
    "none": "not proved",
}
"""As tables and plots say them."""
_RATE_NOTES = {"local": "local, no bound", "user": "yours"}


@dataclasses.dataclass(repr=False, eq=False)
class DecayCheck(Shown):
    """The outcome of `check_decay`. Curves have shape (saves,); those of the averaged bound leave out time 0.

    Attributes:
        verdict: "holds", "violated", "inconclusive" or "diverged".
        reason: why, with the remedy.
        result: whose bound was checked.
        rate, rate_kind, c: the rate, 0 if the bound has none; a kind of `Certificate`, or "user"; the paper's weight.
        floor: the limit of the bound, or None.
        observed_rate, observed_rate_error, observed_floor: read off the mean; None where the run does not show them.
        times, mean, band: the mean of the statistic, and the half-width of its simultaneous band at `level`.
        bound: None if there was none to check.
        bias: the step's estimated effect on the mean, or None if it was not needed.
        parts: the means of V₁, V₂ and V₃, for the paper's V.
        resolution: the largest excess over the bound, as a share of it, that the run does not rule out; or None.
        gamma, rho, left: the tight bound's γ; on a region, also ρ and the share of the paths that left it.
        dynkin: the check of Dynkin's identity, which can overrule the verdict; None if it was not made.
        proof: what is known of the rate apart from the ensemble: "proved"; "conditional", which is proved if the
            user's `convexity=` and `smoothness=` are true; "not refuted"; "refuted"; or "none".
        counterexample: a state at which a refuted rate fails.
        stability: what is known of the mean, where the noise that feeds the function grows with the state.
        floor_bias: how much of the observed floor is the step's bias; None if that does not show.
        limit, accuracy: those of the searched bound's certificate.
        is_idle: whether the bound fell too little on this run to test anything.
        needed_horizon: a `t_end` that would give a verdict, if only the run's length kept it from one.
    """

    verdict: Verdict
    reason: str
    result: str
    rate: float
    rate_kind: str
    c: float | None
    floor: float | None
    observed_rate: float | None
    observed_floor: float | None
    level: float
    times: np.ndarray
    mean: np.ndarray
    band: np.ndarray
    bound: np.ndarray | None
    bias: np.ndarray | None
    parts: dict[str, np.ndarray]
    run: Run
    claim: Bound = None  # type: ignore[assignment]
    observed_rate_error: float | None = None
    resolution: float | None = None
    gamma: float | None = None
    rho: float | None = None
    left: float | None = None
    dynkin: DynkinCheck | None = None
    proof: Proof = "none"
    counterexample: Counterexample | None = None
    stability: Stability | None = None
    floor_bias: float | None = None
    limit: float | None = None
    accuracy: float | None = None
    is_idle: bool = False
    needed_horizon: float | None = None

    def __post_init__(self) -> None:
        if self.claim is None:  # a check that is built from its numbers is of one of the paper's bounds
            kind = bound_named("discrete" if self.result == "Proposition 4.6" else "continuous")
            run = self.run
            self.claim = kind(Subject(run.sde, run.integrator, run.settings.step, run.monitors))

    @property
    def name(self) -> str:
        """The bound's name, such as "continuous" or "tight"."""
        return self.claim.name

    @property
    def title(self) -> str:
        """`result`, with the word "corrected" if the paper prints it in another form."""
        return f"{self.result}, corrected" if self.claim.is_corrected else self.result

    @property
    def qualified_verdict(self) -> str:
        """The verdict, and what kind of "holds" it is."""
        return f"holds, {PROOFS[self.proof]}" if self.verdict == "holds" else self.verdict

    @functools.cached_property
    def _exact(self) -> np.ndarray | None:
        return self.claim.exact(np.r_[self.times, np.inf])

    @property
    def exact(self) -> np.ndarray | None:
        """The exact mean, for linear dynamics with N·d up to 1000."""
        return None if self._exact is None else self._exact[:-1]

    @property
    def exact_floor(self) -> float | None:
        """The exact limit of the mean, where `exact` is known."""
        return None if self._exact is None else float(self._exact[-1])

    @property
    def exact_rate(self) -> float | None:
        """The asymptotic rate at which the exact mean nears its limit, where `exact` is known."""
        if self._exact is None or self.asymptotic_rate is None:
            return None
        if not self.claim.function.is_about_rest and is_biased(self.run.sde):
            return self.asymptotic_rate / 2
        return self.asymptotic_rate

    @functools.cached_property
    def asymptotic_rate(self) -> float | None:
        """The rate of the linearisation at rest; None on a boundary, without a resting point, or above N·d = 1000."""
        return asymptotic_rate(self.run.sde)

    def plot(self, path: str | Path | None = None, title: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The mean with its band, the bound and the floor, beside the parts of V. Saved to `path`, if given.

        With `ax`, only the mean and its bound are drawn, in a colour that is new to that Axes.
        """
        from sde_consensus.plots.decay import plot_decay

        return plot_decay([for_plot(self)], path, title, ax)

    def columns(self) -> dict[str, np.ndarray]:
        """The curves, by name."""
        curves = {"t": self.times, "mean": self.mean, "band": self.band, "bound": self.bound}
        curves |= {"exact": self.exact, "step_bias": self.bias, **self.parts}
        return {name: curve for name, curve in curves.items() if curve is not None}

    def to_frame(self) -> "pd.DataFrame":
        """The curves, one row for each save time."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def to_csv(self, path: str | Path) -> None:
        """Write the curves, one row for each save time."""
        write_csv(path, self.columns())

    def _blocks(self) -> list[Block]:
        return [*check_tables([self]), f"Verdict: {self.qualified_verdict}", self.reason]

    def __repr__(self) -> str:
        return f"DecayCheck({self.qualified_verdict}: {self.reason})"


def check_tables(checks: Sequence[DecayCheck]) -> list[TextTable]:
    """The rates and verdicts of `checks`, and their floors."""
    rates = []
    floors = []
    for check in checks:
        verdict = "not applicable" if check.claim.obstacle else check.qualified_verdict
        rates.append([check.title, *_rate_cells(check), verdict])
        floors.append([check.title, number(check.floor), number(check.exact_floor), number(check.observed_floor)])
    return [
        TextTable(["bound", "rate", "observed rate", "verdict"], rates),
        TextTable(["bound", "floor", "exact floor", "observed floor"], floors),
    ]


def _rate_cells(check: DecayCheck) -> list[str]:
    rate = "–"
    if check.rate:
        rate = f"{check.rate:.4g} ({_RATE_NOTES.get(check.rate_kind, check.rate_kind)})"
    observed = "–"
    if check.observed_rate:
        observed = f"{check.observed_rate:.3g} ± {check.observed_rate_error:.1g}"
    return [rate, observed]


def for_plot(check: DecayCheck) -> "Decay":
    """The numbers and the words that the plot of a check shows."""
    from sde_consensus.plots.decay import Decay

    claim = check.claim
    symbol = claim.record
    if check.name != "own":  # a record of ours, such as "V_discrete", is shown as "V"
        symbol = symbol.partition("_")[0]
    return Decay(
        times=check.times,
        mean=check.mean,
        band=check.band,
        bound=check.bound,
        exact=check.exact,
        parts=check.parts,
        c=check.c,
        rate=check.rate,
        rate_kind=check.rate_kind,
        floor=check.floor,
        level=check.level,
        paths=check.run.paths,
        t_end=check.run.t_end,
        diverged_at=check.run.diverged_at,
        shows_decay=claim.shows_decay,
        verdict=check.verdict,
        proof=PROOFS[check.proof],
        result=check.title,
        owner=claim.owner,
        symbol=symbol,
        statistic=claim.statistic,
    )
