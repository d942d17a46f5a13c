"""What every figure consists of."""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import pandas as pd

from experiments.study import Study

CLOSE_CALL = 1.5


class Finding(NamedTuple):
    """A claim beside what was measured. `agrees` is computed from the figure's numbers, by the rule in `claim`."""

    claim: str
    measured: str
    agrees: bool | None
    """None if the numbers cannot decide."""


def clear_win(factors: Collection[float]) -> bool | None:
    """Whether all these ratios of times or errors exceed 1. None if that rests on one within the noise of a timing."""
    if any(factor < 1 / CLOSE_CALL for factor in factors):
        return False
    return all(factor > CLOSE_CALL for factor in factors) or None


@dataclasses.dataclass(frozen=True)
class Figure:
    """Only `compute` simulates. Its table is the figure's CSV file, and the picture and the findings follow from it.

    Attributes:
        name: as in figure_<name>.png.
        choices: the setting, with what the paper leaves open. Markdown.
        draw: returns a matplotlib figure.
        summarise: a short table to print under the picture.
    """

    name: str
    title: str
    choices: str
    compute: Callable[[Study], pd.DataFrame]
    draw: Callable[[pd.DataFrame], Any]
    assess: Callable[[pd.DataFrame], list[Finding]]
    summarise: Callable[[pd.DataFrame], pd.DataFrame] | None = None
