"""A picture of a graph."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse import csgraph

from sde_consensus.plots import style

if TYPE_CHECKING:
    from sde_consensus.model.network import Network

MOST_DRAWN_EDGES = 200_000
_MOST_STRESS_NODES, _MOST_LABELS, _PIVOTS = 300, 60, 50


def layout(adjacency: scipy.sparse.csr_array) -> np.ndarray:
    """Positions (N, 2) whose distances follow the number of hops."""
    import networkx as nx

    nodes = adjacency.shape[0]
    if nodes <= _MOST_STRESS_NODES:
        positions = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(adjacency), weight=None)
        return np.array([positions[node] for node in range(nodes)])
    # networkx's layouts take quadratic time. Scaling the distances to a few pivots (Brandes and Pich) is linear.
    pivots = np.random.default_rng(0).choice(nodes, _PIVOTS, replace=False)
    squares = csgraph.dijkstra(adjacency, indices=pivots, unweighted=True).T ** 2
    squares -= squares.mean(axis=0)
    vectors, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    return vectors[:, :2] * np.sqrt(values[:2])


def draw_network(axes: Axes, adjacency: scipy.sparse.csr_array, positions: np.ndarray) -> None:
    """Draw nodes and edges on `axes`."""
    rows, columns = scipy.sparse.triu(adjacency).nonzero()
    scale = min(1.0, (60 / len(positions)) ** 0.5)
    segments = np.stack([positions[rows], positions[columns]], axis=1)
    axes.add_collection(LineCollection(list(segments), colors=style.GREY, linewidths=max(0.25, 0.9 * scale)))
    axes.scatter(positions[:, 0], positions[:, 1], s=max(1.0, 45 * scale**2), color=style.BLUE, zorder=2, linewidths=0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def plot_network(network: "Network", path: str | Path | None, title: str, ax: Axes | None = None) -> Figure:
    """Draw a `Network`, with the nodes' names if they are few."""
    figure, (axes,) = style.new_figure(panel=(7.0, 6.0), ax=ax)
    positions = layout(network.adjacency)
    draw_network(axes, network.adjacency, positions)
    if network.nodes <= _MOST_LABELS:
        for name, position in zip(network.names, positions, strict=True):
            axes.annotate(style.literal(name[:24]), position, xytext=(4, 4), textcoords="offset points", fontsize=8)
    axes.set_title(f"{style.literal(title)}: {network.nodes:,} nodes, {network.edges:,} edges", fontsize=11)
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a name in a script that the font lacks is drawn as boxes
        return style.finish(figure, path)
