"""Orders of convergence, and work against precision."""

import functools

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import rule, trials
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_INTEGRATORS = {
    "euler-maruyama": (style.ORANGE, "o"),
    "gauss-seidel": (style.BLUE, "s"),
    "implicit-midpoint": (style.GREEN, "^"),
    "diffrax-shark": (style.PURPLE, "D"),
}
_SLACK = 0.15


def compute(study: Study) -> pd.DataFrame:
    """One row for each integrator and step, against the exact solution on the same Brownian paths."""
    sde = sc.EPISMD(sc.example_problem(), sc.Hessian(), sc.DualHessian(), sigma=0.5)
    result = sc.convergence(sde, list(_INTEGRATORS), t_end=4, dt=0.125, levels=6, paths=study.size.paths // 4)
    tables = []
    for name in _INTEGRATORS:
        errors = result.errors[name]
        advance = functools.partial(_advance, sde, sc.integrator_named(name), result.study.paths)
        seconds = trials.seconds_per_step(advance, 256) * result.study.step_counts
        columns: dict[str, object] = {"integrator": name, "step": errors.steps, "cpu_seconds": seconds}
        for kind, declared in zip(("strong", "weak"), errors.declared or (np.nan, np.nan), strict=True):
            order = getattr(errors, f"{kind}_order")
            low, high = order.interval or (np.nan, np.nan)
            columns |= {kind: getattr(errors, kind), f"{kind}_band": getattr(errors, f"{kind}_band")}
            columns |= {f"{kind}_order": np.nan if order.value is None else order.value}
            columns |= {f"{kind}_low": low, f"{kind}_high": high, f"{kind}_declared": declared}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _advance(sde: sc.EPISMD, integrator: sc.Integrator, paths: int, steps: int) -> None:
    sc.simulate(sde, integrator, t_end=steps / 256, dt=1 / 256, paths=paths, saves=2, monitors=[])


def draw(table: pd.DataFrame) -> Picture:
    """Both errors against the step, and the strong one against time."""
    figure, (strong, weak, work) = style.new_figure(3, panel=(4.1, 3.8))
    for name, rows in table.groupby("integrator", sort=False):
        colour, marker = _INTEGRATORS[str(name)]
        line = {"color": colour, "marker": marker, "markersize": 4}
        for axes, kind in ((strong, "strong"), (weak, "weak")):
            axes.loglog(rows.step, rows[kind], label=f"{name}: {_order(rows[f'{kind}_order'].iloc[0])}", **line)
        work.loglog(rows.cpu_seconds, rows.strong, label=name, **line)
    strong.set(xlabel="step", ylabel="relative strong error")
    weak.set(xlabel="step", ylabel="relative weak error of $V$")
    work.set(xlabel="CPU seconds for the ensemble", ylabel="relative strong error")
    for axes in (strong, weak):
        axes.set_ylim(bottom=axes.get_ylim()[0] / 10)
        style.legend(axes, loc="lower right", title="order", title_fontsize=8.5)
    style.legend(work)
    return figure


def _order(value: float) -> str:
    return "not resolved" if np.isnan(value) else f"{value:.2f}"


def _condition(finest: pd.Series, kind: str) -> Condition:
    if np.isnan(finest[kind]):
        interval = rule.failure("diverged")
    elif np.isnan(finest[f"{kind}_order"]):
        interval = rule.UNKNOWN._replace(note="not resolved")
    else:
        interval = rule.Interval(finest[f"{kind}_order"], finest[f"{kind}_low"], finest[f"{kind}_high"])
    return Condition(f"{kind} order", interval, above=finest[f"{kind}_declared"] - _SLACK)


def assess(table: pd.DataFrame) -> list[Finding]:
    """Each scheme against the orders that it guarantees."""
    return [
        Finding(
            f"Beyond the paper: {row.integrator} has at least strong order {row.strong_declared:g} and weak order "
            f"{row.weak_declared:g} (less {_SLACK:g})",
            _condition(row, "strong"),
            _condition(row, "weak"),
        )
        for _, row in table.drop_duplicates("integrator", keep="last").iterrows()
    ]


FIGURES = (
    Figure(
        "orders",
        "Orders of convergence, and work against precision",
        "Errors against the exact solution on the same Brownian paths, for the built-in problem, which is linear.",
        compute,
        draw,
        assess,
    ),
)
