"""Remark 4.1: maps that follow the Hessian, beside maps that are frozen at the start, on the logistic loss."""

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import claims, convergence, equal_time, rule, target, trials
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from integrators.equations.system import System
from sde_consensus.plots import style

_STEP, _ITERATIONS = 0.7, 200
_LOOKS = {"following": ("H follows x", style.VERMILION), "frozen": ("H frozen at $x_0$", style.BLUE)}


def compute(study: Study) -> pd.DataFrame:
    """Both kinds of map at a common and at a tuned step: a "result" row for each timing, and the curves.

    The "pair" rows compare the tuned steps.
    """
    graph, table = study.files("graphs/Abilene.gml", "tables/heart_scale")
    network = sc.read_network(graph)
    shards = sc.split_table(sc.read_table(table), network.names)
    problem = sc.Problem(sc.Logistic(shards.A, shards.b, ridge=1), network)
    builds: dict[str, Callable[[], System]] = {
        "following": functools.partial(sc.NewtonEPISMD, problem),
        "frozen": functools.partial(sc.EPISMD, problem, sc.Hessian(), sc.DualHessian()),
    }
    repeats = range(study.size.repeats)
    costs = [{maps: trials.timed(study, build, _STEP) for maps, build in builds.items()} for _ in repeats]
    tables = []
    tuned_curves = {}
    for maps, build in builds.items():
        best = sc.tune_step(build(), iterations=_ITERATIONS, trials=study.size.trials)
        timings = pd.DataFrame([each[maps] for each in costs])
        at_common, at_tuned = (trials.run(build(), step, _ITERATIONS) for step in (_STEP, best.step))
        tuned_curves[maps] = at_tuned
        for tuned, curve in enumerate((at_common, at_tuned)):
            needed = np.ceil(trials.iterations_to(curve, trials.TOLERANCE))
            seconds = timings.setup + timings.iteration * needed
            results = pd.DataFrame({"kind": "result", "repeat": repeats, "iteration": needed, "cpu_seconds": seconds})
            results["error"] = trials.final_error(curve)
            results["outcome"] = target.outcome(curve, trials.TOLERANCE)
            line = convergence.points(curve, {"setup": timings.setup.mean(), "iteration": timings.iteration.mean()})
            names = {"method": maps, "tuned": tuned, "step": curve["step"]}
            tables += [results.assign(**names), line.assign(kind="curve", **names)]
    for repeat, cost in enumerate(costs):
        runs = {maps: (curve, cost[maps]) for maps, curve in tuned_curves.items()}
        tables.append(equal_time.pairs(runs).assign(repeat=repeat, tuned=1))
    return pd.concat(tables, ignore_index=True)


def draw(table: pd.DataFrame) -> Picture:
    """The error against iterations and against CPU time."""
    figure, (steps, seconds) = style.new_figure(2, sharey=True)
    for (maps, tuned), rows in table.groupby(["method", "tuned"]):
        (name, colour), curve, first = _LOOKS[maps], rows[rows.kind == "curve"], rows.iloc[0]
        reached = first.outcome == "reached"
        outcome = f"{first.iteration:.0f}" if reached else target.missed(first.outcome, trials.TOLERANCE)
        label, dashes = f"{name}, {'tuned ' * tuned}δ = {first.step:.2g}: {outcome}", "--" if tuned else "-"
        steps.semilogy(curve.iteration, curve.error, dashes, color=colour, label=label)
        seconds.semilogy(1000 * curve.cpu_seconds, curve.error, dashes, color=colour)
    steps.set(xlabel="iterations", ylabel=convergence.ERROR_LABEL, xlim=(0, None), ylim=(trials.TOLERANCE, 3))
    seconds.set(xlabel="CPU milliseconds, with set-up", xlim=(0, None))
    style.legend(steps, loc="upper right", title="steps until the error stays below $10^{-8}$", title_fontsize=8.5)
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Whether following the Hessian pays. The paper claims neither."""
    results = table[(table.kind == "result") & (table.tuned == 1)].set_index("repeat")
    following, frozen = (results[results.method == maps] for maps in _LOOKS)
    fewer = rule.exact(frozen.iteration.iloc[0] / following.iteration.iloc[0])
    pair = claims.pair(table, "following", "frozen")
    lead = equal_time.error_ratio(pair.rival_error, pair.error)
    return [
        Finding(
            "Beyond the paper: at tuned steps, maps that follow the Hessian need fewer iterations",
            Condition("ratio of the iterations", fewer, above=1),
        ),
        Finding(
            "Beyond the paper: they are also faster in CPU time",
            Condition(f"error with frozen maps over theirs {claims.when(pair)}", lead, above=1),
        ),
    ]


FIGURES = (
    Figure(
        "newton",
        "Maps that follow the Hessian",
        "The iteration of Remark 4.1 beside EPISMD, for the logistic loss on the Statlog Heart data and the Abilene "
        "network (Internet Topology Zoo).",
        compute,
        draw,
        assess,
    ),
)
