"""The one style of all figures, in the colour-blind-safe palette of Okabe and Ito."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sde_consensus.files import printable

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#000000", "#7F7F7F"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, GREY)


def new_figure(
    columns: int = 1, rows: int = 1, panel: tuple[float, float] = (5.2, 3.9), **shared: Any
) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row. `panel` is the size of each in inches; `shared` goes to `subplots`."""
    figure = Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="0.92", linewidth=0.7)
        each.set_axisbelow(True)
        each.set_prop_cycle(color=PALETTE)
    return figure, axes


def legend(axes: Any, **options: Any) -> None:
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
