"""This package's bounds for the entropy map, with the optimum inside the simplex and on its boundary."""

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_SIGMA = 0.1
_TARGETS = {
    "tight": [(0.7, 0.2, 0.1), (0.3, 0.5, 0.2), (0.5, 0.2, 0.3)],
    "averaged": [(1, 0.4, -0.4), (0.6, 0.7, -0.3), (0.8, 0.4, -0.2)],
}
_MOST_LEFT = 0.05


def compute(study: Study) -> pd.DataFrame:
    """The check of each bound, for fᵢ = ‖x − bᵢ‖² on a path of three nodes."""
    tables, paths = [], study.size.paths // 2
    for name, targets in _TARGETS.items():
        objective = sc.LeastSquares(np.tile(np.eye(3), (3, 1, 1)), np.array(targets))
        sde = sc.EPISMD(sc.Problem(objective, sc.graph_family("path", 3), "simplex"), sc.Entropy(), sigma=_SIGMA)
        monitor = sc.TightLyapunov() if name == "tight" else sc.AveragedGap()
        run = sc.simulate(sde, t_end=120, dt=0.01, paths=paths, monitors=[monitor])
        check = sc.check_decay(run, bound=name, dynkin=False)
        curves = {"t": check.times, "mean": check.mean, "band": check.band, "bound": check.bound}
        constants = {"paths": paths, "rate": check.rate, "rho": check.rho, "left": check.left}
        tables.append(pd.DataFrame({"name": name, **curves, **constants}).astype({"rho": float, "left": float}))
    return pd.concat(tables, ignore_index=True)


def draw(table: pd.DataFrame) -> Picture:
    """Each mean under its bound."""
    figure, (inside, boundary) = style.new_figure(2)
    for axes, name in zip((inside, boundary), _TARGETS, strict=True):
        rows = table[table.name == name]
        mean, first = rows["mean"], rows.iloc[0]
        axes.semilogy(rows.t, mean, color=style.BLUE, linewidth=2, label=f"mean of {first.paths:,} paths, 99% band")
        axes.fill_between(rows.t, mean - rows.band, mean + rows.band, color=style.BLUE, alpha=0.25, linewidth=0)
        detail = f", $r$ = {first.rate:.3g} for ρ = {first.rho:.2g}" if name == "tight" else ""
        axes.plot(rows.t, rows.bound, color=style.VERMILION, label=f"{name} bound{detail}")
        axes.set(xlabel="time $t$", xlim=(0, None))
        style.legend(axes)
    inside.set(ylabel=r"$\mathbb{E}\,U_t$, up to the exit from the region")
    inside.set_title(f"Optimum inside the simplex; {table.left.max():.1%} of the paths leave the region", fontsize=10)
    boundary.set(ylabel="time average of the primal–dual gap")
    boundary.set_title("Optimum on the boundary", fontsize=10)
    figure.suptitle("Both bounds are this package's, not the paper's", fontsize=11)
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Whether each mean stays under its bound."""

    def under(name: str) -> Condition:
        rows = table[(table.name == name) & (table.t > 0)]
        return Condition(
            "largest mean over bound", rule.peak(rows["mean"] / rows.bound, rows.band / rows.bound), below=1
        )

    paths = int(table.paths.iloc[0])
    left = rule.mean(np.arange(paths) < round(paths * table.left.max()))
    return [
        Finding(
            "Beyond the paper: inside the simplex U stays under the tight bound, and few paths leave its region "
            "(under 5%)",
            under("tight"),
            Condition("share of the paths that leave", left, below=_MOST_LEFT),
        ),
        Finding("Beyond the paper: on the boundary the gap stays under the averaged bound", under("averaged")),
    ]


FIGURES = (
    Figure(
        "simplex_bounds",
        "Bounds on the simplex",
        f"EPISMD with the entropy map and σ = {_SIGMA}, under [this package's bounds](../docs/bounds.md), since the "
        "paper has no rate here.",
        compute,
        draw,
        assess,
    ),
)
