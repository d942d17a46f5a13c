"""A mean under its bound."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

_DEPTH = 10.0**-20
"""A curve is shown down to this share of its first value."""
_LABEL_WIDTH = 44
"""The characters that fit the legend of a plot as wide as a journal's column."""

# In units of the font's size.
_BOTTOM_MARGIN = 4.0
_STRIP_HEIGHT = 7.2
_STRIP_ROOM = 11.5


class Decay(NamedTuple):
    """A mean and its bound, with the words for them. Curves have shape (saves,).

    Attributes:
        band: the half-width of the mean's simultaneous band at `level`.
        parts: the means of "V1", "V2" and "V3", where V = c(V₁ + V₂) + V₃; empty for another function.
        proof: what is known of the bound apart from the ensemble, in words.
        shows_decay: whether the mean is expected to fall and then level off.
        result, owner: the name of the bound, as "Proposition 3.9", and whose it is, as in "the corrected bound".
        symbol, statistic: what was averaged, as "V", and the label of the vertical axis.
    """

    times: np.ndarray
    mean: np.ndarray
    band: np.ndarray
    bound: np.ndarray | None
    exact: np.ndarray | None
    parts: Mapping[str, np.ndarray]
    c: float | None
    rate: float
    rate_kind: str
    floor: float | None
    level: float
    paths: int
    t_end: float
    diverged_at: float | None
    shows_decay: bool
    verdict: str
    proof: str
    result: str
    owner: str
    symbol: str
    statistic: str


def plot_decay(decays: Sequence[Decay], path: str | Path | None, title: str | None, ax: Axes | None) -> Figure:
    """One panel for each decay, on the time of the descent; then the first over the whole run, and its parts.

    In `ax`, they are drawn over each other, for the whole run.
    """
    if ax is not None:
        return style.finish(_overlay(decays, title, ax), path)
    return style.finish(_panels(decays, title), path)


def _overlay(decays: Sequence[Decay], title: str | None, axes: Axes) -> Figure:
    figure, _ = style.new_figure(ax=axes)
    first = decays[0]
    for decay in decays:
        _draw_shared(axes, decay, first.t_end)
    title = title or style.literal(f"{first.result}: {first.verdict}")
    _legend_above(axes, columns=1)
    style.title(axes, style.markup(title))
    return figure


def _panels(decays: Sequence[Decay], title: str | None) -> Figure:
    first = decays[0]
    whole = first.t_end
    descent = _descent(first)

    # If the panels show only the descent, the whole run gets a further panel, or a strip below a single one.
    is_zoomed = descent < whole
    has_overview = is_zoomed and len(decays) > 1
    has_strip = is_zoomed and len(decays) == 1

    count = len(decays)
    if has_overview:
        count += 1
    if first.parts:
        count += 1
    columns, rows = (2, 2) if count == 4 else (count, 1)
    figure, panels = style.new_figure(columns, rows, layout=None)
    _set_margins(figure, columns, rows, bool(title), has_strip)

    for decay, axes in zip(decays, panels, strict=False):
        window = descent if decay.rate else whole
        _draw_alone(axes, decay, window)
    if has_strip:
        _draw_strip(figure, first)
    if has_overview:
        _draw_overview(panels[len(decays)], decays)
    if first.parts:
        _draw_parts(panels[-1], first, descent)
    if title:
        figure.suptitle(style.markup(title))
    return figure


def _inches(ems: float) -> float:
    return ems * matplotlib.rcParams["font.size"] / 72


def _set_margins(figure: Figure, columns: int, rows: int, has_title: bool, has_strip: bool) -> None:
    """Margins that follow the size of the font. An automatic layout would draw everything twice."""
    width, height = figure.get_size_inches()
    left = _inches(5.8)
    right = _inches(1.4)
    below = _inches(_BOTTOM_MARGIN)
    above = _inches(2.5)
    between = _inches(6.2)
    if has_strip:
        height += _inches(_STRIP_ROOM)
        below += _inches(_STRIP_ROOM)
    if has_title:
        above += _inches(2.2)
    panel_width = (width - left - right - (columns - 1) * between) / columns
    panel_height = (height - below - above - (rows - 1) * between) / rows
    figure.set_figheight(height)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=below / height,
        top=1 - above / height,
        wspace=between / panel_width,
        hspace=between / panel_height,
    )


def _descent(decay: Decay) -> float:
    """Twice the time that the mean takes to come near its lowest level, if that is well within the run."""
    mean = decay.mean
    has_failed = decay.verdict in ("diverged", "violated")
    if has_failed or not decay.shows_decay or len(mean) < 10:
        return decay.t_end

    last_fifth = mean[-len(mean) // 5 :]
    lowest = max(np.median(last_fifth), mean[0] * _DEPTH)
    if mean[0] < 4 * lowest:  # it hardly falls
        return decay.t_end

    is_near = mean <= 1.5 * lowest
    arrival = max(int(is_near.argmax()), 3)  # a window needs a few saves to show a curve
    window = 2 * decay.times[arrival]
    if window < 0.7 * decay.t_end:
        return window
    return decay.t_end


def _draw_alone(axes: Axes, decay: Decay, window: float) -> None:
    """Everything about one decay, in axes of its own."""
    _draw_curves(axes, decay, window)
    verdict = decay.verdict
    if decay.bound is None and verdict == "inconclusive":
        verdict = "no bound"
    style.title(axes, style.literal(f"{decay.result}: {verdict}"))
    _legend_above(axes)


def _draw_curves(axes: Axes, decay: Decay, window: float) -> None:
    bottom, top = _limits_of(decay, window)
    band_label = f"{100 * decay.level:g}% simultaneous band"
    _draw_mean(axes, decay, style.themed(style.BLUE), bottom, band_label)
    if decay.exact is not None:
        axes.plot(
            decay.times,
            decay.exact,
            color=style.themed(style.BLACK),
            linestyle=(0, (4, 4)),
            linewidth=1,
            label="exact mean",
        )
    _draw_bound(axes, decay, style.themed(style.VERMILION), "-", _long_label(decay))
    if decay.floor and bottom < decay.floor < top:
        axes.axhline(
            decay.floor, color=style.themed(style.VERMILION), linestyle=":", linewidth=1.2, label="floor of the bound"
        )
    _mark_divergence(axes, decay)
    axes.set_ylabel(style.literal(decay.statistic))
    _frame(axes, window, bottom, top)


def _draw_shared(axes: Axes, decay: Decay, window: float) -> None:
    """Only the mean and its bound, in one colour, so that several decays fit in the same axes."""
    bottom, top = _limits_of(decay, window)
    if axes.lines:  # what is already there stays in view
        bottom = min(bottom, axes.get_ylim()[0])
        top = max(top, 2 * min(axes.dataLim.y1, 1e200))
        window = max(window, axes.get_xlim()[1])

    colour = style.unused_colour(axes)
    _draw_mean(axes, decay, colour, bottom, band_label=None)
    _draw_bound(axes, decay, colour, "--", _short_label(decay))
    _mark_divergence(axes, decay)
    statistic = style.literal(decay.statistic)
    axes.set_ylabel(statistic if axes.get_ylabel() in ("", statistic) else "mean")
    _frame(axes, window, bottom, top)


def _draw_mean(axes: Axes, decay: Decay, colour: str, bottom: float, band_label: str | None) -> None:
    noun = "paths" if decay.paths > 1 else "path"
    label = f"mean {style.literal(decay.symbol)} of {decay.paths:,} {noun}"
    axes.plot(decay.times, decay.mean, color=colour, linewidth=2, label=label)
    if np.nanmax(decay.band, initial=0) > 0:
        low = np.maximum(decay.mean - decay.band, bottom)  # the axis is logarithmic, and the band may pass zero
        high = decay.mean + decay.band
        axes.fill_between(decay.times, low, high, color=colour, alpha=0.25, linewidth=0, label=band_label)


def _draw_bound(axes: Axes, decay: Decay, colour: str, dashes: str, label: str) -> None:
    if decay.bound is not None:
        axes.plot(decay.times, decay.bound, color=colour, linewidth=1.8, linestyle=dashes, label=label)
    elif decay.rate_kind == "local":
        guide = decay.mean[0] * np.exp(-decay.rate * decay.times)
        label = f"local rate {decay.rate:.3g} (no bound)"
        axes.plot(decay.times, guide, color=style.GREY, linestyle="--", label=label)


def _name_and_rate(decay: Decay) -> list[str]:
    owner = "your" if decay.rate_kind == "user" else decay.owner
    words = [f"{owner} bound"]
    if decay.rate:
        words.append(f"r = {decay.rate:.3g}")
    return words


def _long_label(decay: Decay) -> str:
    words = _name_and_rate(decay)
    if decay.rate_kind not in ("user", "none"):
        words[-1] += f" ({decay.rate_kind})"
    return ",\n".join([*words, decay.proof])


def _short_label(decay: Decay) -> str:
    return textwrap.fill(", ".join([*_name_and_rate(decay), decay.proof]), _LABEL_WIDTH)


def _mark_divergence(axes: Axes, decay: Decay) -> None:
    if decay.diverged_at is not None:
        axes.axvline(decay.diverged_at, color=style.GREY, linestyle=":", label="diverged")


def _draw_overview(axes: Axes, decays: Sequence[Decay]) -> None:
    """The whole run, for the first decay that has a bound."""
    bounded = [decay for decay in decays if decay.bound is not None]
    shown = bounded[0] if bounded else decays[0]
    _draw_alone(axes, shown, decays[0].t_end)
    style.title(axes, f"{style.literal(shown.result)}, over the whole run")


def _draw_strip(figure: Figure, decay: Decay) -> None:
    """The whole run, small. As an inset it leaves `figure.axes` the same for every horizon."""
    left = figure.subplotpars.left
    width = figure.subplotpars.right - left
    bottom = _inches(_BOTTOM_MARGIN) / figure.get_figheight()
    height = _inches(_STRIP_HEIGHT) / figure.get_figheight()
    axes = figure.axes[0].inset_axes((left, bottom, width, height), transform=figure.transFigure)

    _draw_curves(axes, decay, decay.t_end)
    axes.set(xlabel="time t, over the whole run")
    style.tidy(axes)


def _draw_parts(axes: Axes, decay: Decay, window: float) -> None:
    times = decay.times
    weight = decay.c or 1
    error_in_x = weight * np.abs(decay.parts["V1"])
    error_in_lam = weight * np.abs(decay.parts["V2"])
    gap = np.abs(decay.parts["V3"])

    axes.plot(times, decay.mean, color=style.themed(style.BLUE), linewidth=2, label="V")
    parts = (
        (error_in_x, style.GREEN, "-", style.symbols("cV₁, the error in x", "$cV_1$, the error in $x$")),
        (error_in_lam, style.ORANGE, "--", style.symbols("cV₂, the error in λ", r"$cV_2$, the error in $\lambda$")),
        (gap, style.PURPLE, "-.", style.symbols("|V₃|", "$|V_3|$") + ", the Lagrangian's gap"),
    )
    for mean, colour, dashes, label in parts:
        axes.plot(times, mean, color=style.themed(colour), linestyle=dashes, label=label)
    formula = style.symbols("V = c(V₁ + V₂) + V₃", "$V = c(V_1 + V_2) + V_3$")
    style.title(axes, f"Parts of {formula}, c = {decay.c:.3g}")

    bottom, top = _limits(decay.mean[times <= window])
    _frame(axes, window, bottom / 10, top)  # the parts lie below V
    _legend_above(axes)


def _limits_of(decay: Decay, window: float) -> tuple[float, float]:
    """Limits that show the mean and the bound up to the time `window`."""
    in_window = decay.times <= window
    shown = decay.mean[in_window]
    if decay.bound is not None:
        shown = np.concatenate([shown, decay.bound[in_window]])
    return _limits(shown)


def _limits(values: np.ndarray) -> tuple[float, float]:
    """The bottom and the top of a logarithmic axis for `values`."""
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size:
        return 0.1, 1.0
    # The caps keep the axis of a diverging run finite.
    bottom = max(values.min(), values[0] * _DEPTH) / 4
    top = 2 * min(values.max(), 1e200)
    return bottom, top


def _frame(axes: Axes, window: float, bottom: float, top: float) -> None:
    axes.set(yscale="log", ylim=(bottom, top), xlim=(0, window), xlabel="time t")
    axes.yaxis.set_major_formatter(_power_of_ten)
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def _legend_above(axes: Axes, columns: int = 2) -> None:
    """The legend goes at the top, and the axis grows until the curves end below it."""
    legend = style.legend(axes, loc="upper center", ncols=columns, columnspacing=1.0, handlelength=1.6)
    taken = min(legend.get_window_extent().height / axes.bbox.height + 0.03, 0.6)
    low, high = np.log10(axes.get_ylim())
    axes.set_ylim(top=10 ** min(low + (high - low) / (1 - taken), 300))


def _power_of_ten(value: float, _position: float) -> str:
    exponent = round(math.log10(value))
    return style.symbols(style.power_of_ten(value), rf"$\mathdefault{{10^{{{exponent}}}}}$")
