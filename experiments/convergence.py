"""Error against CPU time for each tuned method, on repeated draws of the data: the panels of figures 5 and 6."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import sde_consensus as sc
from experiments import trials
from experiments.figure import Figure, Picture
from experiments.methods import COMPARED, ISMD, METHODS, PAPER, Method
from experiments.problems import error_monitor
from experiments.rule import Finding
from experiments.sizes import Size
from experiments.study import Study
from experiments.trials import NO_PROGRESS, TOLERANCE, Cost, Curve, Tuned
from sde_consensus.model.domain import Domain
from sde_consensus.plots import style

ERROR_LABEL = r"$\|x_k - x^*\| \,/\, \|x_0 - x^*\|$"
TARGET = {"reals": TOLERANCE, "simplex": 1e-3}
"""The relative error that counts as converged. On the simplex x* is on the boundary, and no method is linear."""
_LENGTH = {"reals": 4, "simplex": 2}
"""The longest run, in units of a run of the tuner."""


class Case(NamedTuple):
    """One of the paper's eight test problems. If `scaled`, each Aᵢ is multiplied by √m."""

    domain: Domain
    ill: bool
    family: str
    scaled: bool = False

    @property
    def key(self) -> str:
        return f"{self.domain} {'ill' if self.ill else 'well'} {self.family}" + " scaled" * self.scaled

    @property
    def title(self) -> str:
        domain = "Unconstrained" if self.domain == "reals" else "Simplex"
        graph = "complete graph" if self.family == "complete" else "ring of cliques"
        return f"{domain}, {'ill' if self.ill else 'well'} conditioned, {graph}"


@functools.lru_cache(1)
def posed(case: Case, size: Size, seed: int) -> tuple[sc.Problem, sc.Monitor]:
    """The problem on the data of `seed`, and its error. Seed 0 is for tuning, and each repeat has one of its own."""
    network = sc.graph_family(case.family, size.nodes, cliques=None if case.family == "complete" else size.cliques)
    scale = math.sqrt(size.rows) if case.scaled else 1.0
    problem = sc.paper_problem(
        case.domain, case.ill, network=network, dim=size.dim, rows=size.rows, scale=scale, seed=seed
    )
    return problem, error_monitor(problem)


def tuned(study: Study, case: Case, method: Method) -> Tuned:
    """The method's step and settings for this case."""
    return trials.tuned(study, case.key, method, functools.partial(posed, case, study.size, 0))


def standing_in(study: Study, case: Case, method: Method) -> Method:
    """`method`, or the same with a tuned ε if at ε = 1 it makes no progress in the tuner's runs."""
    stuck = tuned(study, case, method)["error"] > NO_PROGRESS
    return METHODS.get(f"{method.key}-tuned", method) if stuck else method


def repeated(study: Study, case: Case, method: Method, repeat: int) -> tuple[Curve, Cost]:
    """One repeat's run, and a timing of its own."""
    best = tuned(study, case, method)

    def measure() -> tuple[Curve, Cost]:
        problem, monitor = posed(case, study.size, repeat)
        build = functools.partial(method.build, problem, **best["settings"])
        longest = _LENGTH[case.domain] * study.size.iterations
        curve = trials.best_run(build(), best["step"], longest, TARGET[case.domain], monitor)
        return curve, trials.timed(study, build, best["step"], monitor)

    return study.remembered(f"run {case.key} {method.key} {repeat}", measure)


def slowdown(ring: Curve, complete: Curve) -> float:
    """The ratio of iterations to the smallest error that both reach.

    It is infinite if there is no progress on the ring, and NaN if there is none on the complete graph.
    """
    on_ring, on_complete = trials.final_error(ring), trials.final_error(complete)
    if max(on_ring, on_complete) > NO_PROGRESS:
        return math.nan if on_complete > NO_PROGRESS else math.inf
    level = max(on_ring, on_complete, TOLERANCE)
    return trials.iterations_to(ring, level) / trials.iterations_to(complete, level)


def compute(case: Case, study: Study) -> pd.DataFrame:
    """A "result" row for each method and repeat, at the target or else at the run's end; and the first repeat's curves.

    `plays` names the method of the paper that a row stands for.
    """
    plays = {standing_in(study, case, method): method.key for method in PAPER[case.domain]}
    methods = [each for each in COMPARED[case.domain] if each in plays or each not in PAPER[case.domain]]
    settings = {method: tuned(study, case, method)["settings"] for method in methods}
    results, curves = [], []
    for repeat in range(1, study.size.repeats + 1):
        for method in methods:
            curve, cost = repeated(study, case, method, repeat)
            needed = trials.iterations_to(curve, TARGET[case.domain])
            spent = curve["iteration"][-1] if math.isnan(needed) else needed
            row = {"kind": "result", "method": method.key, "repeat": repeat, "iteration": spent}
            row |= {"cpu_seconds": cost["setup"] + cost["iteration"] * spent, "error": trials.final_error(curve)}
            row |= {"plays": plays.get(method), "converged": int(not math.isnan(needed)), "step": curve["step"]}
            row |= {"epsilon": math.nan, "decay": math.nan, **settings[method]}
            if case.family != "complete" and method in plays:
                row["slowdown"] = slowdown(curve, repeated(study, case._replace(family="complete"), method, repeat)[0])
            results.append(row)
            if repeat == 1:
                curves.append(points(curve, cost).assign(kind="curve", method=method.key, repeat=repeat))
    return pd.concat([pd.DataFrame(results), *curves], ignore_index=True)


def points(curve: Curve, cost: Cost) -> pd.DataFrame:
    """The curve with its CPU times, up to where it reaches the tolerance."""
    table = pd.DataFrame({"iteration": curve["iteration"], "error": curve["error"]})
    table = table[~(table.iteration.shift() > trials.iterations_to(curve, TOLERANCE))]
    return table.assign(cpu_seconds=cost["setup"] + cost["iteration"] * table.iteration)


def label(method: Method, epsilon: float) -> str:
    """The method's name, with the value of a tuned ε."""
    return method.label if np.isnan(epsilon) else f"{method.label} = {float(f'{epsilon:.2g}'):g}"


def draw(case: Case, table: pd.DataFrame) -> Picture:
    """The paper's methods on the left, and ours on the right. Linear convergence is a straight line."""
    figure, axes = style.new_figure(2, panel=(5.6, 4.9), sharey=True)
    first, curves = table[table.kind == "result"].drop_duplicates("method"), table[table.kind == "curve"]
    _draw_panel(axes[0], "The paper's methods", first[first.plays.notna()], curves)
    _draw_panel(axes[1], "Our additions", first[first.plays.isna()], curves)
    axes[0].set(ylabel=ERROR_LABEL, ylim=(max(TOLERANCE, curves.error.min() / 3), 20))
    figure.suptitle(case.title, fontsize=11)
    return figure


def _draw_panel(axes: Axes, title: str, results: pd.DataFrame, curves: pd.DataFrame) -> None:
    for row in results.itertuples():
        method, curve = METHODS[row.method], curves[curves.method == row.method]
        stands_in = pd.notna(row.plays) and row.plays != row.method
        text = label(method, row.epsilon) + " (no progress at ε = 1)" * stands_in
        text += f" (ends at {row.error:.2g})" * (method is ISMD)
        axes.semilogy(1000 * curve.cpu_seconds, curve.error, label=text, **method.line)
    # ISMD's bias keeps it running for ever, which would squeeze the others against the axis.
    ends = curves[curves.method.isin(results.method) & (curves.method != ISMD.key)].cpu_seconds
    axes.set(xlabel="CPU milliseconds, with set-up", xlim=(0, 1030 * ends.max()))
    axes.set_title(title, fontsize=10)
    style.legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=1 + (len(results) > 4))


def panel(name: str, case: Case, caption: str, assess: Callable[[Case, pd.DataFrame], list[Finding]]) -> Figure:
    """The figure of one case."""
    bound = functools.partial(compute, case), functools.partial(draw, case), functools.partial(assess, case)
    return Figure(name, case.title, caption, *bound)
