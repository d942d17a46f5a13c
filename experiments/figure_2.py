"""Figure 2: the two mirror maps, as a diagram."""

import pandas as pd
from matplotlib.patches import FancyBboxPatch

from experiments.figure import Figure, Picture
from experiments.study import Study
from sde_consensus.plots import style

_NONE = float("nan")
_ELEMENTS = (
    ("space", r"variables and multipliers, $\mathcal{X}^N \times \Lambda$", 0.2, 0.3, 3.4, 4.0),
    ("space", "mirror space", 6.0, 0.3, 11.8, 4.0),
    ("point", r"$(x_t,\ \lambda_t)$", 1.8, 3.3, _NONE, _NONE),
    ("point", r"$(z_t,\ \mu_t)$", 7.2, 3.3, _NONE, _NONE),
    ("point", r"$(z_{t+dt},\ \mu_{t+dt})$", 7.2, 1.0, _NONE, _NONE),
    ("point", r"$(x_{t+dt},\ \lambda_{t+dt})$", 1.8, 1.0, _NONE, _NONE),
    ("map", "$z = \\nabla\\Phi(x)$ | $\\mu = \\nabla\\Psi(\\lambda)$", 2.9, 3.3, 6.3, 3.3),
    ("map", "$x = \\nabla\\Phi^*(z)$ | $\\lambda = \\nabla\\Psi^*(\\mu)$", 6.3, 1.0, 2.9, 1.0),
    ("step", "$dz = -(\\nabla f(x) + Lx + L\\lambda)\\,dt + \\sigma\\,dB$ | $d\\mu = Lx\\,dt$", 7.2, 2.95, 7.2, 1.35),
)


def compute(study: Study) -> pd.DataFrame:
    """The diagram's elements: a space has two corners, and an arrow two ends."""
    return pd.DataFrame(_ELEMENTS, columns=["kind", "text", "x", "y", "x_end", "y_end"])


def draw(table: pd.DataFrame) -> Picture:
    """Two spaces, the maps between them, and a step in the mirror space."""
    figure, (axes,) = style.new_figure(panel=(9.0, 3.6))
    for kind, text, x, y, x_end, y_end in table.itertuples(index=False):
        text, middle = text.replace(" | ", "\n"), ((x + x_end) / 2, (y + y_end) / 2)
        if kind == "space":
            box = FancyBboxPatch((x, y), x_end - x, y_end - y, "round,pad=0.1", color=style.SKY, alpha=0.2, linewidth=0)
            axes.add_patch(box)
            axes.text(middle[0], y_end + 0.25, text, ha="center", fontsize=10)
        elif kind == "point":
            axes.text(x, y, text, ha="center", va="center", fontsize=12)
        else:
            colour = style.BLUE if kind == "map" else style.VERMILION
            axes.annotate("", (x_end, y_end), (x, y), arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 1.8})
            side, shift = ("center", 4) if kind == "map" else ("left", 10)
            axes.annotate(
                text,
                middle,
                (shift, 0),
                textcoords="offset points",
                ha=side,
                va="center",
                color=colour,
                fontsize=11,
                linespacing=2,
            )
    axes.set(xlim=(0, 12), ylim=(0, 4.7))
    axes.set_axis_off()
    return figure


FIGURES = (
    Figure(
        "2",
        "The two mirror maps",
        "Φ suits the domain of x, and Ψ the consensus constraint; the diagram makes no claim to test.",
        compute,
        draw,
        lambda table: [],
    ),
)
