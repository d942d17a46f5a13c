"""The curves of `verify`, and Dynkin's identity."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

_DASHES = ("--", ":", "-.")
_MOST_MARKED = 11


def plot_curve(
    x: np.ndarray,
    measured: Mapping[str, np.ndarray],
    bounds: Mapping[str, float | np.ndarray],
    *,
    x_label: str,
    y_label: str,
    dots: bool,
    title: str | None,
    path: str | Path | None,
    ax: Axes | None,
) -> Figure:
    """Draw measured values as solid lines or dots, and bounds, which may be constants, as broken lines."""
    figure, (axes,) = style.new_figure(panel=(6.0, 4.0), ax=ax)
    for label, values in measured.items():
        axes.plot(x, values, _line_format(len(values), dots), color=style.unused_colour(axes), label=label)

    colour = style.unused_colour(axes, style.VERMILION)
    for (label, bound), dashes in zip(bounds.items(), _DASHES, strict=False):
        axes.plot(x, np.broadcast_to(bound, x.shape), color=colour, linestyle=dashes, label=label)

    axes.set(xlabel=x_label, ylabel=y_label)
    low, high = axes.dataLim.intervaly
    spans_a_decade = 0 < 10 * low < high
    axes.set_yscale("log" if spans_a_decade else "linear")
    if x.dtype.kind == "i":
        axes.locator_params(axis="x", integer=True)
    style.title(axes, style.markup(title or ""))
    if ax is None:
        style.legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    else:
        style.legend(axes)
    return style.finish(figure, path)


def _line_format(points: int, dots: bool) -> str:
    if dots:
        return "."
    if points <= _MOST_MARKED:
        return "o-"
    return "-"


def plot_dynkin(
    times: np.ndarray,
    t_end: float,
    *,
    residual: np.ndarray,
    band: np.ndarray,
    tolerance: np.ndarray,
    verdict: str,
    path: str | Path | None,
    ax: Axes | None,
) -> Figure:
    """Draw the residual of each stretch, from one of `times` to `t_end`, inside its band and its wider tolerance."""
    figure, (axes,) = style.new_figure(panel=(6.0, 4.0), ax=ax)
    colour = style.unused_colour(axes)

    # Per unit of time, long and short stretches can be compared.
    lengths = t_end - times
    outer = tolerance / lengths
    inner = band / lengths
    axes.fill_between(times, -outer, outer, color=colour, alpha=0.15, linewidth=0, label="with step bias")
    axes.fill_between(times, -inner, inner, color=colour, alpha=0.3, linewidth=0, label="sampling error")
    axes.plot(times, residual / lengths, "o-", color=colour, label="residual")

    axes.set_xlabel("start $t$ of the stretch")
    axes.set_ylabel(r"mean of $(V_T - V_t - \int_t^T \mathcal{A}V\,ds)\,/\,(T - t)$")
    style.title(axes, f"Dynkin's identity: {verdict}")
    style.legend(axes)
    return style.finish(figure, path)
