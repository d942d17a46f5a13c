"""The claims that figures 5 and 6 share, each judged by a fixed rule."""

import math
from collections.abc import Sequence

import pandas as pd

from experiments.convergence import effort_ratio, ends
from experiments.figure import Finding, clear_win
from experiments.methods import BOTH, TOLERANCE, Method


def _rows(table: pd.DataFrame, method: Method) -> pd.DataFrame:
    return table[table.method == method.key]


def speed_up(table: pd.DataFrame, method: Method, rival: Method) -> float:
    """How many times less CPU time `method` takes than `rival`, to the smallest error that both reach."""
    return effort_ratio(_rows(table, rival), _rows(table, method), "cpu_seconds")


def outperforms(table: pd.DataFrame, method: Method, rivals: Sequence[Method], *, stated: bool = True) -> Finding:
    """Whether `method` takes less CPU time than each rival. `stated` is False for a comparison beyond the paper's."""
    factors = [speed_up(table, method, rival) for rival in rivals]
    origin = "" if stated else "Beyond the paper: "
    claim = f"{origin}{method.label} is faster than {'; '.join(rival.label for rival in rivals)}"
    return Finding(claim, "speed-up " + "; ".join(f"{_short(factor)}×" for factor in factors), clear_win(factors))


def only_full_preconditioning_ignores_the_graph(table: pd.DataFrame, others: Sequence[Method]) -> Finding:
    """Compares iterations on the ring of cliques with those on the complete graph."""
    slowdown = ends(table).slowdown_from_complete_graph
    return Finding(
        f"The ring of cliques slows every method (over 2× the iterations of the complete graph) but {BOTH.label} "
        "(under 1.5×)",
        "; ".join(f"{method.label}: {_short(slowdown[method.key])}×" for method in (BOTH, *others)),
        slowdown[BOTH.key] < 1.5 and all(slowdown[method.key] > 2 for method in others),
    )


def orders_of_magnitude(table: pd.DataFrame, rivals: Sequence[Method]) -> Finding:
    """Compares CPU time to the tolerance. A run that ends before it is extrapolated at the rate of its second half."""
    best = min(rivals, key=lambda rival: _seconds_to_tolerance(_rows(table, rival)))
    factor = _seconds_to_tolerance(_rows(table, best)) / _seconds_to_tolerance(_rows(table, BOTH))
    fewer = effort_ratio(_rows(table, best), _rows(table, BOTH), "iteration")
    reached = ends(table).reached[[best.key, BOTH.key]].all()
    return Finding(
        f"On a badly conditioned graph {BOTH.label} can be orders of magnitude (100× in CPU time) faster than even "
        "the best of " + "; ".join(rival.label for rival in rivals),
        f"{_short(factor)}× against {best.label}{'' if reached else ', extrapolated to the tolerance'}; "
        f"{_short(fewer)}× fewer iterations to the smallest error that both reach",
        clear_win([factor / 100]),
    )


def _seconds_to_tolerance(rows: pd.DataFrame) -> float:
    middle, end = rows[rows.iteration <= rows.iteration.iloc[-1] / 2].iloc[-1], rows.iloc[-1]
    if end.error <= TOLERANCE:
        return end.cpu_seconds
    rate = math.log(middle.error / end.error) / (end.cpu_seconds - middle.cpu_seconds)
    return end.cpu_seconds + math.log(end.error / TOLERANCE) / rate if rate > 0 else math.inf


def _short(factor: float) -> str:
    return f"{factor:,.0f}" if factor >= 10 else f"{factor:.2g}"
