"""The one style of all figures, in the colour-blind-safe palette of Okabe and Ito."""

import itertools
from pathlib import Path
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure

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
    width, height = panel
    figure = Figure(figsize=(width * columns, height * rows), layout=layout)
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="0.92", linewidth=0.7)
        each.set_axisbelow(True)
        each.set_prop_cycle(color=PALETTE)
    return figure, axes


def _figure_of(ax: Axes) -> Figure:
    owner = ax.get_figure() if isinstance(ax, Axes) else None
    if owner is None:
        raise ValueError(f"ax must be one matplotlib Axes, such as axes[0] of several; got {type(ax).__name__}")
    return owner.figure  # a subfigure's `figure` is the whole one


def unused_colour(axes: Axes, preferred: str = BLUE) -> str:
    """A colour that no line of `axes` has, so that overlays differ: `preferred`, the palette's, or a further hue."""
    used = {to_hex(line.get_color()) for line in axes.lines}
    further = map(_hue, range(len(used) + 1))
    for colour in itertools.chain([preferred], PALETTE, further):
        if colour.lower() not in used:
            return colour
    return GREY


def _hue(number: int) -> str:
    # Steps of the golden ratio keep any number of hues well apart.
    hue = number * _GOLDEN % 1
    return to_hex(tuple(hsv_to_rgb((hue, 0.8, 0.75))))


def legend(axes: Axes, **options: object) -> None:
    """A legend in the common style."""
    common = {"fontsize": 8.5, "framealpha": 0.9, "edgecolor": "none"}
    axes.legend(**(common | options))


def literal(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")


def finish(figure: Figure, path: str | Path | None, dpi: int = 160) -> Figure:
    """Save `figure` if there is a path, in the format that its suffix names."""
    if path is not None:
        figure.savefig(path, dpi=dpi)
    return figure
