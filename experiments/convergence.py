"""Error against CPU time for each tuned method, on repeated draws of the data: the numbers of figures 5 and 6."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import equal_time, target, trials
from experiments.claims import COMPLETE_GRAPH
from experiments.equal_time import TimedRun
from experiments.methods import COMPARED, METHODS, PAPER, Method
from experiments.optimum import check_optimum
from experiments.sizes import Size
from experiments.study import Study
from experiments.target import TARGET
from experiments.trials import NO_PROGRESS, TOLERANCE, Cost, Curve, Tuned
from sde_consensus.model.domain import Domain

ERROR_LABEL = r"$\|x_k - x^*\| \,/\, \|x_0 - x^*\|$"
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
def posed(case: Case, size: Size, seed: int) -> sc.Problem:
    """The problem on the data of `seed`. Seed 0 is for tuning, and each repeat has one of its own."""
    network = sc.graph_family(case.family, size.nodes, cliques=None if case.family == "complete" else size.cliques)
    scale = math.sqrt(size.rows) if case.scaled else 1.0
    problem = sc.paper_problem(
        case.domain, case.ill, network=network, dim=size.dim, rows=size.rows, scale=scale, seed=seed
    )
    check_optimum(problem)
    return problem


def tuned(study: Study, case: Case, method: Method) -> Tuned:
    """The method's step and settings for this case."""
    return trials.tuned(study, case.key, method, functools.partial(posed, case, study.size, 0))


def standing_in(study: Study, case: Case, method: Method) -> Method:
    """`method`, or the same with a tuned ε if at ε = 1 it makes no progress in the tuner's runs."""
    stuck = tuned(study, case, method)["error"] > NO_PROGRESS
    return METHODS.get(f"{method.key}-tuned", method) if stuck else method


def repeated(study: Study, case: Case, method: Method, repeat: int) -> TimedRun:
    """One repeat's run, and a timing of its own."""
    best = tuned(study, case, method)

    def measure() -> TimedRun:
        problem = posed(case, study.size, repeat)
        build = functools.partial(method.build, problem, **best["settings"])
        longest = _LENGTH[case.domain] * study.size.iterations
        curve = trials.best_run(build(), best["step"], longest, TARGET[case.domain])
        return curve, trials.timed(study, build, best["step"])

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
    """The "result" and "pair" rows of each repeat, and its curves: of our additions, only the first repeat's.

    `plays` names the method of the paper that a row stands for.
    """
    plays = {standing_in(study, case, method): method.key for method in PAPER[case.domain]}
    methods = [each for each in COMPARED[case.domain] if each in plays or each not in PAPER[case.domain]]
    results, pairs, curves = [], [], []
    for repeat in range(1, study.size.repeats + 1):
        runs = {method: repeated(study, case, method, repeat) for method in methods}
        pairs.append(equal_time.pairs({method.key: run for method, run in runs.items()}).assign(repeat=repeat))
        for method, (curve, cost) in runs.items():
            names = {"method": method.key, "repeat": repeat}
            row = {"kind": "result", **names, **to_target((curve, cost), TARGET[case.domain])}
            row |= {"plays": plays.get(method), "epsilon": math.nan, "decay": math.nan}
            row |= tuned(study, case, method)["settings"]
            if case.family != "complete" and method in plays:
                on_complete = repeated(study, case._replace(family="complete"), method, repeat)
                row["slowdown"] = slowdown(curve, on_complete[0])
                errors = equal_time.compared((curve, cost), on_complete)
                pairs.append(pd.DataFrame([{"kind": "pair", **names, "rival": COMPLETE_GRAPH, **errors}]))
            results.append(row)
            if repeat == 1 or method in plays:
                curves.append(points(curve, cost).assign(kind="curve", **names))
    return pd.concat([pd.DataFrame(results), *pairs, *curves], ignore_index=True)


def to_target(run: TimedRun, level: float) -> dict[str, object]:
    """The iterations and the CPU time to `level`, or else to the run's end; and the error at that end."""
    curve, cost = run
    spent = trials.iterations_spent(curve, level)
    return {
        "iteration": spent,
        "cpu_seconds": cost["setup"] + cost["iteration"] * spent,
        "error": trials.final_error(curve),
        "outcome": target.outcome(curve, level),
        "step": curve["step"],
    }


def points(curve: Curve, cost: Cost) -> pd.DataFrame:
    """The curve with its CPU times, up to where it reaches the tolerance."""
    table = pd.DataFrame({"iteration": curve["iteration"], "error": curve["error"]})
    table = table[~(table.iteration.shift() > trials.iterations_to(curve, TOLERANCE))]
    return table.assign(cpu_seconds=cost["setup"] + cost["iteration"] * table.iteration)


def label(method: Method, epsilon: float) -> str:
    """The method's name, with the value of a tuned ε."""
    return method.label if np.isnan(epsilon) else f"{method.label} = {float(f'{epsilon:.2g}'):g}"
