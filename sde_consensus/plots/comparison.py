"""Integrators side by side: errors, work, stable steps and stationary bias."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from sde_consensus.plots import style

if TYPE_CHECKING:
    from sde_consensus.comparison.bias import StationaryBias
    from sde_consensus.comparison.errors import Errors
    from sde_consensus.comparison.order import Order
    from sde_consensus.comparison.report import Comparison
    from sde_consensus.comparison.stable_steps import Limits

_MARKERS = "os^vDP*X<>h"
_NO_BIAS = 1e-10
"""A relative bias below this is rounding error."""


class _Look(TypedDict):
    color: str
    marker: str
    markersize: float
    linewidth: float


def plot_comparison(
    comparison: "Comparison", path: str | Path | None, title: str | None, ax: Axes | None = None
) -> Figure:
    """Draw a `Comparison`."""
    figure, (strong, *further) = style.new_figure(4, 2, panel=(3.9, 3.5), ax=ax)
    strong.set(xscale="log", yscale="log")
    looks: dict[str, _Look] = {}
    for name, marker in zip(comparison.stability, itertools.cycle(_MARKERS)):
        looks[name] = {"color": style.unused_colour(strong), "marker": marker, "markersize": 4.5, "linewidth": 1.3}
        curves = comparison.curves(name)
        strong.plot(curves["dt"], _sound(curves, "strong"), label=style.literal(name), **looks[name])
    _label(strong, f"Strong error up to t = {comparison.convergence.study.t_end:g}", "step", "relative strong error")
    if further:
        _draw_further(further, comparison, looks)
    else:
        style.legend(strong)
    if title:
        (figure.suptitle if further else strong.set_title)(style.literal(title), fontsize=11)
    return style.finish(figure, path, dpi=120)


def _sound(curves: dict[str, np.ndarray], kind: str) -> np.ndarray:
    # An unstable run that has not yet overflowed would squeeze all others into a corner.
    return _positive(np.where(curves["strong_error"] < 10, curves[f"{kind}_error"], np.nan))


def _draw_further(axes: list[Axes], comparison: "Comparison", looks: dict[str, _Look]) -> None:
    weak, seconds, evaluations, stable, rate, floor, key = axes
    for each in (weak, seconds, evaluations):
        each.set(xscale="log", yscale="log")
    for name, look in looks.items():
        curves = comparison.curves(name)
        errors = {kind: _sound(curves, kind) for kind in ("strong", "weak")}
        hidden = errors["weak"] < curves["weak_band"]
        weak.plot(curves["dt"], np.where(hidden, np.nan, errors["weak"]), **look)
        weak.plot(curves["dt"], np.where(hidden, errors["weak"], np.nan), **look, linestyle="", alpha=0.3)
        seconds.plot(curves["seconds"], errors[comparison.criterion], **look)
        evaluations.plot(_positive(curves["evaluations"]), errors[comparison.criterion], **look)
    study, error = comparison.convergence.study, f"relative {comparison.criterion} error"
    observable = style.literal(comparison.convergence.observable)
    _label(weak, f"Weak error of {observable} (faint: within noise)", "step", "relative weak error")
    _label(seconds, "Work in time, without compilation", f"seconds for {study.paths:,} paths", error)
    _label(evaluations, "Work in drift evaluations", "evaluations for one path", error)
    for each in (seconds, evaluations):
        each.axhline(comparison.accuracy, color=style.GREY, linestyle=":", linewidth=1, label="accuracy asked for")
    if best := comparison.recommendation:
        curves = comparison.curves(best.integrator.name)
        reached = curves[f"{comparison.criterion}_error"][curves["dt"] == best.dt]
        seconds.plot(
            best.seconds, _positive(reached), "o", markersize=13, color="0.3", fillstyle="none", label="recommended"
        )
    style.legend(seconds)
    _draw_limits(stable, comparison.stability)
    _draw_bias(rate, comparison.bias, "rate", "decay rate", looks)
    _draw_bias(floor, comparison.bias, "floor", "noise floor", looks)
    _draw_key(key, comparison.convergence.errors, looks)


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _label(axes: Axes, title: str, x: str, y: str = "") -> None:
    axes.set_title(title, fontsize=10)
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_minor_formatter(NullFormatter())
    # Matplotlib cannot scale a logarithmic axis to no data.
    if not any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in axes.lines):
        axes.set(xscale="linear", yscale="linear", xticks=[], yticks=[])


def _draw_limits(axes: Axes, limits: dict[str, "Limits"]) -> None:
    rows = np.arange(len(limits))
    kinds = {
        "measured": ("measured", "o", 6, style.BLUE),
        "predicted": ("spectrum", "|", 14, style.BLACK),
        "proved": ("Proposition 4.6", "D", 6, style.VERMILION),
    }
    for field, (label, marker, size, colour) in kinds.items():
        values = np.array([getattr(each, field) for each in limits.values()], float)
        if np.isfinite(values).any():
            axes.plot(np.where(np.isfinite(values), values, np.nan), rows, marker, ms=size, color=colour, label=label)
    for row, each in enumerate(limits.values()):
        if text := "no limit found" if each.measured == math.inf else each.note:
            axes.text(0.03, row, text, transform=axes.get_yaxis_transform(), va="center", fontsize=8.5)
    axes.set_title("Largest stable step", fontsize=10)
    axes.set_yticks(rows, [style.literal(name) for name in limits], fontsize=8.5)
    axes.set(xlabel="step", ylim=(len(rows) - 0.5, -0.5), xlim=(0, None))
    if axes.lines:
        style.legend(axes, loc="lower right")
    else:
        axes.set_xticks([])


def _draw_bias(axes: Axes, bias: "StationaryBias | None", field: str, quantity: str, looks: dict[str, _Look]) -> None:
    if bias is None or not getattr(bias, field):
        axes.set_axis_off()
        axes.text(0.5, 0.5, f"no exact {quantity}\nto compare with", ha="center", va="center", color=style.GREY)
        return
    unbiased = []
    for name in bias.rates:
        sizes = np.abs(getattr(bias, f"{field}_bias")(name))
        if (sizes < _NO_BIAS).all():
            unbiased.append(style.literal(name))
        else:
            axes.loglog(bias.steps, _positive(sizes), **looks[name])
    if unbiased:
        axes.text(0.97, 0.03, f"no bias: {', '.join(unbiased)}", transform=axes.transAxes, ha="right", fontsize=8.5)
    _label(axes, f"Bias of the {quantity} (exact: {getattr(bias, field):.4g})", "step", "size of the relative bias")


def _draw_key(axes: Axes, errors: dict[str, "Errors"], looks: dict[str, _Look]) -> None:
    def fitted(order: "Order") -> str:
        return "–" if order.value is None else f"{order.value:.2f}"

    labels = [
        f"{style.literal(name)}  ({fitted(each.strong_order)}, {fitted(each.weak_order)})"
        for name, each in errors.items()
    ]
    axes.set_axis_off()
    handles = [Line2D([], [], **look) for look in looks.values()]
    style.legend(axes, handles=handles, labels=labels, loc="center", fontsize=10, title="fitted order (strong, weak)")
