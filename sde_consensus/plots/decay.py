"""A mean under its bound. Labels are plain Unicode, since matplotlib's mathtext would double the time of the plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

if TYPE_CHECKING:
    from sde_consensus.checks.decay_check import DecayCheck

_PARTS = {
    "V1": ("cV₁, the error in x", style.GREEN, "-"),
    "V2": ("cV₂, the error in λ", style.ORANGE, "--"),
    "V3": ("|V₃|, the Lagrangian's gap", style.PURPLE, "-."),
}
_MOST_DECADES = 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plot_decay(checks: Sequence["DecayCheck"], path: str | Path | None, title: str | None, ax: Axes | None) -> Figure:
    """One panel for each check, on the time of the descent; then the first over the whole run, and its parts."""
    first, whole = checks[0], checks[0].run.t_end
    if ax is not None:
        figure, _ = style.new_figure(ax=ax)
        for check in checks:
            colour = style.unused_colour(ax)
            _draw(ax, check, whole, (colour, colour), shared=True)
        ax.set_title(style.literal(title or f"{first.result}: {first.verdict}"), fontsize=10)
        return style.finish(figure, path)
    window = _descent(first)
    has_overview = window < whole and len(checks) > 1
    count = len(checks) + has_overview + bool(first.parts)
    has_strip = window < whole and not has_overview
    figure, axes = style.new_figure(*((2, 2) if count == 4 else (count, 1)), layout=None)
    _set_margins(figure, bool(title), has_strip)
    for check, each in zip(checks, axes, strict=False):
        _draw(each, check, window if check.rate else whole, (style.BLUE, style.VERMILION))
    if has_strip:
        _draw_strip(figure, first)
    if has_overview:
        bounded = next((check for check in checks if check.bound is not None), first)
        _draw(axes[len(checks)], bounded, whole, (style.BLUE, style.VERMILION))
        axes[len(checks)].set_title(f"{style.literal(bounded.result)}, over the whole run", fontsize=10)
    if first.parts:
        _draw_parts(axes[-1], first, window)
    if title:
        figure.suptitle(style.literal(title), fontsize=11)
    return style.finish(figure, path)


def _set_margins(figure: Figure, has_title: bool, has_strip: bool) -> None:
    """Fixed margins, in inches. An automatic layout would draw everything twice."""
    width, height = figure.get_size_inches() + np.array([0, 1.6 * has_strip])
    figure.set_figheight(height)
    bottom, top = (0.55 + 1.6 * has_strip) / height, 1 - (0.35 + 0.3 * has_title) / height
    figure.subplots_adjust(0.8 / width, bottom, 1 - 0.2 / width, top, wspace=0.2, hspace=0.28)


def _descent(check: "DecayCheck") -> float:
    """Twice the time that the mean takes to come near its lowest level, if that is well within the run."""
    mean, whole = check.mean, check.run.t_end
    if check.verdict in ("diverged", "violated") or not check.claim.shows_decay or len(mean) < 10:
        return whole
    lowest = max(np.median(mean[-len(mean) // 5 :]), mean[0] * 10.0**-_MOST_DECADES)
    if mean[0] < 4 * lowest:
        return whole
    window = 2 * check.times[max(int((mean <= 1.5 * lowest).argmax()), 3)]
    return window if window < 0.7 * whole else whole


def _draw(axes: Axes, check: "DecayCheck", window: float, colours: tuple[str, str], shared: bool = False) -> None:
    times, mean, paths = check.times, check.mean, check.run.paths
    shown = [curve[times <= window] for curve in (mean, check.bound) if curve is not None]
    bottom, top = _limits(np.concatenate(shown))
    if shared and axes.lines:
        bottom, top = min(bottom, axes.get_ylim()[0]), max(top, axes.get_ylim()[1])
        window = max(window, axes.get_xlim()[1])
    symbol = style.literal(check.claim.record.partition("_")[0] if check.name != "own" else check.claim.record)
    axes.plot(times, mean, color=colours[0], linewidth=2, label=f"mean {symbol} of {paths:,} path{'s' * (paths > 1)}")
    if np.nanmax(check.band, initial=0) > 0:
        band = np.maximum(mean - check.band, bottom), mean + check.band
        label = None if shared else f"{100 * check.level:g}% simultaneous band"
        axes.fill_between(times, *band, color=colours[0], alpha=0.25, linewidth=0, label=label)
    if check.exact is not None and not shared:
        axes.plot(times, check.exact, color=style.BLACK, linestyle=(0, (4, 4)), linewidth=1, label="exact mean")
    if check.bound is not None:
        rate = f",\nr = {check.rate:.3g}" * bool(check.rate)
        kind = "" if check.rate_kind in ("user", "none") else f" ({check.rate_kind})"
        label = f"{'your' if check.rate_kind == 'user' else check.claim.owner} bound{rate}{kind}"
        axes.plot(times, check.bound, color=colours[1], linewidth=1.8, linestyle="--" if shared else "-", label=label)
    elif check.rate_kind == "local":
        label = f"local rate {check.rate:.3g} (no bound)"
        axes.plot(times, mean[0] * np.exp(-check.rate * times), color=style.GREY, linestyle="--", label=label)
    if check.floor and bottom < check.floor < top and not shared:
        axes.axhline(check.floor, color=colours[1], linestyle=":", linewidth=1.2, label="floor of the bound")
    if check.run.diverged_at is not None:
        axes.axvline(check.run.diverged_at, color=style.GREY, linestyle=":", label="diverged")
    axes.set_ylabel(style.literal(check.claim.statistic))
    verdict = "no bound" if check.bound is None and check.verdict == "inconclusive" else check.verdict
    axes.set_title(style.literal(f"{check.result}: {verdict}"), fontsize=10)
    _frame(axes, window, bottom, top)


def _draw_strip(figure: Figure, check: "DecayCheck") -> None:
    """The whole run, small. As an inset it leaves `figure.axes` the same for every horizon."""
    left, right, height = figure.subplotpars.left, figure.subplotpars.right, figure.get_figheight()
    axes = figure.axes[0].inset_axes((left, 0.55 / height, right - left, 1 / height), transform=figure.transFigure)
    _draw(axes, check, check.run.t_end, (style.BLUE, style.VERMILION))
    axes.set(title="", xlabel="time t, over the whole run")
    axes.spines[["top", "right"]].set_visible(False)
    if legend := axes.get_legend():
        legend.remove()


def _draw_parts(axes: Axes, check: "DecayCheck", window: float) -> None:
    axes.plot(check.times, check.mean, color=style.BLUE, linewidth=2, label="V")
    for name, (label, colour, dashes) in _PARTS.items():
        weighted = np.abs(check.parts[name]) * (1 if name == "V3" else check.c or 1)
        axes.plot(check.times, weighted, color=colour, linestyle=dashes, label=label)
    axes.set_title(f"Means of the parts of V = c(V₁ + V₂) + V₃, c = {check.c:.3g}", fontsize=10)
    bottom, top = _limits(check.mean[check.times <= window])
    _frame(axes, window, bottom / 10, top)


def _limits(values: np.ndarray) -> tuple[float, float]:
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size:
        return 0.1, 1.0
    bottom, top = max(values.min(), values[0] * 10.0**-_MOST_DECADES) / 4, 2 * min(values.max(), 1e200)
    return bottom, min(top * (top / bottom) ** 0.25, 1e300)  # with room for the legend


def _frame(axes: Axes, window: float, bottom: float, top: float) -> None:
    axes.set(yscale="log", ylim=(bottom, top), xlim=(0, window), xlabel="time t")
    axes.yaxis.set_major_formatter(lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS))
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    style.legend(axes, loc="upper center", ncols=2, fontsize=8, columnspacing=1.0, handlelength=1.6)
