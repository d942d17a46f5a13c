"""A comparison as plain values, and as lines and tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from sde_consensus.comparison.bias import StationaryBias
from sde_consensus.comparison.errors import Convergence
from sde_consensus.comparison.stable_steps import Limits
from sde_consensus.comparison.work import Criterion, Recommendation, WorkPrecision
from sde_consensus.display.blocks import Block, TextTable, number


class Compared(Protocol):
    """What is read of a `Comparison`."""

    @property
    def convergence(self) -> Convergence: ...
    @property
    def work(self) -> WorkPrecision: ...
    @property
    def stability(self) -> Mapping[str, Limits]: ...
    @property
    def bias(self) -> StationaryBias | None: ...
    @property
    def bias_note(self) -> str: ...
    @property
    def accuracy(self) -> float: ...
    @property
    def criterion(self) -> Criterion: ...
    @property
    def recommendation(self) -> Recommendation | None: ...
    def curves(self, name: str) -> dict[str, np.ndarray]: ...


def summarise(comparison: Compared) -> dict[str, object]:
    """The comparison as plain values."""
    errors = comparison.convergence
    summary: dict[str, object] = {
        "t_end": errors.study.t_end,
        "paths": errors.study.paths,
        "seed": errors.study.seed,
        "steps": errors.study.steps,
        "observable": errors.observable,
        "reference": errors.reference,
        "reference_step": errors.reference_step,
        "reference_error": errors.reference_error,
        "exact_rate": None,
        "exact_floor": None,
        "integrators": [_entry(comparison, name) for name in errors.errors],
        "accuracy": comparison.accuracy,
        "criterion": comparison.criterion,
        "recommendation": None,
    }
    if (bias := comparison.bias) is not None:
        summary["exact_rate"] = bias.rate
        summary["exact_floor"] = bias.floor
    if (best := comparison.recommendation) is not None:
        summary["recommendation"] = {**best._asdict(), "integrator": best.integrator.name, **_tolerances(best)}
    return summary


def _entry(comparison: Compared, name: str) -> dict[str, object]:
    errors = comparison.convergence.errors[name]
    limits = comparison.stability[name]
    entry: dict[str, object] = {"name": name}
    for kind, order in (("strong", errors.strong_order), ("weak", errors.weak_order)):
        entry[f"{kind}_order"] = order.value
        entry[f"{kind}_interval"] = order.interval
        entry[f"{kind}_note"] = order.note
    entry["declared_orders"] = errors.declared
    entry["stable_step"] = {**limits._asdict(), "unlimited": limits.measured == math.inf}  # JSON has no infinity
    entry["compile_seconds"] = comparison.work.costs[name].compile_seconds
    entry.update(comparison.curves(name))
    return entry


def _tolerances(option: Recommendation) -> dict[str, float]:
    """Those of an adaptive integrator."""
    tolerances = {}
    for name in ("rtol", "atol"):
        value = getattr(option.integrator, name, None)
        if value is not None:
            tolerances[name] = value
    return tolerances


def blocks_of(comparison: Compared) -> Iterator[Block]:
    """The tables and the recommendation."""
    errors = comparison.convergence
    study = errors.study
    yield f"{study.paths:,} paths to t = {study.t_end:g}, with steps from {study.dt:.3g} to {study.steps[-1]:.3g}"
    yield f"Reference: {errors.reference} at dt = {errors.reference_step:.3g}. Weak errors are of {errors.observable}."
    yield from _order_blocks(comparison)
    yield from _bias_blocks(comparison)
    yield from _recommendation_blocks(comparison)


def _order_blocks(comparison: Compared) -> Iterator[Block]:
    rows = []
    for name, errors in comparison.convergence.errors.items():
        declared = ", ".join(_order(order) for order in errors.declared or ())
        orders = [str(errors.strong_order), str(errors.weak_order), declared]
        limits = comparison.stability[name]
        stable_steps = [limits.note or _limit(limits.measured), _limit(limits.predicted), _limit(limits.proved)]
        rows.append([name, *orders, *stable_steps])
    yield TextTable(
        ["Integrator", "Strong order", "Weak order", "Declared", "Stable to", "Spectrum", "Corrected Prop. 4.6"], rows
    )
    yield "Orders come with 95% intervals. A declared order is the least for this kind of noise."


def _bias_blocks(comparison: Compared) -> Iterator[Block]:
    bias = comparison.bias
    if bias is None:
        yield f"The bias of the decay rate and the noise floor is not shown: {comparison.bias_note}."
        return
    yield f"Bias of the decay rate (exactly {bias.rate:.4g}) and of the noise floor (exactly {bias.floor:.4g}):"
    shown = [0, len(bias.steps) // 2, -1]  # the coarsest step, a middle one and the finest
    quantities = {"Rate": bias.rate_bias}
    if bias.floor:  # without noise there is no floor to be relative to
        quantities["Floor"] = bias.floor_bias

    header = ["Integrator"]
    for quantity in quantities:
        header += [f"{quantity} at {dt:.3g}" for dt in bias.steps[shown]]
    rows = []
    for name in bias.rates:
        row = [name]
        for bias_of in quantities.values():
            row += [_percent(value) for value in bias_of(name)[shown]]
        rows.append(row)
    yield TextTable(header, rows)


def _recommendation_blocks(comparison: Compared) -> Iterator[Block]:
    options = comparison.work.options(comparison.accuracy, comparison.criterion)
    t_end = comparison.convergence.study.t_end
    goal = f"a relative {comparison.criterion} error of {comparison.accuracy:g} up to t = {t_end:g}"
    if not options:
        yield f"No step that was tried shows {goal}; use a smaller --dt, more --levels or more --paths."
        return
    yield f"The longest step that gives {goal}:"
    rows = {}
    for option in options:
        name = option.integrator.name
        rows[name] = [
            name,
            number(option.dt, 3),
            number(option.error, 3),
            number(option.seconds, 3),
            number(comparison.work.costs[name].compile_seconds, 2),
            f"{option.evaluations:,.0f}",
        ]
    for name in comparison.stability:
        rows.setdefault(name, [name, "not reached"])
    yield TextTable(
        ["Integrator", "Step", "Error at most", "Seconds", "Compile (s)", "Drift evaluations"], list(rows.values())
    )

    best = options[0]
    settings = {"dt": best.dt, **_tolerances(best)}
    listed = ", ".join(f"{name} = {value:.4g}" for name, value in settings.items())
    yield f"Recommendation: {best.integrator.name} with {listed}"


def _order(order: float) -> str:
    if order == math.inf:
        return "exact"
    return f"{order:g}"


def _limit(step: float | None) -> str:
    if step == math.inf:
        return "no limit"
    return number(step, 3)


def _percent(value: float) -> str:
    if math.isnan(value):
        return "unstable"
    if abs(value) < 1e-10:  # rounding error
        return "0"
    return f"{100 * value:+.3g}%"
