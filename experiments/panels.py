"""The panels of figures 5 and 6: the table of a test problem at each of its scales, its picture and its verdicts."""

import functools
from collections.abc import Callable

import pandas as pd
from matplotlib.axes import Axes

from experiments import claims, convergence, target
from experiments.convergence import ERROR_LABEL, Case
from experiments.figure import Figure, Picture
from experiments.methods import ISMD, METHODS
from experiments.rule import AtEachScale, Finding
from experiments.study import Study
from experiments.target import TARGET
from experiments.trials import TOLERANCE
from sde_consensus.plots import style

Assess = Callable[[Case, pd.DataFrame], list[Finding]]
_SCALE_NAMES = ("Aᵢ unscaled", "Aᵢ scaled by √m")


def panel(name: str, case: Case, caption: str, assess: Assess, *, both_scales: bool = False) -> Figure:
    """The figure of one case. With `both_scales`, it is run and judged with Aᵢ scaled by √m too."""
    cases = (case, case._replace(scaled=True)) if both_scales else (case,)
    return Figure(
        name,
        case.title,
        caption,
        compute=functools.partial(_compute, cases),
        draw=functools.partial(_draw, case),
        assess=functools.partial(_assess, case, assess),
        remark=functools.partial(_times_to_target, case),
    )


def _compute(cases: tuple[Case, ...], study: Study) -> pd.DataFrame:
    tables = [convergence.compute(case, study).assign(scaled=int(case.scaled)) for case in cases]
    return pd.concat(tables, ignore_index=True)


def _by_scale(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each scale, by its name. A lone scale needs none."""
    if not table.scaled.any():
        return {"": table}
    return {name: table[table.scaled == scaled] for scaled, name in enumerate(_SCALE_NAMES)}


def _assess(case: Case, assess: Assess, table: pd.DataFrame) -> list[Finding]:
    scales = _by_scale(table)
    if len(scales) == 1:
        return assess(case, table)
    findings = [assess(case, rows) for rows in scales.values()]
    return [AtEachScale(dict(zip(scales, versions, strict=True))) for versions in zip(*findings, strict=True)]


def _times_to_target(case: Case, table: pd.DataFrame) -> list[str]:
    """For each scale, when each of the paper's methods reaches the target, or that it does not."""
    level = TARGET[case.domain]
    sentences = []
    for scale, rows in _by_scale(table).items():
        clauses = []
        for key, results in rows[rows.plays.notna()].groupby("method", sort=False):
            label = METHODS[str(key)].label
            arrival = f"{label} reaches {style.power_of_ten(level)} {claims.when(results)}"
            clauses += target.misses(label, results.outcome, level) or [arrival]
        opening = f"With {scale}, " if scale else ""
        sentences.append(opening + "; ".join(clauses))
    return sentences


def _draw(case: Case, table: pd.DataFrame) -> Picture:
    """A row for each scale, with the paper's methods on the left. Linear convergence is a straight line."""
    scales = _by_scale(table)
    figure, axes = style.new_figure(2, len(scales), panel=(5.8, 5.2), sharey=True)
    lowest = max(TOLERANCE, table[table.kind == "curve"].error.min() / 3)
    for left, right, (scale, rows) in zip(axes[::2], axes[1::2], scales.items(), strict=True):
        first = rows[rows.kind == "result"].drop_duplicates("method")
        curves = rows[rows.kind == "curve"]
        ending = f", with {scale}" if scale else ""
        _draw_methods(left, case, first[first.plays.notna()], curves)
        _draw_methods(right, case, first[first.plays.isna()], curves)
        left.set_title(f"The paper's methods{ending}", fontsize=10)
        right.set_title(f"Our additions{ending}", fontsize=10)
        left.set(ylabel=ERROR_LABEL, ylim=(lowest, 20))
    figure.suptitle(
        f"{case.title}\nBold lines and legends: the first draw of the data. Faint lines: the others.", fontsize=11
    )
    return figure


def _draw_methods(axes: Axes, case: Case, results: pd.DataFrame, curves: pd.DataFrame) -> None:
    for row in results.itertuples():
        method = METHODS[row.method]
        text = convergence.label(method, row.epsilon)
        if pd.notna(row.plays) and row.plays != row.method:
            text += " (no progress at ε = 1)"
        if method is ISMD:
            text += f": biased, ends at {row.error:.2g}"
        elif row.outcome != "reached":
            text += f": {target.missed(row.outcome, TARGET[case.domain])}"
        for repeat, curve in curves[curves.method == row.method].groupby("repeat"):
            (line,) = axes.semilogy(1000 * curve.cpu_seconds, curve.error, **method.line)
            if repeat == row.repeat:
                line.set(label=text)
            else:
                line.set(alpha=0.3, linewidth=0.7, zorder=1.5)
    # ISMD's bias keeps it running for ever, which would squeeze the others against the axis.
    ends = curves[curves.method.isin(results.method) & (curves.method != ISMD.key)].cpu_seconds
    longest = 1000 * ends.max()
    # The margin on the left keeps a very fast method from hiding behind the axis.
    axes.set(xlabel="CPU milliseconds, with set-up", xlim=(-0.02 * longest, 1.03 * longest))
    style.legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.15))
