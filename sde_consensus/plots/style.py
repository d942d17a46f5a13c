"""The one style of all figures, in the colour-blind-safe palette of Okabe and Ito."""

import itertools
from pathlib import Path
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure

from sde_consensus.files import printable

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#000000", "#7F7F7F"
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
        if not isinstance(ax, Axes) or (owner := ax.get_figure()) is None:
            raise ValueError(f"ax must be one matplotlib Axes, such as axes[0] of several; got {type(ax).__name__}")
        return owner.figure, [ax]  # a subfigure's `figure` is the whole one
    figure = Figure(figsize=(panel[0] * columns, panel[1] * rows), layout=layout)
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="0.92", linewidth=0.7)
        each.set_axisbelow(True)
        each.set_prop_cycle(color=PALETTE)
    return figure, axes


def unused_colour(axes: Axes, preferred: str = BLUE) -> str:
    """A colour that no line of `axes` has, so that overlays differ: `preferred`, the palette's, or a further hue."""
    used = {to_hex(line.get_color()) for line in axes.lines}
    hues = (to_hex(tuple(hsv_to_rgb((k * _GOLDEN % 1, 0.8, 0.75)))) for k in range(len(used) + 1))
    return next((colour for colour in itertools.chain([preferred], PALETTE, hues) if colour.lower() not in used), GREY)


def legend(axes: Axes, **options: object) -> None:
    """A legend in the common style."""
    axes.legend(**{"fontsize": 8.5, "framealpha": 0.9, "edgecolor": "none", **options})


def literal(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")


def finish(figure: Figure, path: str | Path | None, dpi: int = 160) -> Figure:
    """Save `figure` if there is a path, in the format that its suffix names."""
    if path is not None:
        figure.savefig(path, dpi=dpi)
    return figure
