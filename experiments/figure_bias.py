"""ISMD's bias, and the noise floor of ISMD and EPISMD. Both come from one `bias_study`."""

from typing import Any

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments.figure import Figure, Finding
from experiments.methods import BOTH, ISMD
from experiments.study import Study
from sde_consensus.plots import style

_COLOURS = {"ISMD": ISMD.colour, "EPISMD": BOTH.colour}
_SETTING = "The built-in problem with the Hessian maps."


def _tables(study: Study) -> dict[str, Any]:
    def work() -> dict[str, Any]:
        result = sc.bias_study(paths=study.size.paths // 4, t_end=40)
        curves, floors = [], []
        for name in _COLOURS:
            for sigma, curve in zip((0.0, *result.sigmas), (result.noiseless[name], *result.noisy[name]), strict=True):
                curves.append(pd.DataFrame({"method": name, "sigma": sigma, "t": result.times, "mean_square": curve}))
            measured = {"floor": result.floors[name], "standard_error": result.floor_errors[name]}
            exact = result.exact_floors[name]
            floors.append(pd.DataFrame({"method": name, "sigma": result.sigmas, **measured, "exact": exact}))
        return {"curves": pd.concat(curves).to_dict("list"), "floors": pd.concat(floors).to_dict("list")}

    return study.remembered("run bias study", work)


def draw_bias(table: pd.DataFrame) -> Any:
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
    settled = abs(ismd[-1] / ismd[3 * len(ismd) // 4] - 1) < 0.01
    return [
        Finding(
            "Without noise ISMD settles away from x* (Lemma A.1), while EPISMD reaches it (to 1e-12)",
            f"from {ismd[0]:.3g}, the mean square distance ends at {ismd[-1]:.3g} and at {epismd[-1]:.2g}",
            settled and epismd[-1] < 1e-12 < ismd[-1],
        )
    ]


def draw_floor(table: pd.DataFrame) -> Any:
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
    powers = {name: np.polyfit(np.log(rows.sigma), np.log(rows.floor), 1)[0] for name, rows in table.groupby("method")}
    worst = ((table.floor - table.exact).abs() / table.standard_error).max()
    return [
        Finding(
            "The floor grows as σ² (Propositions 3.9 and A.2; a power within 0.1 of 2)",
            "; ".join(f"{name}: σ^{power:.3f}" for name, power in powers.items()),
            all(abs(power - 2) < 0.1 for power in powers.values()),
        ),
        Finding(
            "Beyond the paper: it is that of the invariant law (within 4 standard errors)",
            f"at most {worst:.1f} standard errors away",
            worst < 4,
        ),
    ]


FIGURES = (
    Figure(
        "noise_floor",
        "The noise floor against σ",
        f"{_SETTING} Each σ has Brownian paths of its own.",
        lambda study: pd.DataFrame(_tables(study)["floors"]),
        draw_floor,
        assess_floor,
    ),
    Figure(
        "ismd_bias",
        "ISMD's bias",
        _SETTING,
        lambda study: pd.DataFrame(_tables(study)["curves"]),
        draw_bias,
        assess_bias,
    ),
)
