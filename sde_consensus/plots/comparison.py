"""Integrators side by side: errors, work, stable steps and stationary bias."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from sde_consensus.plots import style

_MARKERS = "os^vDP*X<>h"
_NO_BIAS = 1e-10
"""A relative bias below this is rounding error."""
_UNSTABLE = 10
"""A run with this relative strong error is unstable, though it has not yet overflowed."""


class Scheme(NamedTuple):
    """What was measured of one integrator. Arrays are (levels,), with NaN for no value, and errors are relative.

    Attributes:
        weak_band: the sampling error of `weak`.
        measured_limit, predicted_limit, proved_limit: its largest stable step. None is unknown, and infinity no limit.
        limit_note: why no limit was measured, or "".
    """

    name: str
    steps: np.ndarray
    strong: np.ndarray
    weak: np.ndarray
    weak_band: np.ndarray
    strong_order: float | None
    weak_order: float | None
    seconds: np.ndarray
    evaluations: np.ndarray
    measured_limit: float | None
    predicted_limit: float | None
    proved_limit: float | None
    limit_note: str


class Task(NamedTuple):
    """What the integrators were asked for, and the seconds and the error of the recommended run, if there is one."""

    t_end: float
    paths: int
    observable: str
    accuracy: float
    criterion: Literal["strong", "weak"]
    recommended: tuple[float, float] | None


class RelativeBias(NamedTuple):
    """The exact value of a quantity, and the `relative` error in it of each integrator, by name, at `steps`."""

    exact: float
    steps: np.ndarray
    relative: Mapping[str, np.ndarray]


class _Look(TypedDict):
    color: str
    marker: str
    markersize: float
    linewidth: float


def plot_comparison(
    schemes: Sequence[Scheme],
    task: Task,
    *,
    rate_bias: RelativeBias | None,
    floor_bias: RelativeBias | None,
    title: str | None,
    path: str | Path | None,
    ax: Axes | None,
) -> Figure:
    """Draw seven panels and their key; in `ax`, only the strong errors."""
    figure, (strong, *further) = style.new_figure(4, 2, panel=(3.9, 3.5), ax=ax)
    looks = _draw_strong_errors(strong, schemes, task.t_end)
    if ax is not None:
        style.legend(ax)
        if title:
            style.title(ax, style.markup(title))
        return style.finish(figure, path, dpi=120)

    weak, seconds, evaluations, stable, rate, floor, key = further
    _draw_weak_errors(weak, schemes, task.observable, looks)
    _draw_seconds(seconds, schemes, task, looks)
    _draw_evaluations(evaluations, schemes, task, looks)
    _draw_limits(stable, schemes)
    _draw_bias(rate, rate_bias, "decay rate", looks)
    _draw_bias(floor, floor_bias, "noise floor", looks)
    _draw_key(key, schemes, looks)
    if title:
        figure.suptitle(style.markup(title))
    return style.finish(figure, path, dpi=120)


def _draw_strong_errors(axes: Axes, schemes: Sequence[Scheme], t_end: float) -> dict[str, _Look]:
    """Returns the look that each integrator got, which it keeps in the other panels."""
    axes.set(xscale="log", yscale="log")
    looks = {}
    for scheme, marker in zip(schemes, itertools.cycle(_MARKERS)):
        look = _Look(color=style.unused_colour(axes), marker=marker, markersize=4.5, linewidth=1.3)
        axes.plot(scheme.steps, _shown_errors(scheme, "strong"), label=style.literal(scheme.name), **look)
        looks[scheme.name] = look
    _label(axes, f"Strong error up to t = {t_end:g}", "step", "relative strong error")
    return looks


def _draw_weak_errors(axes: Axes, schemes: Sequence[Scheme], observable: str, looks: Mapping[str, _Look]) -> None:
    axes.set(xscale="log", yscale="log")
    for scheme in schemes:
        errors = _shown_errors(scheme, "weak")
        is_noise = errors < scheme.weak_band
        clear = np.where(is_noise, np.nan, errors)
        faint = np.where(is_noise, errors, np.nan)
        axes.plot(scheme.steps, clear, **looks[scheme.name])
        axes.plot(scheme.steps, faint, **looks[scheme.name], linestyle="", alpha=0.3)
    title = f"Weak error of {style.literal(observable)} (faint: within noise)"
    _label(axes, title, "step", "relative weak error")


def _draw_seconds(axes: Axes, schemes: Sequence[Scheme], task: Task, looks: Mapping[str, _Look]) -> None:
    axes.set(xscale="log", yscale="log")
    for scheme in schemes:
        axes.plot(scheme.seconds, _shown_errors(scheme, task.criterion), **looks[scheme.name])
    _label_work(axes, "Work in time, without compilation", f"seconds for {task.paths:,} paths", task)
    if task.recommended is not None:
        seconds, error = task.recommended
        height = _positive(np.array(error))
        axes.plot(seconds, height, "o", markersize=13, color="0.3", fillstyle="none", label="recommended")
    style.legend(axes)


def _draw_evaluations(axes: Axes, schemes: Sequence[Scheme], task: Task, looks: Mapping[str, _Look]) -> None:
    axes.set(xscale="log", yscale="log")
    for scheme in schemes:
        axes.plot(_positive(scheme.evaluations), _shown_errors(scheme, task.criterion), **looks[scheme.name])
    _label_work(axes, "Work in drift evaluations", "evaluations for one path", task)


def _label_work(axes: Axes, title: str, x_label: str, task: Task) -> None:
    _label(axes, title, x_label, f"relative {task.criterion} error")
    axes.axhline(task.accuracy, color=style.GREY, linestyle=":", linewidth=1, label="accuracy asked for")


def _draw_limits(axes: Axes, schemes: Sequence[Scheme]) -> None:
    _mark_limits(axes, [each.measured_limit for each in schemes], "measured", "o", 6, style.BLUE)
    _mark_limits(axes, [each.predicted_limit for each in schemes], "spectrum", "|", 14, style.BLACK)
    _mark_limits(axes, [each.proved_limit for each in schemes], "Prop. 4.6, corrected", "D", 6, style.VERMILION)
    for row, scheme in enumerate(schemes):
        note = scheme.limit_note
        if scheme.measured_limit == math.inf:
            note = "no limit found"
        if note:
            axes.text(0.03, row, note, transform=axes.get_yaxis_transform(), va="center", fontsize="small")

    names = [style.literal(scheme.name) for scheme in schemes]
    style.title(axes, "Largest stable step")
    axes.set_yticks(np.arange(len(names)), names, fontsize="small")
    axes.set(xlabel="step", ylim=(len(names) - 0.5, -0.5), xlim=(0, None))
    if axes.lines:
        style.legend(axes, loc="lower right")
    else:
        axes.set_xticks([])


def _mark_limits(axes: Axes, limits: list[float | None], label: str, marker: str, size: int, colour: str) -> None:
    steps = np.array(limits, float)  # None becomes NaN
    steps[np.isinf(steps)] = np.nan
    if np.isfinite(steps).any():
        rows = np.arange(len(steps))
        axes.plot(steps, rows, marker, markersize=size, color=style.themed(colour), label=label)


def _draw_bias(axes: Axes, bias: RelativeBias | None, quantity: str, looks: Mapping[str, _Look]) -> None:
    if bias is None or bias.exact == 0:
        axes.set_axis_off()
        axes.text(0.5, 0.5, f"no exact {quantity}\nto compare with", ha="center", va="center", color=style.GREY)
        return
    unbiased = []
    for name, relative in bias.relative.items():
        sizes = np.abs(relative)
        if (sizes < _NO_BIAS).all():
            unbiased.append(style.literal(name))
        else:
            axes.loglog(bias.steps, _positive(sizes), **looks[name])
    if unbiased:
        note = f"no bias: {', '.join(unbiased)}"
        axes.text(0.97, 0.03, note, transform=axes.transAxes, ha="right", fontsize="small")
    _label(axes, f"Bias of the {quantity} (exact: {bias.exact:.4g})", "step", "size of the relative bias")


def _draw_key(axes: Axes, schemes: Sequence[Scheme], looks: Mapping[str, _Look]) -> None:
    handles = []
    labels = []
    for scheme in schemes:
        orders = f"{_order_text(scheme.strong_order)}, {_order_text(scheme.weak_order)}"
        labels.append(f"{style.literal(scheme.name)}  ({orders})")
        handles.append(Line2D([], [], **looks[scheme.name]))
    axes.set_axis_off()
    style.legend(axes, handles=handles, labels=labels, loc="center", title="fitted order (strong, weak)")


def _order_text(order: float | None) -> str:
    if order is None:
        return "none"
    return f"{order:.2f}"


def _shown_errors(scheme: Scheme, kind: Literal["strong", "weak"]) -> np.ndarray:
    """The errors of the stable runs. An unstable one would squeeze all others into a corner."""
    errors = scheme.strong if kind == "strong" else scheme.weak
    is_stable = scheme.strong < _UNSTABLE
    return _positive(np.where(is_stable, errors, np.nan))


def _positive(values: np.ndarray) -> np.ndarray:
    """`values`, with NaN for those that a logarithmic axis cannot show."""
    can_be_shown = (values > 0) & np.isfinite(values)
    return np.where(can_be_shown, values, np.nan)


def _label(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    style.title(axes, title)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.xaxis.set_minor_formatter(NullFormatter())
    # Matplotlib cannot scale a logarithmic axis to no data.
    if not any(_has_a_point(line) for line in axes.lines):
        axes.set(xscale="linear", yscale="linear", xticks=[], yticks=[])


def _has_a_point(line: Line2D) -> bool:
    is_finite = np.isfinite(line.get_xydata()).all(axis=1)
    return bool(is_finite.any())
