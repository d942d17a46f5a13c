"""What testing one result yields."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from sde_consensus.display.blocks import Block, TextTable
from sde_consensus.display.html import Shown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sde_consensus.checks.decay_check import DecayCheck

Verdict = Literal["holds", "violated", "inconclusive", "diverged", "not applicable"]
SEVERITY: tuple[Verdict, ...] = ("violated", "diverged", "inconclusive", "holds", "not applicable")
"""The verdict on several things is the first of these that any of them has."""


class Undecided(Exception):
    """A result applies, but cannot be tested on this instance."""


class Measurement(NamedTuple):
    """The claim `measured relation bound`. `slack` is what rounding or sampling may add; ">" must clear it."""

    label: str
    measured: float
    relation: Literal["≤", "≥", "=", ">"]
    bound: float
    slack: float = 0.0

    @property
    def holds(self) -> bool:
        """Whether the claim is true. It is false for NaN."""
        excess = self.measured - self.bound
        slack = self.slack + 1e-9 * abs(self.bound)
        outcomes = {"≤": excess <= slack, "≥": -excess <= slack, "=": abs(excess) <= slack, ">": excess > slack}
        return bool(outcomes[self.relation])

    def __repr__(self) -> str:
        return f"{self.label}: {self.measured:.6g}, claimed {self.relation} {self.bound:.6g}"


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """Measured values and their bounds, each of the shape of `x` or a constant."""

    x: np.ndarray
    x_label: str
    y_label: str
    measured: dict[str, np.ndarray]
    bounds: Mapping[str, float | np.ndarray]
    dots: bool = False

    def plot(self, path: str | Path | None = None, title: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the curve, and save it to `path`, if given."""
        from sde_consensus.plots.verification import plot_curve

        return plot_curve(
            self.x,
            self.measured,
            self.bounds,
            x_label=self.x_label,
            y_label=self.y_label,
            dots=self.dots,
            title=title,
            path=path,
            ax=ax,
        )


def ranked(values: np.ndarray, label: str, bounds: dict[str, float]) -> Curve:
    """A quotient at each sampled state, in ascending order."""
    return Curve(
        np.arange(len(values)), "states, in ascending order", label, {"measured": np.sort(values)}, bounds, dots=True
    )


class Finding(NamedTuple):
    """What a result's module measured. Unless a statistical test gave the `verdict`, the measurements decide it."""

    measurements: list[Measurement]
    reason: str
    curve: "Curve | DecayCheck | None" = None
    verdict: Verdict | None = None


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result(Shown):
    """One result of the paper on one problem.

    Attributes:
        name, statement: such as "Lemma 3.5", and the form that holds.
        verdict: "holds", "violated", "diverged", "inconclusive", or "not applicable" outside its assumptions.
        reason: what was run, the assumption that fails, or the remedy.
        measurements: each measured value with its bound.
        printed_form: how the printed text differs, or None if it does not.
        printed_measurements: the printed claims, evaluated on this problem where they can be, and on a counterexample.
        curve: the data of `plot`, or None.
    """

    name: str
    statement: str
    verdict: Verdict
    reason: str
    measurements: list[Measurement]
    printed_form: str | None
    printed_measurements: list[Measurement]
    curve: "Curve | DecayCheck | None"

    @property
    def title(self) -> str:
        """The name, with the word "corrected" if the form that was tested is not the printed one."""
        return self.name if self.printed_form is None else f"{self.name}, corrected"

    @property
    def printed_outcome(self) -> str:
        """The printed form in a word."""
        if self.printed_form is None:
            return "the same"
        return "holds" if self.printed_form_holds else "fails"

    def body(self) -> list[Block]:
        """The statement and each measurement, and then those of the printed form."""
        blocks: list[Block] = [self.statement, f"Outcome: {self.reason}.", *_measured(self.measurements)]
        if self.printed_form:
            blocks.append(f"The printed form {self.printed_outcome}. {self.printed_form}")
            blocks += _measured(self.printed_measurements)
        return blocks

    def _blocks(self) -> list[Block]:
        return [f"{self.title}: {self.verdict}", *self.body()]

    @property
    def printed_form_holds(self) -> bool | None:
        """Whether the printed text survived. Where it does not differ, this follows the verdict, or is None."""
        if self.printed_form is None:
            return {"holds": True, "violated": False}.get(self.verdict)
        return all(each.holds for each in self.printed_measurements)

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The measured values beside their bound. Saved to `path`, if given."""
        if self.curve is None:
            raise ValueError(f"{self.name} has no curve here: {self.reason}")
        title = None  # a check of a bound gives the verdict in its own titles
        if isinstance(self.curve, Curve):
            title = f"{self.title}: {self.verdict}"
        return self.curve.plot(path, title, ax=ax)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each measurement. `printed` marks those of the printed form."""
        import pandas as pd

        rows = [(*each, each.holds, False) for each in self.measurements]
        rows += [(*each, each.holds, True) for each in self.printed_measurements]
        return pd.DataFrame(rows, columns=[*Measurement._fields, "holds", "printed"])

    def to_dict(self) -> dict[str, object]:
        """Everything but the curve, as plain values."""
        texts = "name", "title", "verdict", "printed_form_holds", "statement", "reason", "printed_form"
        return {name: getattr(self, name) for name in texts} | {
            name: [each._asdict() | {"holds": each.holds} for each in getattr(self, name)]
            for name in ("measurements", "printed_measurements")
        }

    def __repr__(self) -> str:
        return f"Result({self.title}: {self.verdict}; {self.reason})"


def _measured(measurements: list[Measurement]) -> list[TextTable]:
    """Each quantity, its value, the claim with any allowance that is not mere rounding, and whether it is met."""
    rows = []
    for each in measurements:
        claim = f"{each.relation} {each.bound:.6g}"
        if each.slack > 1e-5 * abs(each.bound):
            claim += f" (± {each.slack:.2g})"
        rows.append([each.label, f"{each.measured:.6g}", claim, "yes" if each.holds else "no"])
    return [TextTable(["Quantity", "Measured", "Claim", "Met"], rows)] if rows else []
