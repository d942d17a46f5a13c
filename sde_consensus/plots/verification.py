"""The curves of `verify`, and Dynkin's identity."""

from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

if TYPE_CHECKING:
    from sde_consensus.checks.dynkin import DynkinCheck
    from sde_consensus.verification.outcome import Curve

_DASHES = ("--", ":", "-.")


def plot_curve(curve: "Curve", path: str | Path | None, title: str | None, ax: Axes | None = None) -> Figure:
    """Draw a `Curve`: measured values as solid lines or dots, and bounds as broken lines."""
    figure, (axes,) = style.new_figure(panel=(6.0, 4.0), ax=ax)
    for label, values in curve.measured.items():
        colour = style.unused_colour(axes)
        axes.plot(curve.x, values, "." if curve.dots else "o-" if len(values) < 12 else "-", color=colour, label=label)
    colour = style.unused_colour(axes, style.VERMILION)
    for (label, bound), dashes in zip(curve.bounds.items(), _DASHES, strict=False):
        axes.plot(curve.x, bound + 0 * curve.x, color=colour, linestyle=dashes, label=label)
    axes.set(xlabel=curve.x_label, ylabel=curve.y_label)
    low, high = axes.dataLim.intervaly
    axes.set_yscale("log" if 0 < 10 * low < high else "linear")
    if curve.x.dtype.kind == "i":
        axes.locator_params(axis="x", integer=True)
    axes.set_title(style.literal(title or ""), fontsize=10)
    style.legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4)
    return style.finish(figure, path)


def plot_dynkin(check: "DynkinCheck", path: str | Path | None, ax: Axes | None) -> Figure:
    """Draw a `DynkinCheck`, with each stretch's residual divided by its length."""
    figure, (axes,) = style.new_figure(panel=(6.0, 4.0), ax=ax)
    colour = style.unused_colour(axes)
    times, lengths = check.times, check.t_end - check.times
    for width, alpha, label in ((check.tolerance, 0.15, "with step bias"), (check.band, 0.3, "sampling error")):
        axes.fill_between(times, -width / lengths, width / lengths, color=colour, alpha=alpha, lw=0, label=label)
    axes.plot(times, check.residual / lengths, "o-", color=colour, label="residual")
    axes.set(xlabel="start $t$ of the stretch", ylabel=r"mean of $(V_T - V_t - \int_t^T \mathcal{A}V\,ds)\,/\,(T - t)$")
    axes.set_title(f"Dynkin's identity: {check.verdict}", fontsize=10)
    style.legend(axes)
    return style.finish(figure, path)
