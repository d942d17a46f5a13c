"""Figure 7b: the accuracy within a fixed CPU time, on Erdős–Rényi graphs."""

import functools
from typing import Any

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments.convergence import ERROR_LABEL
from experiments.figure import Figure, Finding
from experiments.methods import BOTH, METHODS, PRIMAL, Method, timed, tuned
from experiments.problems import error_monitor, least_squares
from experiments.study import Study
from sde_consensus.plots import style

_SAVE_EVERY = 10
_LEVEL = 1e-3
_MARGIN = 0.9


def _runs(study: Study, method: Method, p: float) -> dict[str, list[Any]]:
    size = study.size
    objective = least_squares(size.random_nodes, size.rows, size.dim, False)
    networks = (sc.graph_family("erdos-renyi", size.random_nodes, p=p, seed=seed) for seed in range(size.graphs))
    problems = [sc.Problem(objective, network, "simplex") for network in networks]
    stiffest = max(problems, key=lambda problem: problem.network.largest_eigenvalue)
    monitor = error_monitor(stiffest)
    step = _MARGIN * tuned(study, f"7b {p}", method, stiffest, monitor)["step"]
    cost = timed(study, f"7b {p} {method.key}", functools.partial(method.build, stiffest), step, monitor)
    affordable = max(1, int((size.seconds - cost["setup"]) / cost["iteration"]))
    length = max(affordable, size.iterations)
    saves = np.r_[np.arange(0, length, _SAVE_EVERY), affordable, size.iterations]
    rows = []
    for seed, problem in enumerate(problems):
        run = sc.iterate(method.build(problem), step=step, iterations=length, saves=saves, monitors=[monitor])
        errors = pd.Series(run.mean("error"), run.steps)
        timed_end = {"cpu_seconds": size.seconds, "iterations": affordable, "error": errors[affordable]}
        fixed_end = {"fixed_iterations": size.iterations, "error_at_fixed_iterations": errors[size.iterations]}
        needed = errors.index[errors[::-1].cummax()[::-1] <= _LEVEL].min()
        rows.append({"graph": seed, "step": step, **timed_end, **fixed_end, "iterations_to_level": needed})
    return pd.DataFrame(rows).to_dict("list")


def compute(study: Study) -> pd.DataFrame:
    """One row for each method, p and graph."""
    tables = []
    for method in (PRIMAL, BOTH):
        for p in study.size.probabilities:
            columns = study.remembered(f"run 7b {p} {method.key}", functools.partial(_runs, study, method, p))
            tables.append(pd.DataFrame({"method": method.key, "p": p, **columns}))
    return pd.concat(tables, ignore_index=True)


def _mean(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """By p and method; NaN unless every graph has a value."""
    return table.groupby(["p", "method"])[column].agg(lambda values: values.mean(skipna=False)).unstack()


def draw(table: pd.DataFrame) -> Any:
    """The error at the end of the budget, and after a fixed number of iterations."""
    figure, axes = style.new_figure(2, sharey=True)
    for each, column in zip(axes, ("error", "error_at_fixed_iterations"), strict=True):
        for key, rows in table.groupby("method", sort=False):
            method = METHODS[str(key)]
            each.plot(_mean(table, column)[key], marker="o", markersize=4, label=method.label, **method.line)
            each.scatter(rows.p, rows[column], s=6, color=method.colour, alpha=0.4, linewidths=0)
        each.set(xlabel="edge probability $p$", yscale="log", xlim=(0, 1))
    axes[0].set(ylabel=ERROR_LABEL)
    axes[0].set_title(f"Error after {table.cpu_seconds.iloc[0]:g} CPU seconds, with set-up", fontsize=10)
    axes[1].set_title(f"Error after {table.fixed_iterations.iloc[0]:,} iterations", fontsize=10)
    style.legend(axes[0])
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """The claims of section 5.4."""
    errors, needed = _mean(table, "error"), _mean(table, "iterations_to_level")[BOTH.key]
    both, primal = errors[BOTH.key], errors[PRIMAL.key]
    counts = table[table.method == BOTH.key].groupby("p").iterations_to_level
    spread, scatter = needed.max(skipna=False) / needed.min(), (counts.max() / counts.min()).max()
    gain = (primal / both)[errors.index >= 0.5]
    return [
        Finding(
            f"{BOTH.label} reaches the same accuracy at every p (within 10×)",
            f"mean errors from {both.min():.2g} to {both.max():.2g}",
            both.max(skipna=False) < 10 * both.min(),
        ),
        Finding(
            "Its rate does not depend on p (iterations within 1.5×; undecided within the scatter of one p's graphs)",
            f"mean iterations until the error stays below {_LEVEL:g}, by rising p: "
            + "; ".join("not on every graph" if np.isnan(count) else f"{count:,.0f}" for count in needed)
            + f". Graphs of one p differ by up to {scatter:.2g}×",
            True if spread < 1.5 else False if spread > scatter else None,
        ),
        Finding(
            f"The accuracy of {PRIMAL.label} depends on p (by over 10×)",
            f"mean error {primal.iloc[0]:.2g} at p = {primal.index[0]:g}, and {primal.iloc[-1]:.2g} at "
            f"{primal.index[-1]:g}",
            primal.iloc[0] > 10 * primal.iloc[-1],
        ),
        Finding(
            "From p ≈ 0.5 on, the dual map has no significant advantage (errors within 10×)",
            "the error without it is "
            + "; ".join(f"{factor:.2g}× that with it at p = {p:g}" for p, factor in gain.items()),
            gain.max(skipna=False) <= 10,
        ),
    ]


FIGURES = (
    Figure(
        "7b",
        "The effect of the graph's connectivity",
        "The well-conditioned problem on the simplex with the entropy map, as in the paper's text; its caption names "
        "∇²f instead. The budget is shorter than the paper's 10 s, which would take 47 minutes at full size. It is "
        "turned into iterations by the measured cost of one. For each p the step is tuned on the graph with the "
        f"largest eigenvalue, and all graphs run at {_MARGIN:g} times that step. Lines are means, and dots are graphs. "
        "The error comes in bursts, so the iterations to a given error scatter widely.",
        compute,
        draw,
        assess,
    ),
)
