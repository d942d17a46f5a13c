"""The quantities and the claims that figures 5 to 7 share."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from experiments import equal_time, rule, target
from experiments.methods import BOTH, METHODS, Method
from experiments.rule import Condition, Finding, Interval

COMPLETE_GRAPH = "complete graph"
"""The `rival` of the rows that set a method on the ring against itself on the complete graph."""


def results(table: pd.DataFrame, method: Method) -> pd.DataFrame:
    """The method's result in each repeat, or that of the form with a tuned ε which stands in for it."""
    rows = table[(table.kind == "result") & ((table.method == method.key) | (table.plays == method.key))]
    return rows.set_index("repeat")


def measured(table: pd.DataFrame, method: Method) -> Method:
    """`method`, or the form that stands in for it."""
    return METHODS[results(table, method).method.iloc[0]]


def pair(table: pd.DataFrame, method: str, rival: str) -> pd.DataFrame:
    """The two errors at equal CPU time in each repeat."""
    return table[(table.kind == "pair") & (table.method == method) & (table.rival == rival)]


def when(rows: pd.DataFrame) -> str:
    """The median CPU time of these repeats."""
    milliseconds = float(f"{1000 * rows.cpu_seconds.median():.2g}")
    return f"at about {milliseconds:,g} ms"


def leads(
    table: pd.DataFrame, method: Method, rivals: Sequence[Method], above: float = 1, below: float | None = None
) -> list[Condition]:
    """That at equal CPU time each rival's error over that of `method` lies between these thresholds."""
    ours = measured(table, method)
    conditions = []
    for rival in rivals:
        other = measured(table, rival)
        rows = pair(table, ours.key, other.key)
        quantity = f"error of {other.label} over that of {ours.label} {when(rows)}"
        conditions.append(Condition(quantity, equal_time.error_ratio(rows.rival_error, rows.error), above, below))
    return conditions


def converges(table: pd.DataFrame, method: Method, level: float) -> Condition:
    """That no repeat stalls above `level`. One that is still falling may yet do either."""
    outcomes = results(table, method).outcome
    label = measured(table, method).label
    least = float((outcomes == "stalled").sum())
    most = float((outcomes != "reached").sum())
    note = "; ".join(target.misses(label, outcomes, level))
    return Condition(f"repeats in which {label} stalls", Interval(least, least, most, note), below=1)


def listed(methods: Sequence[Method]) -> str:
    """Their names, without ε."""
    *first, last = (method.name for method in methods)
    return f"{', '.join(first)} and {last}" if first else last


def outperforms(table: pd.DataFrame, method: Method, rivals: Sequence[Method]) -> Finding:
    """Whether `method` has a smaller error than each rival at equal CPU time."""
    return Finding(f"{method.name} is faster than {listed(rivals)}", *leads(table, method, rivals))


def fastest_when_tuned(table: pd.DataFrame, method: Method, rivals: Sequence[Method]) -> Finding:
    """The same with our additions."""
    claim = f"Beyond the paper: with ε tuned for all, {method.name} is the fastest"
    return Finding(claim, *leads(table, method, rivals))


def ring_slows_all_but_full_preconditioning(table: pd.DataFrame, others: Sequence[Method]) -> Finding:
    """Compares each method's error on the ring of cliques with that on the complete graph, at equal CPU time."""

    def loss(method: Method, above: float | None = None, below: float | None = None) -> Condition:
        form = measured(table, method)
        rows = pair(table, form.key, COMPLETE_GRAPH)
        quantity = f"error of {form.label} on the ring over that on the complete graph {when(rows)}"
        return Condition(quantity, equal_time.error_ratio(rows.error, rows.rival_error), above, below)

    return Finding(
        f"The ring slows every method but {BOTH.name} (over 10× the error on the complete graph)",
        loss(BOTH, below=10),
        *(loss(method, above=10) for method in others),
    )


def ring_adds_iterations_to_all_but_full_preconditioning(table: pd.DataFrame, others: Sequence[Method]) -> Finding:
    """The same in iterations, which the cost of the set-up and the machine do not touch."""

    def slowed(method: Method, above: float | None = None, below: float | None = None) -> Condition:
        quantity = f"slowdown of {measured(table, method).label}"
        return Condition(quantity, _mean_slowdown(results(table, method).slowdown), above, below)

    return Finding(
        f"Beyond the paper: on the ring every method needs more iterations (over 2×) but {BOTH.name} (under 1.5×)",
        slowed(BOTH, below=1.5),
        *(slowed(method, above=2) for method in others),
    )


def _mean_slowdown(slowdowns: pd.Series) -> Interval:
    stuck = np.isinf(slowdowns)
    if not stuck.any():
        return rule.ratio(slowdowns)
    # Where only the ring stops a method, that repeat counts as the mildest of the others.
    low = math.inf if stuck.all() else rule.ratio(slowdowns.mask(stuck, slowdowns.min())).low
    return Interval(math.nan, low, math.inf, f"no progress in {stuck.sum()} of {len(stuck)} repeats")
