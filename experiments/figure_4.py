"""Figure 4: the three kinds of graph."""

import numpy as np
import pandas as pd
import scipy.sparse

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style
from sde_consensus.plots.network import draw_network, layout

_NODES = 20
_GRAPHS = {
    "complete": ("(a) Complete", None, None),
    "ring-of-cliques": ("(b) Ring of 4 cliques", 4, None),
    "erdos-renyi": ("(c) Erdős–Rényi, $p$ = 0.2", None, 0.2),
}


def compute(study: Study) -> pd.DataFrame:
    """One row for each node's neighbour, with the node's position and the graph's λ_max/λ₂."""
    tables = []
    for family, (_, cliques, p) in _GRAPHS.items():
        network = sc.graph_family(family, _NODES, cliques=cliques, p=p)
        (node, neighbour), positions = network.adjacency.nonzero(), layout(network.adjacency)
        if family == "complete":
            angles = 2 * np.pi * np.arange(_NODES) / _NODES
            positions = np.c_[np.cos(angles), np.sin(angles)]
        columns = {"node": node, "neighbour": neighbour, "x": positions[node, 0], "y": positions[node, 1]}
        condition = network.largest_eigenvalue / network.algebraic_connectivity
        tables.append(pd.DataFrame({"graph": family, **columns, "condition": condition}))
    return pd.concat(tables, ignore_index=True)


def draw(table: pd.DataFrame) -> Picture:
    """The graphs side by side."""
    figure, axes = style.new_figure(3, panel=(3.6, 3.6))
    for each, (family, rows) in zip(axes, table.groupby("graph", sort=False), strict=True):
        adjacency = scipy.sparse.csr_array((np.ones(len(rows)), (rows.node, rows.neighbour)))
        draw_network(each, adjacency, rows.groupby("node")[["x", "y"]].first().to_numpy())
        ratio = rf"$\lambda_{{\max}}/\lambda_2$ = {rows.condition.iloc[0]:.3g}"
        each.set_title(f"{_GRAPHS[str(family)][0]}\n{ratio}", fontsize=10)
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """The premise of figures 5 and 6."""
    condition = table.groupby("graph", sort=False).condition.first()
    return [
        Finding(
            "The complete graph is perfectly conditioned, and the ring of cliques badly (λ_max/λ₂ over 10)",
            Condition("λ_max/λ₂ of the complete graph", rule.exact(condition["complete"]), below=1 + 1e-5),
            Condition("λ_max/λ₂ of the ring", rule.exact(condition["ring-of-cliques"]), above=10),
        )
    ]


FIGURES = (
    Figure(
        "4", "The graphs", f"The three kinds of graph at N = {_NODES}, with Metropolis weights.", compute, draw, assess
    ),
)
