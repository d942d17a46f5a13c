"""All figures, in the order of the report."""

from collections.abc import Sequence

from experiments import (
    figure_1,
    figure_2,
    figure_3,
    figure_4,
    figure_5,
    figure_6,
    figure_7a,
    figure_7b,
    figure_bias,
    figure_decay,
    figure_flows,
    figure_ito,
    figure_minibatch,
    figure_networks,
    figure_newton,
    figure_orders,
    figure_rates,
    figure_simplex,
)
from experiments.figure import Figure

_PAPER = (figure_1, figure_2, figure_3, figure_4, figure_5, figure_6, figure_7a, figure_7b)
_FURTHER = (
    figure_decay,
    figure_rates,
    figure_simplex,
    figure_bias,
    figure_ito,
    figure_orders,
    figure_minibatch,
    figure_flows,
    figure_networks,
    figure_newton,
)
FIGURES: dict[str, Figure] = {figure.name: figure for module in (*_PAPER, *_FURTHER) for figure in module.FIGURES}


def select(names: Sequence[str]) -> list[Figure]:
    """The named figures, or all of them. "5" stands for 5a to 5d."""

    def matches(name: str, figure: str) -> bool:
        return name == figure or (name.isdigit() and name == figure[:-1])

    for name in names:
        if not any(matches(name, figure) for figure in FIGURES):
            raise ValueError(f"there is no figure {name!r}; choose from {', '.join(FIGURES)}")
    return [figure for key, figure in FIGURES.items() if not names or any(matches(name, key) for name in names)]
