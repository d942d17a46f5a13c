"""Does the SDE predict a minibatch run? The sampled iteration over its diffusion, on two real tables."""

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.checks.sampling import half_width
from sde_consensus.plots import style

_CASES = {
    "wine, least squares": ("graphs/Geant2012.graphml", "tables/winequality-red.csv", "quality", sc.LeastSquares, 15),
    "heart_scale, logistic": ("graphs/Abilene.gml", "tables/heart_scale", None, sc.Logistic, 25),
}
_SIZES, _STEP, _AGREEMENT = (2, 8, 32), 0.025, 1.1


def compute(study: Study) -> pd.DataFrame:
    """The mean of U under the iteration and under the SDE, with the tight bound, for each table and batch size."""
    tables = []
    for name, (graph, table, target, loss, t_end) in _CASES.items():
        graph_path, table_path = study.files(graph, table)
        network = sc.read_network(graph_path)
        shards = sc.split_table(sc.read_table(table_path, target=target), network.names)
        problem = sc.Problem(loss(shards.A, shards.b), network)
        for size in _SIZES:
            study.say(f"minibatch: {name}, {size} rows")
            sde = sc.EPISMD(problem, sc.Hessian(), sc.DualHessian(), sc.Minibatch(size, _STEP))
            tables.append(_compared(sde, t_end, max(8, study.size.paths // 8)).assign(table=name, batch=size))
    return pd.concat(tables, ignore_index=True)


def _compared(sde: sc.EPISMD, t_end: float, paths: int) -> pd.DataFrame:
    rate, monitor = sc.certify(sde, bound="tight").rate, sc.TightLyapunov()
    monitors = [monitor, sc.NoiseIntegral(monitor, rate)]
    model = sc.simulate(sde, t_end=t_end, dt=_STEP, paths=paths, saves=51, monitors=monitors)
    real = sc.replay(model, integrator=sc.SampledIteration(), seed=1, monitors=[monitor])
    decay, late = np.exp(-rate * model.times), model.times >= 2 / 3 * t_end
    curves = {"t": model.times, "bound": model.mean("U")[0] * decay + model.mean("U_noise")}
    for name, run in (("diffusion", model), ("iteration", real)):
        level = run["U"][:, late].mean(axis=1)
        curves |= {name: run.mean("U"), f"{name}_band": half_width(run.moments["U"], rule.LEVEL)}
        curves |= {f"{name}_level": level.mean(), f"{name}_level_error": level.std(ddof=1) / np.sqrt(paths)}
    # What the noise fed in over the last third alone, so that the transient does not raise the floor.
    first, fed = late.argmax(), model.mean("U_noise")
    kept = decay[-1] / decay[first]
    return pd.DataFrame(curves).assign(floor=(fed[-1] - kept * fed[first]) / (1 - kept), paths=paths)


def draw(table: pd.DataFrame) -> Picture:
    """One panel for each table, and one colour for each batch size."""
    figure, panels = style.new_figure(2, panel=(5.4, 4.2))
    for axes, (name, case) in zip(panels, table.groupby("table", sort=False), strict=False):
        for colour, (size, rows) in zip(style.PALETTE, case.groupby("batch"), strict=False):
            axes.semilogy(rows.t, rows.diffusion, color=colour, label=f"batches of {size}")
            axes.plot(rows.t, rows.iteration, "o", color=colour, markersize=3.5, markerfacecolor="white")
            axes.axhline(rows.floor.iloc[0], color=colour, linestyle=":", linewidth=1.2)
        axes.plot([], [], color=style.GREY, label="diffusion")
        axes.plot([], [], "o", color=style.GREY, markersize=3.5, markerfacecolor="white", label="sampled iteration")
        axes.plot([], [], ":", color=style.GREY, label="floor of the tight bound")
        axes.set(xlabel=f"time $t$ = {_STEP:g} × iterations", ylabel=r"$\mathbb{E}\,U_t$")
        axes.set_ylim(top=axes.get_ylim()[1] * 8)
        axes.set_title(f"{name}; {case.paths.iloc[0]} paths", fontsize=10)
        style.legend(axes, ncols=2, loc="upper right")
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """The level that the iteration settles at, and the bound of its diffusion."""
    levels, peaks = [], []
    for (name, size), rows in table.groupby(["table", "batch"], sort=False):
        first, later = rows.iloc[0], rows[rows.t > 0]
        ratio = first.iteration_level / first.diffusion_level
        relative = np.hypot(
            *(first[f"{each}_level_error"] / first[f"{each}_level"] for each in ("iteration", "diffusion"))
        )
        interval = rule.estimate(ratio, ratio * relative, first.paths - 1)
        levels.append(Condition(f"iteration over diffusion, {name}, B = {size}", interval, 1 / _AGREEMENT, _AGREEMENT))
        peaks.append(rule.peak(later.iteration / later.bound, later.iteration_band / later.bound))
    return [
        Finding(
            "Beyond the paper: the diffusion predicts the level at which the iteration settles (within 10%)", *levels
        ),
        Finding(
            "Beyond the paper: the iteration stays under the tight bound of its diffusion",
            Condition("largest mean over bound", rule.largest(peaks), below=1),
        ),
    ]


FIGURES = (
    Figure(
        "minibatch",
        "A minibatch run and its diffusion",
        "EPISMD with both Hessian maps, on the wine table over GÉANT and on `heart_scale` over Abilene.",
        compute,
        draw,
        assess,
    ),
)
