"""The effect of the Itô correction."""

from typing import Any

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments.figure import Figure, Finding
from experiments.study import Study
from sde_consensus.plots import style

_LINES = {
    "z": {"label": "run in $z$", "color": style.BLUE, "linewidth": 2.6},
    "corrected": {"label": "in $x$, with the correction", "color": style.ORANGE, "linewidth": 1.1},
    "uncorrected": {"label": "in $x$, without it", "color": style.VERMILION, "linewidth": 1.1, "linestyle": "--"},
}


def compute(study: Study) -> pd.DataFrame:
    """Rows with a time `t` hold one path, and rows with a `step` hold the errors."""
    result = sc.ito_study(paths=study.size.paths // 8)
    errors = {"step": result.steps, "corrected": result.corrected, "uncorrected": result.uncorrected}
    return pd.concat([pd.DataFrame({"t": result.times, **result.sample}), pd.DataFrame(errors)], ignore_index=True)


def draw(table: pd.DataFrame) -> Any:
    """One path in three forms, and the errors against the step."""
    figure, (left, right) = style.new_figure(2)
    for name, line in _LINES.items():
        left.plot(table.t, table[name], **line)
        if name != "z":
            right.loglog(table.step, table[name], marker="o", markersize=4, **line)
    left.set(xlabel="time $t$", ylabel="one coordinate of one path")
    right.set(xlabel="step", ylabel="RMS distance from the run in $z$")
    for each in (left, right):
        style.legend(each)
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Whether each form converges to the run in z."""
    rows = table.dropna(subset=["step", "corrected", "uncorrected"])
    right, wrong = (np.polyfit(np.log(rows.step), np.log(rows[name]), 1)[0] for name in ("corrected", "uncorrected"))
    return [
        Finding(
            "Beyond the paper: in x, Euler–Maruyama converges with the correction (order within 0.15 of ½), and not "
            "without it (order under 0.1)",
            f"orders {right:.2f} and {wrong:.2f}; errors {rows.corrected.iloc[-1]:.2g} and "
            f"{rows.uncorrected.iloc[-1]:.2g} at the finest step",
            abs(right - 0.5) < 0.15 and wrong < 0.1,
        )
    ]


FIGURES = (
    Figure(
        "ito_correction",
        "The effect of the Itô correction",
        "EPISMD with the entropy map and σ = 1, on the simplex and a path of four nodes. The noise is additive in z "
        "but not in x, whose drift therefore gains ½σ²Δ∇Φ*.",
        compute,
        draw,
        assess,
    ),
)
