"""What every figure consists of."""

import dataclasses
from collections.abc import Callable

import matplotlib.figure
import pandas as pd

from experiments.rule import Finding
from experiments.study import Study

Picture = matplotlib.figure.Figure


@dataclasses.dataclass(frozen=True)
class Figure:
    """Only `compute` simulates. Its table is the figure's CSV file, and the picture and the findings follow from it.

    Attributes:
        name: as in figure_<name>.png.
        caption: one sentence of Markdown. The choices behind a figure belong in docs/figures.md.
        remark: sentences on the table that are no verdicts, without their full stops.
    """

    name: str
    title: str
    caption: str
    compute: Callable[[Study], pd.DataFrame]
    draw: Callable[[pd.DataFrame], Picture]
    assess: Callable[[pd.DataFrame], list[Finding]]
    remark: Callable[[pd.DataFrame], list[str]] = lambda table: []
