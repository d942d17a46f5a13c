"""A run's records, and the trajectories of its nodes."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy.special
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

if TYPE_CHECKING:
    from sde_consensus.runs.run import Run

_LEVEL = 0.95
_MOST_NAMES = 12
_AXES = {"t": "time $t$", "steps": "steps"}


def plot_record(
    run: "Run", name: str | None, path: str | Path | None, ax: Axes | None, label: str | None, against: str
) -> Figure:
    """See `Run.plot`."""
    if name is None:
        if not (names := list(run)):
            raise ValueError("the run has no record to draw; give simulate a monitor, or use run.plot_nodes()")
        name = names[0]
    along = _abscissa(run, against)
    mean, error = (each.reshape(len(along), -1) for each in (run.mean(name), run.standard_error(name)))
    figure, (axes,) = style.new_figure(ax=ax)
    colour, paths, overlaid = style.unused_colour(axes), run.settings.paths, axes.has_data()
    lines = axes.plot(along, mean, color=colour, linewidth=1.8 if mean.shape[1] == 1 else 0.9)
    default = f"{name}: mean of {paths:,} paths, {_LEVEL:.0%} band" if paths > 1 else name
    lines[0].set_label(style.literal(default if label is None else label))
    if paths > 1:
        half = scipy.special.stdtrit(paths - 1, (1 + _LEVEL) / 2) * error
        for low, high in zip((mean - half).T, (mean + half).T, strict=True):
            axes.fill_between(along, low, high, color=colour, alpha=0.25, linewidth=0)
    shown = mean[np.isfinite(mean)]
    if shown.size and shown.min() < 0:
        axes.set_yscale("linear")  # a logarithmic axis would hide these values
    elif not overlaid and shown.size and 0 < 100 * shown.min() < shown.max():
        axes.set_yscale("log")
    if run.diverged_at is not None:
        axes.axvline(np.interp(run.diverged_at, run.times, along), color=colour, linestyle=":", label="diverged")
    labelled = axes.get_ylabel() in ("", style.literal(name))
    axes.set(xlabel=_AXES[against], ylabel=style.literal(name) if labelled or not overlaid else "mean")
    style.legend(axes)
    return style.finish(figure, path)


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
    if label is None and ax is None and len(names) <= _MOST_NAMES:
        for name, values in zip(names, x.T, strict=True):
            axes.plot(times, values, color=style.unused_colour(axes), linewidth=1.1, label=f" {style.literal(name)}")
    else:
        lines = axes.plot(times, x, color=style.unused_colour(axes), linewidth=0.8, alpha=0.7)
        lines[0].set_label(f"{len(names):,} nodes" if label is None else style.literal(label))
    if optimum is not None:
        known = any(line.get_label() == "$x^*$" for line in axes.lines)
        axes.axhline(optimum, color=style.BLACK, linestyle="--", linewidth=1, label=None if known else "$x^*$")
    axes.set(xlabel=_AXES["t"], ylabel=f"coordinate {coordinate} of each node's $x$")
    style.legend(axes, ncols=1 + len(axes.get_legend_handles_labels()[0]) // 7)
    return style.finish(figure, path)


def _abscissa(run: "Run", against: str) -> np.ndarray:
    if against not in _AXES:
        raise ValueError(f"against must be 't' or 'steps', got {against!r}")
    return run.times if against == "t" else run.steps
