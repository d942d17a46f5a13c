"""Figure 7b: the accuracy within a fixed CPU time, on Erdős–Rényi graphs."""

import functools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import sde_consensus as sc
from experiments import equal_time, rule, target, trials
from experiments.convergence import ERROR_LABEL
from experiments.figure import Figure, Picture
from experiments.methods import BOTH, METHODS, PRIMAL, Method
from experiments.optimum import check_optimum
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_SAVE_EVERY = 10
_MARGIN = 0.9
_TARGET = target.TARGET["simplex"]
_LEVEL = style.power_of_ten(_TARGET)


def _runs(study: Study, method: Method, p: float) -> list[dict[str, float]]:
    size = study.size
    networks = (sc.graph_family("erdos-renyi", size.random_nodes, p=p, seed=seed) for seed in range(size.graphs))
    problems = [sc.paper_problem("simplex", network=network, dim=size.dim, rows=size.rows) for network in networks]
    stiffest = max(problems, key=lambda problem: problem.network.largest_eigenvalue)
    check_optimum(stiffest)
    step = _MARGIN * trials.tuned(study, f"7b {p}", method, lambda: stiffest)["step"]
    rows = []
    for seed, problem in enumerate(problems):
        cost = trials.timed(study, functools.partial(method.build, problem), step)
        affordable = max(1, int((size.seconds - cost["setup"]) / cost["iteration"]))
        # Convergence is judged on a fixed number of iterations, so that it does not depend on the machine.
        judged = 3 * size.iterations // 2
        saves = np.r_[np.arange(0, judged, _SAVE_EVERY), affordable, judged]
        length = max(affordable, judged)
        run = sc.iterate(method.build(problem), step=step, iterations=length, saves=saves)
        errors = pd.Series(trials.relative_errors(run), run.steps).fillna(np.inf)
        curve = errors.loc[:judged]
        needed = trials.iterations_to({"step": step, "iteration": list(curve.index), "error": list(curve)}, _TARGET)
        timed_end = {"cpu_seconds": size.seconds, "iterations": affordable, "error": errors[affordable]}
        rows.append({"graph": seed, "step": step, **timed_end, "most_iterations": judged, "needed": needed})
    return rows


def compute(study: Study) -> pd.DataFrame:
    """One row for each method, p and graph. `needed` counts the iterations to the target, if the run got there."""
    rows = [
        {"method": method.key, "p": p, **row}
        for p in study.size.probabilities
        for method in (PRIMAL, BOTH)
        for row in study.remembered(f"run 7b {p} {method.key}", functools.partial(_runs, study, method, p))
    ]
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame) -> Picture:
    """The error at the end of the budget, and the iterations to the target."""
    figure, (accuracy, effort) = style.new_figure(2)
    most = table.most_iterations.iloc[0]
    for offset, (key, rows) in enumerate(table.groupby("method", sort=False)):
        method = METHODS[str(key)]
        for axes, column in ((accuracy, "error"), (effort, "needed")):
            means = {p: rule.ratio(values)[:3] for p, values in rows.groupby("p")[column]}
            value, low, high = np.transpose(list(means.values()))
            bars = [value - low, high - value]
            axes.errorbar(list(means), value, bars, marker="o", ms=4, capsize=3, label=method.label, **method.line)
            axes.scatter(rows.p, rows[column], s=6, color=method.colour, alpha=0.4, linewidths=0)
        _count_misses(effort, method, rows, height=most * (1.04 + 0.14 * offset))
    effort.axhline(most, color=style.GREY, linestyle=":", linewidth=1)
    accuracy.set(xlabel="edge probability $p$", xlim=(0, 1), ylabel=ERROR_LABEL, yscale="log")
    effort.set(xlabel="edge probability $p$", xlim=(0, 1), ylabel="iterations", ylim=(0, 1.3 * most))
    accuracy.set_title(f"Error after {table.cpu_seconds.iloc[0]:g} CPU seconds, with set-up", fontsize=10)
    effort.set_title(f"Iterations until the error stays below {_LEVEL}", fontsize=10)
    style.legend(accuracy)
    return figure


def _count_misses(axes: Axes, method: Method, rows: pd.DataFrame, height: float) -> None:
    misses = rows[rows.needed.isna()].groupby("p").size()
    for p, count in misses.items():
        axes.text(p, height, f"{count}", color=method.colour, ha="center", size=8)
    if len(misses):
        heading = f"graphs on which {method.name} does not reach {_LEVEL} in time:"
        axes.annotate(heading, (0, height), (6, 11), textcoords="offset points", color=method.colour, size=8)


def assess(table: pd.DataFrame) -> list[Finding]:
    """The claims of section 5.4."""
    both, primal = (
        {p: rows.set_index("graph") for p, rows in table[table.method == method.key].groupby("p")}
        for method in (BOTH, PRIMAL)
    )
    failed = sum(rows.needed.isna().sum() for rows in both.values())
    reaches = Condition(f"graphs on which {BOTH.name} does not reach {_LEVEL} in time", rule.exact(failed), below=1)
    errors = rule.spread([rows.error for rows in both.values()])
    needed = rule.spread([rows.needed for rows in both.values() if rows.needed.notna().all()])
    sparse_over_dense = equal_time.error_ratio(primal[min(primal)].error, primal[max(primal)].error, paired=False)
    gains = {p: equal_time.error_ratio(primal[p].error, both[p].error) for p in both if p >= 0.5}
    return [
        Finding(
            f"{BOTH.name} reaches the same accuracy at every p (within 10×)",
            Condition("largest mean error over the smallest", errors, below=10),
        ),
        Finding(
            f"Beyond the paper: its iterations to {_LEVEL} do not depend on p (within 1.5×)",
            Condition("most iterations over the fewest, among the p at which all get there", needed, below=1.5),
            reaches,
        ),
        Finding(
            f"The accuracy of {PRIMAL.name} depends on p (by over 10×)",
            Condition("error at the least p over that at the greatest", sparse_over_dense, above=10),
        ),
        Finding(
            "From p = 0.5 on, the dual map has no significant advantage (errors within 10×)",
            *(
                Condition(f"error without it over that with it at p = {p:g}", gain, below=10)
                for p, gain in gains.items()
            ),
        ),
    ]


FIGURES = (
    Figure(
        "7b",
        "The effect of the graph's connectivity",
        "The well-conditioned problem on the simplex: dots are Erdős–Rényi graphs, and lines their geometric means "
        "with 95% intervals.",
        compute,
        draw,
        assess,
    ),
)
