"""A run's records, and the trajectories of its nodes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import scipy.special
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

_LEVEL = 0.95
_MOST_NAMES = 12
_X_LABELS = {"t": "time $t$", "steps": "steps"}
_OPTIMUM = "$x^*$"


class Record(NamedTuple):
    """The mean of a record over `paths` paths, and its standard error. Both have shape (saves, ...)."""

    name: str
    mean: np.ndarray
    standard_error: np.ndarray
    paths: int


def plot_record(
    record: Record,
    along: np.ndarray,
    unit: Literal["t", "steps"],
    diverged_at: float | None,
    path: str | Path | None,
    ax: Axes | None,
    label: str | None,
) -> Figure:
    """Draw a line for each entry of a record, in its confidence band. `along` and `diverged_at` are in `unit`."""
    figure, (axes,) = style.new_figure(ax=ax)
    is_overlay = axes.has_data()
    colour = style.unused_colour(axes)

    mean = record.mean.reshape(len(along), -1)
    line_width = 1.8 if mean.shape[1] == 1 else 0.9
    lines = axes.plot(along, mean, color=colour, linewidth=line_width)
    lines[0].set_label(style.literal(_default_label(record)) if label is None else style.markup(label))

    if record.paths > 1:
        quantile = scipy.special.stdtrit(record.paths - 1, (1 + _LEVEL) / 2)
        half_width = quantile * record.standard_error.reshape(mean.shape)
        for centre, half in zip(mean.T, half_width.T, strict=True):
            axes.fill_between(along, centre - half, centre + half, color=colour, alpha=0.25, linewidth=0)

    _choose_scale(axes, mean, is_overlay)
    if diverged_at is not None:
        axes.axvline(diverged_at, color=colour, linestyle=":", label="diverged")

    y_label = style.literal(record.name)
    if is_overlay and axes.get_ylabel() not in ("", y_label):  # different records share the axes
        y_label = "mean"
    axes.set(xlabel=_X_LABELS[unit], ylabel=y_label)
    style.legend(axes)
    return style.finish(figure, path)


def _default_label(record: Record) -> str:
    if record.paths == 1:
        return record.name
    return f"{record.name}: mean of {record.paths:,} paths, {_LEVEL:.0%} band"


def _choose_scale(axes: Axes, mean: np.ndarray, is_overlay: bool) -> None:
    shown = mean[np.isfinite(mean)]
    if not shown.size:
        return
    spans_two_decades = 0 < 100 * shown.min() < shown.max()
    if shown.min() < 0:
        axes.set_yscale("linear")  # a logarithmic axis would hide these values
    elif spans_two_decades and not is_overlay:
        axes.set_yscale("log")


def plot_nodes(
    times: np.ndarray,
    x: np.ndarray,
    names: Sequence[str],
    optimum: float | None,
    coordinate: int,
    path: str | Path | None,
    ax: Axes | None,
    label: str | None,
) -> Figure:
    """Draw one coordinate x, of shape (saves, N). The nodes share a colour if they are many, or one run of several."""
    figure, (axes,) = style.new_figure(panel=(6.2, 4.0), ax=ax)
    stands_alone = label is None and ax is None
    if stands_alone and len(names) <= _MOST_NAMES:
        for name, values in zip(names, x.T, strict=True):
            # The space keeps a name that begins with an underscore in the legend.
            entry = f" {style.literal(name)}"
            axes.plot(times, values, color=style.unused_colour(axes), linewidth=1.1, label=entry)
    else:
        lines = axes.plot(times, x, color=style.unused_colour(axes), linewidth=0.8, alpha=0.7)
        if label is None:
            label = f"{len(names):,} nodes"
        lines[0].set_label(style.markup(label))

    if optimum is not None:
        is_in_legend = any(line.get_label() == _OPTIMUM for line in axes.lines)
        optimum_label = None if is_in_legend else _OPTIMUM
        axes.axhline(optimum, color=style.themed(style.BLACK), linestyle="--", linewidth=1, label=optimum_label)

    axes.set(xlabel=_X_LABELS["t"], ylabel=f"coordinate {coordinate} of each node's $x$")
    entries, _ = axes.get_legend_handles_labels()
    style.legend(axes, ncols=1 + len(entries) // 7)
    return style.finish(figure, path)
