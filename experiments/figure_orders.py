"""Orders of convergence, and work against precision."""

from typing import Any

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments.figure import Figure, Finding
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
    costs, tables = sc.work_precision(result).costs, []
    for name in _INTEGRATORS:
        errors = result.errors[name]
        columns: dict[str, Any] = {"integrator": name, "step": errors.steps, "seconds": costs[name].seconds}
        for kind, declared in zip(("strong", "weak"), errors.declared or (np.nan, np.nan), strict=True):
            order = getattr(errors, f"{kind}_order").value
            columns |= {kind: getattr(errors, kind), f"{kind}_band": getattr(errors, f"{kind}_band")}
            columns |= {f"{kind}_order": np.nan if order is None else order, f"{kind}_declared": declared}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def draw(table: pd.DataFrame) -> Any:
    """Both errors against the step, and the strong one against time."""
    figure, (strong, weak, work) = style.new_figure(3, panel=(4.1, 3.8))
    for name, rows in table.groupby("integrator", sort=False):
        colour, marker = _INTEGRATORS[str(name)]
        line = {"color": colour, "marker": marker, "markersize": 4}
        for axes, kind in ((strong, "strong"), (weak, "weak")):
            axes.loglog(rows.step, rows[kind], label=f"{name}: {_order(rows[f'{kind}_order'].iloc[0])}", **line)
        work.loglog(rows.seconds, rows.strong, label=name, **line)
    strong.set(xlabel="step", ylabel="relative strong error")
    weak.set(xlabel="step", ylabel="relative weak error of $V$")
    work.set(xlabel="seconds for the ensemble", ylabel="relative strong error")
    for axes in (strong, weak):
        axes.set_ylim(bottom=axes.get_ylim()[0] / 10)
        style.legend(axes, loc="lower right", title="order", title_fontsize=8.5)
    style.legend(work)
    return figure


def _order(value: float) -> str:
    return "not resolved" if np.isnan(value) else f"{value:.2f}"


def _verdict(excess: np.ndarray) -> bool | None:
    if (excess < -_SLACK).any():
        return False
    return None if np.isnan(excess).any() else True


def assess(table: pd.DataFrame) -> list[Finding]:
    """Each scheme against the orders that it guarantees."""
    return [
        Finding(
            f"Beyond the paper: {row.integrator} has strong order {row.strong_declared:g} and weak order "
            f"{row.weak_declared:g}, or more (less {_SLACK:g})",
            f"{_order(row.strong_order)} and {_order(row.weak_order)}",
            _verdict(np.array([row.strong_order - row.strong_declared, row.weak_order - row.weak_declared])),
        )
        for row in table.drop_duplicates("integrator").itertuples()
    ]


FIGURES = (
    Figure(
        "orders",
        "Orders of convergence, and work against precision",
        "The built-in problem with both Hessian maps and σ = 0.5, up to t = 4, against the exact solution on the same "
        "Brownian paths. The problem is linear, so a scheme may exceed its guaranteed order. These seconds are "
        "wall-clock time, without compilation.",
        compute,
        draw,
        assess,
    ),
)
