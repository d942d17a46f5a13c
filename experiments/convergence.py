"""Error against CPU time and iterations for each tuned method: the panels of figures 5 and 6."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments.figure import Figure, Finding
from experiments.methods import COMPARED, METHODS, TOLERANCE, Method, timed, tuned
from experiments.problems import Domain, error_monitor, least_squares
from experiments.sizes import Size
from experiments.study import Study
from sde_consensus.plots import style

ERROR_LABEL = r"$\|x_k - x^*\| \,/\, \|x_0 - x^*\|$"
_SAVES = 150


class Case(NamedTuple):
    """One of the paper's eight test problems."""

    domain: Domain
    ill: bool
    family: str

    @property
    def key(self) -> str:
        return f"{self.domain} {'ill' if self.ill else 'well'} {self.family}"

    @property
    def title(self) -> str:
        domain = "Unconstrained" if self.domain == "reals" else "Simplex"
        graph = "complete graph" if self.family == "complete" else "ring of cliques"
        return f"{domain}, {'ill' if self.ill else 'well'} conditioned, {graph}"

    def problem(self, size: Size) -> sc.Problem:
        network = sc.graph_family(self.family, size.nodes, cliques=None if self.family == "complete" else size.cliques)
        return sc.Problem(least_squares(size.nodes, size.rows, size.dim, self.ill), network, self.domain)


def curve(study: Study, case: Case, method: Method) -> pd.DataFrame:
    """One method's tuned run, which ends when it has reached the tolerance. It has no timings."""
    problem = case.problem(study.size)
    monitor = error_monitor(problem)
    best = tuned(study, case.key, method, problem, monitor)
    length = min(study.size.iterations, 2 * (best["iterations"] or study.size.iterations))
    run = sc.iterate(
        method.build(problem, **best["settings"]),
        step=best["step"],
        iterations=length,
        saves=length + 1,
        monitors=[monitor],
    )
    errors = run.mean("error")
    last = min(length, np.flatnonzero(~(errors <= TOLERANCE))[-1] + 1)
    kept = np.unique(np.r_[0, np.geomspace(1, last, _SAVES).round()]).astype(int)
    columns = {"method": method.key, "step": best["step"], "epsilon": np.nan, "decay": np.nan, **best["settings"]}
    return pd.DataFrame({**columns, "iteration": kept, "error": errors[kept]})


def effort_ratio(first: pd.DataFrame, second: pd.DataFrame, effort: str) -> float:
    """The first curve's `effort` over the second's, to get and stay below the smallest error that both reach."""
    level = max(first.error.iloc[-1], second.error.iloc[-1], TOLERANCE)
    spent = [rows[effort][rows.error[::-1].cummax()[::-1] <= level].iloc[0] for rows in (first, second)]
    return float(spent[0] / spent[1]) if spent[1] else np.inf


def compute(case: Case, study: Study) -> pd.DataFrame:
    """All methods' curves, with the CPU time at each iteration, and the cost of the graph in iterations."""
    problem = case.problem(study.size)
    monitor = error_monitor(problem)
    curves = []
    for method in COMPARED[case.domain]:
        table, best = curve(study, case, method), tuned(study, case.key, method, problem, monitor)
        if case.family != "complete":
            on_complete = curve(study, case._replace(family="complete"), method)
            table["slowdown_from_complete_graph"] = effort_ratio(table, on_complete, "iteration")
        build = functools.partial(method.build, problem, **best["settings"])
        cost = timed(study, f"{case.key} {method.key}", build, best["step"], monitor)
        curves.append(table.assign(cpu_seconds=cost["setup"] + cost["iteration"] * table.iteration))
    return pd.concat(curves, ignore_index=True)


def ends(table: pd.DataFrame) -> pd.DataFrame:
    """The last row of each method's curve, indexed by method, and whether it `reached` the tolerance."""
    last = table.groupby("method", sort=False).tail(1).set_index("method")
    return last.assign(reached=last.error <= TOLERANCE)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def draw(case: Case, table: pd.DataFrame) -> Any:
    """CPU time on the left, as in the paper, and iterations on the right."""
    figure, axes = style.new_figure(2, panel=(5.6, 4.0), sharey=True)
    for key, rows in table.groupby("method", sort=False):
        method, epsilon = METHODS[str(key)], rows.epsilon.iloc[0]
        label = method.label if np.isnan(epsilon) else f"{method.label} = {_rounded(epsilon)}"
        axes[0].loglog(rows.cpu_seconds, rows.error, label=label, **method.line)
        axes[1].loglog(rows.iteration[1:], rows.error[1:], **method.line)
    axes[0].set(xlabel="CPU seconds, with set-up", ylabel=ERROR_LABEL)
    axes[0].set_ylim(bottom=max(TOLERANCE, table.error.min() / 3))
    axes[1].set(xlabel="iterations")
    figure.legend(loc="outside right center", fontsize=8.5, frameon=False)
    figure.suptitle(case.title, fontsize=11)
    return figure


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """What was tuned, and where each run ended."""
    rows = [
        {
            "Method": METHODS[str(key)].label,
            "Step": f"{end.step:.3g}",
            "Also tuned": " ".join(
                f"{symbol} = {_rounded(end[name])}"
                for name, symbol in (("epsilon", "ε"), ("decay", "decay"))
                if not np.isnan(end[name])
            ),
            "Iterations": f"{end.iteration:,}",
            "CPU ms": f"{1000 * end.cpu_seconds:.1f}",
            "Error": "reached" if end.reached else f"{end.error:.2g}",
        }
        for key, end in ends(table).iterrows()
    ]
    return pd.DataFrame(rows)


def panel(name: str, case: Case, choices: str, assess: Callable[[Case, pd.DataFrame], list[Finding]]) -> Figure:
    """The figure of one case."""
    bound = functools.partial(compute, case), functools.partial(draw, case), functools.partial(assess, case)
    return Figure(name, case.title, choices, *bound, summarise)
