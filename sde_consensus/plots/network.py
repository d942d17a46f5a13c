"""A picture of a graph."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.sparse
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse import csgraph

from sde_consensus.plots import style

MOST_DRAWN_EDGES = 200_000
_MOST_STRESS_NODES = 300
_MOST_LABELS = 60
_PIVOTS = 50


def layout(adjacency: scipy.sparse.csr_array) -> np.ndarray:
    """Positions (N, 2) whose distances follow the number of hops."""
    import networkx as nx

    nodes = adjacency.shape[0]
    if nodes > _MOST_STRESS_NODES:  # networkx's layouts take quadratic time
        return _pivot_layout(adjacency)
    graph = nx.from_scipy_sparse_array(adjacency)
    positions = nx.kamada_kawai_layout(graph, weight=None)
    return np.array([positions[node] for node in range(nodes)])


def _pivot_layout(adjacency: scipy.sparse.csr_array) -> np.ndarray:
    """Classical scaling of the distances to a few pivots (Brandes and Pich), in linear time."""
    pivots = np.random.default_rng(0).choice(adjacency.shape[0], _PIVOTS, replace=False)
    hops = csgraph.dijkstra(adjacency, indices=pivots, unweighted=True).T
    squares = hops**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    return vectors[:, :2] * np.sqrt(values[:2])


def draw_network(axes: Axes, adjacency: scipy.sparse.csr_array, positions: np.ndarray) -> None:
    """Draw nodes and edges on `axes`."""
    # Lines and dots shrink as the picture fills.
    scale = min(1.0, (60 / len(positions)) ** 0.5)
    line_width = max(0.25, 0.9 * scale)
    dot_area = max(1.0, 45 * scale**2)

    rows, columns = scipy.sparse.triu(adjacency).nonzero()
    segments = np.stack([positions[rows], positions[columns]], axis=1)
    axes.add_collection(LineCollection(list(segments), colors=style.GREY, linewidths=line_width))
    axes.scatter(positions[:, 0], positions[:, 1], s=dot_area, color=style.themed(style.BLUE), zorder=2, linewidths=0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def plot_network(
    adjacency: scipy.sparse.csr_array, names: Sequence[str], edges: int, path: str | Path | None, title: str
) -> Figure:
    """Draw a graph, with the nodes' names if they are few."""
    figure, (axes,) = style.new_figure(panel=(7.0, 6.0))
    positions = layout(adjacency)
    draw_network(axes, adjacency, positions)
    if len(names) <= _MOST_LABELS:
        for name, position in zip(names, positions, strict=True):
            label = style.literal(name[:24])
            axes.annotate(label, position, xytext=(4, 4), textcoords="offset points", fontsize="small")
    style.title(axes, f"{style.literal(title)}: {len(names):,} nodes, {edges:,} edges")
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return style.finish(figure, path)
