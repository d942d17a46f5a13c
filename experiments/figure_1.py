"""Figure 1: dual ascent on Example 1.1."""

import functools

import numpy as np
import pandas as pd
import scipy.sparse

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style
from sde_consensus.plots.network import draw_network

_WEAK = 0.1
_ADJACENCY = {
    "1a": 1 - np.eye(4),
    "1b": np.array([[0, 0, _WEAK, _WEAK], [0, 0, 1, 1], [_WEAK, 1, 0, 1], [_WEAK, 1, 1, 0]]),
}
_CORNERS = np.array([[0, 1], [1, 1], [1, 0], [0, 0]], float)
_OFFSET = np.array([2.5, 1.5])
_CLOSE = 1e-3


def compute(name: str, study: Study) -> pd.DataFrame:
    """The field ∇q = L(b − Lλ/2) on the plane of λ₁ and λ₂, and two Euler paths, each until it is close to λ*."""
    L = sc.Network(_ADJACENCY[name], weights="given").laplacian.toarray()
    b = np.random.default_rng(0).standard_normal(4)
    best = 2 * np.linalg.pinv(L) @ b
    best += 2 - best[1]  # λ* is fixed only up to a constant, and the paper's has λ₂ = 2

    def gradient(point: np.ndarray) -> np.ndarray:
        return (L @ (b - L @ np.r_[point, best[2:]] / 2))[:2]

    slow, fast = np.linalg.eigvalsh((L @ L / 2)[:2, :2])
    grid = best[:2] + np.stack(np.meshgrid(np.linspace(-3, 3, 17), np.linspace(-2, 2, 14)), axis=-1).reshape(-1, 2)
    rows = [("optimum", np.nan, *best[:2], 0.0, 0.0), *(("field", np.nan, *point, *gradient(point)) for point in grid)]
    for kind, step in (("fastest", 2 / (slow + fast)), ("smooth", 1 / fast)):
        path = [best[:2] + _OFFSET]
        while np.linalg.norm(path[-1] - best[:2]) > _CLOSE * np.linalg.norm(_OFFSET):
            path.append(path[-1] + step * gradient(path[-1]))
        rows += [(kind, step, *point, *gradient(point)) for point in path]
    table = pd.DataFrame(rows, columns=["kind", "step", "lambda_1", "lambda_2", "gradient_1", "gradient_2"])
    return table.assign(stiffness=fast / slow)


def draw(name: str, table: pd.DataFrame) -> Picture:
    """The field with its paths, and the graph as an inset."""
    figure, (axes,) = style.new_figure(panel=(6.4, 5.0))
    part = {kind: rows for kind, rows in table.groupby("kind")}  # noqa: C416 (dict() would mistake it for a mapping)
    axes.quiver(*part["field"][["lambda_1", "lambda_2", "gradient_1", "gradient_2"]].T.values, angles="xy", color="0.6")
    for kind, colour, width in (("fastest", style.VERMILION, 0.9), ("smooth", style.BLUE, 1.6)):
        rows = part[kind]
        label = f"{kind} step {rows.step.iloc[0]:.3g}: {len(rows) - 1} steps"
        axes.plot(rows.lambda_1, rows.lambda_2, color=colour, linewidth=width, marker=".", markersize=4, label=label)
    axes.plot(part["optimum"].lambda_1, part["optimum"].lambda_2, "k*", markersize=11, label=r"$\lambda^*$")
    axes.set(xlabel=r"$\lambda_1$", ylabel=r"$\lambda_2$")
    axes.grid(visible=False)
    figure.legend(loc="outside upper center", ncols=3, fontsize=9, frameon=False)

    inset = axes.inset_axes((0.01, 0.68, 0.25, 0.31))
    draw_network(inset, scipy.sparse.csr_array(_ADJACENCY[name]), _CORNERS)
    inset.set_axis_on()
    inset.set(xticks=[], yticks=[])
    inset.margins(0.4)
    for number, corner in enumerate(_CORNERS, 1):
        x, y = 1.4 * corner - 0.2
        inset.text(x, y, str(number), ha="center", va="center", fontsize=9)
    for i, j in zip(*np.triu(_ADJACENCY[name]).nonzero(), strict=True):
        symbol = "β" if _ADJACENCY[name][i, j] == _WEAK else "α"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        x, y = 0.68 * _CORNERS[i] + 0.32 * _CORNERS[j]
        inset.text(x, y, symbol, ha="center", va="center", fontsize=8, bbox=box)
    return figure


def assess(name: str, table: pd.DataFrame) -> list[Finding]:
    """Whether the system is stiff, and what that costs."""
    steps, stiffness = table.kind.value_counts() - 1, table.stiffness.iloc[0]
    turns = int((np.diff(np.sign(table[table.kind == "fastest"].gradient_2)) != 0).sum())
    rates = "ratio of the two rates", rule.exact(stiffness)
    if name == "1a":
        return [Finding("On the complete graph the field is not stiff (rates within 10×)", Condition(*rates, below=10))]
    return [
        Finding(
            "With weak edges it is stiff (rates over 10× apart): Euler's path oscillates, or needs a small, slow step",
            Condition(*rates, above=10),
            Condition("reversals of λ₂ on the fastest path", rule.exact(turns), above=10),
            Condition(
                "steps of the smooth path over the fastest", rule.exact(steps["smooth"] / steps["fastest"]), above=1
            ),
        )
    ]


FIGURES = tuple(
    Figure(
        name,
        title,
        caption,
        functools.partial(compute, name),
        functools.partial(draw, name),
        functools.partial(assess, name),
    )
    for name, title, caption in (
        (
            "1a",
            "Dual ascent on a complete graph",
            "Two Euler paths in the field of Example 1.1, with all edges of weight α = 1.",
        ),
        (
            "1b",
            "Dual ascent on a weakly connected graph",
            "The same where node 1 hangs on a triangle by edges of weight β = 0.1.",
        ),
    )
)
