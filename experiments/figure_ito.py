"""The effect of the Itô correction."""

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.methods import Line
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_LINES: dict[str, tuple[str, Line]] = {
    "z": ("run in $z$", {"color": style.BLUE, "linewidth": 2.6, "linestyle": "-"}),
    "corrected": ("in $x$, with the correction", {"color": style.ORANGE, "linewidth": 1.1, "linestyle": "-"}),
    "uncorrected": ("in $x$, without it", {"color": style.VERMILION, "linewidth": 1.1, "linestyle": "--"}),
}


def compute(study: Study) -> pd.DataFrame:
    """Rows with a time `t` hold one path, and rows with a `step` hold the errors of each repeat."""
    results = [sc.ito_study(paths=max(2, study.size.paths // 64), seed=seed) for seed in range(study.size.repeats)]
    errors = [
        pd.DataFrame({"repeat": seed, "step": each.steps, "corrected": each.corrected, "uncorrected": each.uncorrected})
        for seed, each in enumerate(results)
    ]
    return pd.concat([pd.DataFrame({"t": results[0].times, **results[0].sample}), *errors], ignore_index=True)


def draw(table: pd.DataFrame) -> Picture:
    """One path in three forms, and the errors against the step."""
    figure, (left, right) = style.new_figure(2)
    for name, (label, line) in _LINES.items():
        left.plot(table.t, table[name], label=label, **line)
        if name != "z":
            errors = np.sqrt(np.square(table[name]).groupby(table.step).mean())
            right.loglog(errors.index, errors, marker="o", markersize=4, label=label, **line)
    left.set(xlabel="time $t$", ylabel="one coordinate of one path")
    right.set(xlabel="step", ylabel="RMS distance from the run in $z$")
    for each in (left, right):
        style.legend(each)
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Whether each form converges to the run in z."""

    def order(name: str) -> rule.Interval:
        # A coarse run in x may leave the simplex, and then has no error.
        repeats = (rows.dropna(subset=name) for _, rows in table.groupby("repeat"))
        return rule.mean([np.polyfit(np.log(r.step), np.log(r[name]), 1)[0] if len(r) > 2 else np.nan for r in repeats])

    return [
        Finding(
            "Beyond the paper: in x, Euler–Maruyama converges with the correction (order within 0.15 of ½), and not "
            "without it (order under 0.1)",
            Condition("order with the correction", order("corrected"), above=0.35, below=0.65),
            Condition("order without it", order("uncorrected"), below=0.1),
        )
    ]


FIGURES = (
    Figure(
        "ito_correction",
        "The effect of the Itô correction",
        "With the entropy map and σ = 1 the noise is additive in z but not in x, whose drift therefore gains ½σ²Δ∇Φ*.",
        compute,
        draw,
        assess,
    ),
)
