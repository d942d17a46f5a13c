"""The quantities and the claims that figures 5 to 7 share."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from experiments import rule
from experiments.methods import BOTH, METHODS, Method
from experiments.rule import Condition, Finding, Interval
from experiments.trials import NO_PROGRESS


def results(table: pd.DataFrame, method: Method) -> pd.DataFrame:
    """The method's result in each repeat, or that of the form with a tuned ε which stands in for it."""
    rows = table[(table.kind == "result") & ((table.method == method.key) | (table.plays == method.key))]
    return rows.set_index("repeat")


def name(rows: pd.DataFrame) -> str:
    """The label of the method that these rows measured."""
    return METHODS[rows.method.iloc[0]].label


def _share(what: str, cases: pd.Series) -> str:
    return f"{what} in {cases.sum()} of {len(cases)} repeats"


def _lower_bound(interval: Interval, note: str) -> Interval:
    return Interval(math.nan, interval.low, math.inf, note)


def speed_up(ours: pd.DataFrame, rival: pd.DataFrame) -> Interval:
    """The rival's CPU time to the target over ours.

    It is a failure unless ours converges in every repeat. A rival that does not converge has taken longer than its
    run, which bounds the ratio from below, but gives it no value.
    """
    if (failed := ours.converged == 0).any():
        return rule.failure(_share(f"{name(ours)} does not converge", failed))
    interval = rule.ratio(rival.cpu_seconds / ours.cpu_seconds)
    if (stuck := ~(rival.error <= NO_PROGRESS)).any():
        return _lower_bound(interval, _share("no progress", stuck))
    if (failed := rival.converged == 0).any():
        return _lower_bound(interval, f"over {interval.low:.3g}, as " + _share("it does not converge", failed))
    return interval


def error_ratio(rival: pd.Series, ours: pd.Series, *, paired: bool = True) -> Interval:
    """The rival's error over ours. It is a failure unless ours makes progress, and has no value unless both do."""
    if (stuck := ~(ours <= NO_PROGRESS)).any():
        return rule.failure(_share("no progress", stuck))
    stuck = ~(rival <= NO_PROGRESS)
    rival = rival.mask(stuck, NO_PROGRESS)
    interval = rule.ratio(rival / ours) if paired else rule.ratio_of_groups(rival, ours)
    return _lower_bound(interval, _share("no progress", stuck)) if stuck.any() else interval


def converges(rows: pd.DataFrame) -> Condition:
    """That the method reaches the target in every repeat."""
    failed = rule.exact((rows.converged == 0).sum())
    return Condition(f"repeats in which {name(rows)} does not converge", failed, below=1)


def speed_ups(
    table: pd.DataFrame, method: Method, rivals: Sequence[Method], above: float = 1, below: float | None = None
) -> list[Condition]:
    """That the speed-up of `method` over each rival lies between these thresholds."""
    ours, others = results(table, method), [results(table, rival) for rival in rivals]
    return [Condition(f"speed-up over {name(rows)}", speed_up(ours, rows), above, below) for rows in others]


def listed(methods: Sequence[Method]) -> str:
    """Their names, without ε."""
    *first, last = (method.name for method in methods)
    return f"{', '.join(first)} and {last}" if first else last


def outperforms(table: pd.DataFrame, method: Method, rivals: Sequence[Method]) -> Finding:
    """Whether `method` takes less CPU time than each rival."""
    return Finding(f"{method.name} is faster than {listed(rivals)}", *speed_ups(table, method, rivals))


def fastest_when_tuned(table: pd.DataFrame, method: Method, rivals: Sequence[Method]) -> Finding:
    """The same with our additions."""
    claim = f"Beyond the paper: with ε tuned for all, {method.name} is the fastest"
    return Finding(claim, *speed_ups(table, method, rivals))


def only_full_preconditioning_ignores_the_graph(table: pd.DataFrame, others: Sequence[Method]) -> Finding:
    """Compares iterations on the ring of cliques with those on the complete graph."""

    def slowed(method: Method, above: float | None = None, below: float | None = None) -> Condition:
        rows = results(table, method)
        # Where only the ring stops a method, that repeat counts as the mildest of the others.
        stuck = np.isinf(rows.slowdown)
        if stuck.all():
            interval = Interval(math.nan, math.inf, math.inf, _share("no progress", stuck))
        else:
            interval = rule.ratio(rows.slowdown.mask(stuck, rows.slowdown.min()))
            interval = _lower_bound(interval, _share("no progress", stuck)) if stuck.any() else interval
        return Condition(f"slowdown of {name(rows)}", interval, above, below)

    return Finding(
        f"The ring slows every method (over 2× the iterations of the complete graph) but {BOTH.name} (under 1.5×)",
        converges(results(table, BOTH)),
        slowed(BOTH, below=1.5),
        *(slowed(method, above=2) for method in others),
    )
