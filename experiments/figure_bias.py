"""ISMD's bias, and the noise floor of ISMD and EPISMD. Both come from one `bias_study`."""

import math

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.methods import BOTH, ISMD
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_COLOURS = {"ISMD": ISMD.colour, "EPISMD": BOTH.colour}


def _tables(study: Study) -> dict[str, dict[str, list[object]]]:
    def work() -> dict[str, dict[str, list[object]]]:
        result = sc.bias_study(paths=study.size.paths // 4, t_end=40)
        return {"curves": result.to_frame(curves=True).to_dict("list"), "floors": result.to_frame().to_dict("list")}

    return study.remembered("run bias study", work)


def draw_bias(table: pd.DataFrame) -> Picture:
    """The distance to x* without noise and at two levels of it."""
    sigmas = table.sigma.unique()[[0, 1, -2]]
    figure, axes = style.new_figure(len(sigmas), panel=(3.6, 3.5), sharey=True)
    for each, sigma in zip(axes, sigmas, strict=True):
        for name, rows in table[table.sigma == sigma].groupby("method", sort=False):
            each.semilogy(rows.t, rows.mean_square, color=_COLOURS[str(name)], linewidth=1.8, label=name)
        each.set(xlabel="time $t$", title=f"σ = {sigma:g}")
    axes[0].set(ylabel=r"$\mathbb{E}\,\|x_i - x^*\|^2$, mean over nodes")
    style.legend(axes[0])
    return figure


def assess_bias(table: pd.DataFrame) -> list[Finding]:
    """Lemma A.1."""
    ismd, epismd = (table[(table.method == name) & (table.sigma == 0)].mean_square.to_numpy() for name in _COLOURS)
    change = abs(ismd[-1] / ismd[3 * len(ismd) // 4] - 1)
    return [
        Finding(
            "Without noise ISMD settles away from x* (Lemma A.1), while EPISMD reaches it (to 1e-12)",
            Condition("relative change of ISMD's error in the last quarter", rule.exact(change), below=0.01),
            Condition("ISMD's mean square error", rule.exact(ismd[-1]), above=1e-12),
            Condition("EPISMD's mean square error", rule.exact(epismd[-1]), below=1e-12),
        )
    ]


def draw_floor(table: pd.DataFrame) -> Picture:
    """Measured floors on the lines of the invariant law."""
    figure, (axes,) = style.new_figure(panel=(5.8, 4.2))
    for name, rows in table.groupby("method", sort=False):
        colour = _COLOURS[str(name)]
        axes.loglog(rows.sigma, rows.exact, color=colour, linewidth=1.2, label=f"{name}, invariant law")
        label = f"{name}, simulated, ± 2 standard errors"
        axes.errorbar(rows.sigma, rows.floor, 2 * rows.standard_error, fmt="o", ms=4, color=colour, label=label)
    axes.set(xlabel="σ", ylabel="mean square distance from the noiseless limit")
    style.legend(axes)
    return figure


def assess_floor(table: pd.DataFrame) -> list[Finding]:
    """The noise term of Propositions 3.9 and A.2."""
    powers, ratios = [], []
    for name, rows in table.groupby("method", sort=False):
        centred = np.log(rows.sigma) - np.log(rows.sigma).mean()
        weights = centred / (centred @ centred)
        power = rule.estimate(weights @ np.log(rows.floor), math.hypot(*weights * rows.standard_error / rows.floor))
        powers.append(Condition(f"power of σ for {name}", power, above=1.9, below=2.1))
    for row in table.itertuples():
        ratio = rule.estimate(row.floor / row.exact, row.standard_error / row.exact, among=len(table))
        ratios.append(Condition(f"floor of {row.method} over the exact one at σ = {row.sigma:g}", ratio, 0.9, 1.1))
    return [
        Finding("The floor grows as σ² (the corrected Propositions 3.9 and A.2; a power within 0.1 of 2)", *powers),
        Finding("Beyond the paper: it is that of the invariant law (within 10%)", *ratios),
    ]


FIGURES = (
    Figure(
        "noise_floor",
        "The noise floor against σ",
        "The built-in problem with the Hessian maps, where each σ has Brownian paths of its own.",
        lambda study: pd.DataFrame(_tables(study)["floors"]),
        draw_floor,
        assess_floor,
    ),
    Figure(
        "ismd_bias",
        "ISMD's bias",
        "ISMD beside EPISMD on the built-in problem with the Hessian maps.",
        lambda study: pd.DataFrame(_tables(study)["curves"]),
        draw_bias,
        assess_bias,
    ),
)
