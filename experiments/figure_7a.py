"""Figure 7a: the problem of figure 6d at several levels of noise."""

import functools
import math

import pandas as pd

from experiments import claims, convergence, equal_time, trials
from experiments.figure import Figure, Picture
from experiments.figure_6 import CASES
from experiments.methods import BOTH, DPGD, METHODS, PAPER, PRIMAL, Method
from experiments.rule import Finding
from experiments.study import Study
from experiments.trials import Cost, Curve
from sde_consensus.plots import style

_CASE = CASES["6d"]
_SIGMAS = (0.001, 0.01, 0.1)


def _runs(study: Study, method: Method, repeat: int, step: float, scale: float) -> tuple[list[Curve], Cost]:
    settings = convergence.tuned(study, _CASE, method)["settings"]
    problem = convergence.posed(_CASE, study.size, repeat)
    builds = [functools.partial(method.build, problem, sigma=scale * sigma, **settings) for sigma in _SIGMAS]
    curves = [trials.run(build(), step, study.size.iterations, seed=repeat) for build in builds]
    return curves, trials.timed(study, builds[0], step)


def compute(study: Study) -> pd.DataFrame:
    """The settings of each method, σ and repeat in "result" rows, the "pair" rows, and the mean curves."""
    plays = {convergence.standing_in(study, _CASE, method): method.key for method in PAPER["simplex"]}
    reference = next(method for method, key in plays.items() if key == BOTH.key)
    results, pairs, paths = [], [], []
    for repeat in range(1, study.size.repeats + 1):
        steps = {method: convergence.repeated(study, _CASE, method, repeat)[0]["step"] for method in plays}
        scales = {method: math.sqrt(step / steps[reference]) for method, step in steps.items()}
        runs = {
            method: study.remembered(
                f"run 7a {method.key} {repeat}", functools.partial(_runs, study, method, repeat, step, scales[method])
            )
            for method, step in steps.items()
        }
        for level, sigma in enumerate(_SIGMAS):
            noisy = {method: (curves[level], cost) for method, (curves, cost) in runs.items()}
            compared = equal_time.pairs({method.key: run for method, run in noisy.items()})
            pairs.append(compared.assign(sigma=sigma, repeat=repeat))
            for method, (curve, cost) in noisy.items():
                epsilon = convergence.tuned(study, _CASE, method)["settings"].get("epsilon", math.nan)
                row = {"kind": "result", "method": method.key, "sigma": sigma, "repeat": repeat, "plays": plays[method]}
                settings = {"step": steps[method], "epsilon": epsilon, "own_sigma": sigma * scales[method]}
                results.append(row | settings | {"error": trials.final_error(curve)})
                paths.append(convergence.points(curve, cost).assign(method=method.key, sigma=sigma))
    means = pd.concat(paths).groupby(["method", "sigma", "iteration"], sort=False).mean().reset_index()
    return pd.concat([pd.DataFrame(results), *pairs, means.assign(kind="curve")], ignore_index=True)


def draw(table: pd.DataFrame) -> Picture:
    """A panel for each σ, whose legend gives the level at which each method runs."""
    figure, axes = style.new_figure(len(_SIGMAS), panel=(4.1, 4.7), sharey=True)
    for each, (sigma, level) in zip(axes, table.groupby("sigma"), strict=True):
        for key, rows in level.groupby("method", sort=False):
            method, results, curve = METHODS[str(key)], rows[rows.kind == "result"], rows[rows.kind == "curve"]
            text = f"{convergence.label(method, results.epsilon.iloc[0])}: σ = {results.own_sigma.mean():.2g}"
            each.semilogy(1000 * curve.cpu_seconds, curve.error, label=text, **method.line)
        each.set(xlabel="CPU milliseconds, with set-up", xlim=(0, None))
        each.set_title(f"σ = {sigma:g} before rescaling", fontsize=10)
        style.legend(each, loc="upper center", bbox_to_anchor=(0.5, -0.17))
    axes[0].set(ylabel=f"mean of {convergence.ERROR_LABEL}")
    figure.suptitle(
        f"{_CASE.title}\nσ is rescaled for each method, by the root of its step, so that all see the same noise in "
        "their gradients.\nA method has a tuned ε where it makes no progress at ε = 1.",
        fontsize=10,
    )
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """The claim of section 5.3."""
    return [
        Finding(
            f"At σ = {sigma:g}, {BOTH.name} still has the least error at equal CPU time",
            *claims.leads(level, BOTH, (DPGD, PRIMAL)),
        )
        for sigma, level in table.groupby("sigma")
    ]


FIGURES = (
    Figure(
        "7a",
        "The effect of noise",
        f"Figure 6d with noise, where σ is rescaled for each method: at the step α it runs at σ√(α/δ), with δ the step "
        f"of {BOTH.name}.",
        compute,
        draw,
        assess,
    ),
)
