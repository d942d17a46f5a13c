"""The style of all figures. It gives way to whatever the user has set in matplotlib's `rcParams`.

The palette is the colour-blind-safe one of Okabe and Ito.
"""

import io
import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, TypeVar, cast

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from sde_consensus.files import printable

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
BLACK = "#000000"
GREY = "#7F7F7F"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, GREY)
_GOLDEN = (5**0.5 - 1) / 2
_SMALLEST_LEGEND = 5.5
"""In points."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LENDERS = "DejaVu Serif", "DejaVu Sans"
_FONTS = "font.family", "font.sans-serif"
_CURRENT = cast(Mapping[str, object], matplotlib.rcParams)
_DEFAULTS = cast(Mapping[str, object], matplotlib.rcParamsDefault)
_Setting = TypeVar("_Setting")


def is_set(*keys: str) -> bool:
    """Whether the user has changed any of these settings of matplotlib."""
    return any(_CURRENT[key] != _DEFAULTS[key] for key in keys)


def unless_set(key: str, ours: _Setting) -> _Setting:
    """The user's value of a setting of matplotlib, or else `ours`."""
    return cast(_Setting, _CURRENT[key]) if is_set(key) else ours


def palette() -> tuple[str, ...]:
    """The colours of the user's cycle, or else ours."""
    own = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color")
    if own and is_set("axes.prop_cycle"):
        return tuple(map(to_hex, own))
    return PALETTE


def themed(colour: str) -> str:
    """One of our colours, or the one in its place in the user's cycle. Black is the colour of their text."""
    if colour == BLACK:
        return to_hex(matplotlib.rcParams["text.color"])
    if colour == GREY or colour not in PALETTE:
        return colour
    colours = palette()
    return colours[PALETTE.index(colour) % len(colours)]


def symbols(unicode: str, mathtext: str) -> str:
    """One label in two spellings. Mathtext doubles the time of a plot, but suits the user's font better."""
    return mathtext if is_set(*_FONTS) else unicode


def power_of_ten(value: float) -> str:
    """The nearest one in Unicode, such as 10⁻⁸."""
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


class _Displayable(Figure):
    """A notebook shows a plain `Figure` only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(
    columns: int = 1,
    rows: int = 1,
    panel: tuple[float, float] = (5.2, 3.9),
    *,
    ax: Axes | None = None,
    sharex: bool = False,
    sharey: bool = False,
    layout: Literal["constrained"] | None = "constrained",
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `panel` is the size of each in inches.

    Given the user's `ax`, the result is its figure and `[ax]` alone, in which the caller draws its main panel.
    """
    if ax is not None:
        return _figure_of(ax), [ax]
    width, height = unless_set("figure.figsize", panel)
    figure = _Displayable(figsize=(width * columns, height * rows), layout=layout)
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).flat)
    for each in axes:
        tidy(each)
        if not is_set("axes.grid", "grid.color", "axes.facecolor"):
            each.grid(color="0.92", linewidth=0.7)
            each.set_axisbelow(True)
        if not is_set("axes.prop_cycle"):
            each.set_prop_cycle(color=PALETTE)
    return figure, axes


def tidy(axes: Axes) -> None:
    """Leave out the two spines that carry no ticks."""
    if not is_set("xtick.top", "ytick.right"):
        axes.spines[["top", "right"]].set_visible(False)


def _figure_of(ax: Axes) -> Figure:
    owner = ax.get_figure() if isinstance(ax, Axes) else None
    if owner is None:
        raise ValueError(f"ax must be one matplotlib Axes, such as axes[0] of several; got {type(ax).__name__}")
    return owner.figure  # a subfigure's `figure` is the whole one


def unused_colour(axes: Axes, preferred: str = BLUE) -> str:
    """A colour that no line of `axes` has, so that overlays differ: `preferred`, the palette's, or a further hue."""
    used = {to_hex(line.get_color()) for line in axes.lines}
    further = map(_hue, range(len(used) + 1))
    for colour in itertools.chain([themed(preferred)], palette(), further):
        if colour.lower() not in used:
            return colour
    return GREY


def _hue(number: int) -> str:
    # Steps of the golden ratio keep any number of hues well apart.
    hue = number * _GOLDEN % 1
    return to_hex(tuple(hsv_to_rgb((hue, 0.8, 0.75))))


def title(axes: Axes, text: str) -> None:
    """A panel's title, in the common style."""
    axes.set_title(text, fontsize=unless_set("axes.titlesize", "medium"))


def legend(axes: Axes, **options: object) -> Legend:
    """A legend in the common style. Inside the axes it takes fewer columns, and then smaller letters, until it fits."""
    common = {
        "fontsize": unless_set("legend.fontsize", "small"),
        "framealpha": unless_set("legend.framealpha", 0.9),
        "edgecolor": unless_set("legend.edgecolor", "none"),
    }
    chosen = common | options
    while True:
        drawn = axes.legend(**chosen)
        _lend_glyphs(drawn)
        if "bbox_to_anchor" in chosen or drawn.get_window_extent().width <= 0.97 * axes.bbox.width:
            return drawn
        columns = cast(int, chosen.get("ncols", 1))
        size = drawn.prop.get_size_in_points()
        if columns > 1:
            chosen["ncols"] = columns - 1
        elif size > _SMALLEST_LEGEND:
            chosen["fontsize"] = max(0.9 * size, _SMALLEST_LEGEND)
        else:
            return drawn


def literal(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")


def markup(text: object) -> str:
    """A label that the user gave in Python, which may hold mathtext. If that does not parse, it is meant literally."""
    shown = printable(text)
    dollars = shown.count("$") - shown.count(r"\$")
    if dollars == 0 or dollars % 2:  # then matplotlib reads no mathematics
        return shown
    try:
        MathTextParser("path").parse(shown)
    except ValueError:
        return literal(text)
    return shown


def _lend_glyphs(artist: Artist) -> None:
    """Let the fonts that come with matplotlib supply the symbols that the user's font lacks."""
    if not is_set(*_FONTS):
        return
    for text in artist.findobj(Text):
        families = text.get_fontfamily()
        if not text.get_text().isascii() and _LENDERS[-1] not in families:
            text.set_fontfamily([*families, *_LENDERS])


def finish(figure: Figure, path: str | Path | None, dpi: int = 160) -> Figure:
    """Save `figure` if there is a path, in the format that its suffix names."""
    _lend_glyphs(figure)
    if path is not None:
        # Journals refuse matplotlib's default, Type 3 fonts. Type 42 embeds them as TrueType.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            figure.savefig(path, dpi=unless_set("savefig.dpi", dpi))
    return figure
