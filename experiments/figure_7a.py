"""Figure 7a: the problem of figure 6d at several levels of noise."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments.convergence import ERROR_LABEL
from experiments.figure import Figure, Finding, clear_win
from experiments.figure_6 import CASES
from experiments.methods import BOTH, DPGD, METHODS, PRIMAL, PRIMAL_TUNED, timed, tuned
from experiments.problems import error_monitor
from experiments.study import Study
from sde_consensus.plots import style

_CASE = CASES["6d"]
_SIGMAS = (0.001, 0.01, 0.1)
_SAVES = 100


def compute(study: Study) -> pd.DataFrame:
    """The mean error of each method at each σ, with its standard error."""
    problem, size = _CASE.problem(study.size), study.size
    monitor = error_monitor(problem)
    reference = tuned(study, _CASE.key, BOTH, problem, monitor)["step"]
    curves = []
    for method in (DPGD, PRIMAL, PRIMAL_TUNED, BOTH):
        best = tuned(study, _CASE.key, method, problem, monitor)
        build = functools.partial(method.build, problem, **best["settings"])
        cost = timed(study, f"7a {method.key}", functools.partial(build, sigma=_SIGMAS[0]), best["step"], monitor)
        for sigma in _SIGMAS:
            noisy = build(sigma=sigma * math.sqrt(best["step"] / reference))
            work = functools.partial(_ensemble, noisy, best["step"], size.iterations, size.noisy_paths, monitor)
            columns = study.remembered(f"run 7a {method.key} {sigma}", work)
            table = pd.DataFrame({"method": method.key, "sigma": sigma, **columns})
            curves.append(table.assign(cpu_seconds=cost["setup"] + cost["iteration"] * table.iteration))
    return pd.concat(curves, ignore_index=True)


def _ensemble(method: Any, step: float, iterations: int, paths: int, monitor: sc.Monitor) -> dict[str, list[float]]:
    saves = np.geomspace(1, iterations, _SAVES)
    run = sc.iterate(method, step=step, iterations=iterations, saves=saves, monitors=[monitor], paths=paths)
    columns = {"iteration": run.steps, "error": run.mean("error"), "standard_error": run.standard_error("error")}
    return {name: column.tolist() for name, column in columns.items()}


def draw(table: pd.DataFrame) -> Any:
    """A column for each σ; CPU time above and iterations below."""
    figure, axes = style.new_figure(len(_SIGMAS), 2, panel=(3.7, 3.0), sharey=True)
    for column, (sigma, level) in enumerate(table.groupby("sigma")):
        above, below = axes[column], axes[column + len(_SIGMAS)]
        for key, rows in level.groupby("method", sort=False):
            method = METHODS[str(key)]
            above.loglog(rows.cpu_seconds, rows.error, label=None if column else method.label, **method.line)
            below.loglog(rows.iteration[1:], rows.error[1:], **method.line)
        above.set(title=f"σ = {sigma:g}", xlabel="CPU seconds, with set-up", ylabel=None if column else ERROR_LABEL)
        below.set(xlabel="iterations", ylabel=None if column else ERROR_LABEL)
    figure.legend(loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    figure.suptitle(_CASE.title, fontsize=11)
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """The claim of section 5.3, at the CPU time that all runs cover."""
    findings = []
    for sigma, level in table.groupby("sigma"):
        seconds = level.groupby("method").cpu_seconds.max().min()
        errors = {
            method: float(np.interp(seconds, *level[level.method == method.key][["cpu_seconds", "error"]].T.values))
            for method in (BOTH, DPGD, PRIMAL, PRIMAL_TUNED)
        }
        findings.append(
            Finding(
                f"With noise (σ = {sigma:g}), {BOTH.label} still beats DPGD and {PRIMAL.label} at equal CPU time",
                f"after {seconds:.2f} s: " + "; ".join(f"{each.label}: {error:.2g}" for each, error in errors.items()),
                clear_win([errors[rival] / errors[BOTH] for rival in (DPGD, PRIMAL)]),
            )
        )
    return findings


FIGURES = (
    Figure(
        "7a",
        "The effect of noise",
        "The steps are those of figure 6d, tuned without noise. The paper names no levels. σ is that of "
        f"{BOTH.label}, whose step is δ. A method with the step α runs at σ√(α/δ), so that all see the same noise, "
        "σ/√δ, in each entry of each gradient. Curves are means over paths; the time is that of one path.",
        compute,
        draw,
        assess,
    ),
)
