"""Named families of graphs."""

import math

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from integrators.arguments import real, whole
from sde_consensus.model.network import Network

FAMILIES = ("complete", "ring", "path", "star", "grid", "ring-of-cliques", "erdos-renyi")
_MOST_EDGES = 50_000_000
_DRAWS = 200


def graph_family(
    name: str, nodes: int, *, cliques: int | None = None, p: float | None = None, seed: int = 0
) -> Network:
    """A network from a named family, with Metropolis weights.

    Args:
        name: "complete", "ring", "path", "star", "grid", "ring-of-cliques" or "erdos-renyi".
        nodes: N. A grid is as square as it can be, and its last row may be short.
        cliques: the number of cliques in a ring of cliques. By default they have about five nodes each.
        p: the probability of each Erdős–Rényi edge, by default 2 ln N / N. Graphs are drawn until one is connected.
    """
    if name not in FAMILIES:
        raise ValueError(f"unknown graph family {name!r}; choose from {', '.join(FAMILIES)}")
    nodes = whole("nodes", nodes, 2, _MOST_EDGES)
    for option, value, family in (("cliques", cliques, "ring-of-cliques"), ("p", p, "erdos-renyi")):
        if value is not None and name != family:
            raise ValueError(f"{option} applies to the {family} family only")
    if name == "erdos-renyi":
        p = min(1.0, 2 * math.log(nodes) / nodes) if p is None else real("p", p)
        return _erdos_renyi(nodes, p, seed)
    # Edges are built as arrays: networkx would take seconds and gigabytes at a million nodes.
    index = np.arange(nodes)
    if name == "complete":
        edges = _ring_of_cliques(nodes, 1)
    elif name == "ring-of-cliques":
        edges = _ring_of_cliques(nodes, max(2, round(nodes / 5)) if cliques is None else cliques)
    elif name == "grid":
        width = math.ceil(math.sqrt(nodes))
        across = index[:-1][(index[:-1] + 1) % width > 0]
        edges = np.r_[across, index[:-width]], np.r_[across + 1, index[width:]]
    else:
        ends = {"ring": (index, np.roll(index, -1)), "path": (index[:-1], index[1:]), "star": (0 * index, index)}
        edges = ends[name]
    return Network(_adjacency(nodes, *edges))


def _adjacency(nodes: int, rows: np.ndarray, columns: np.ndarray) -> scipy.sparse.csr_array:
    links = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(nodes, nodes))
    return scipy.sparse.csr_array((links + links.T) > 0, dtype=float)


def _refuse_too_many(edges: float) -> None:
    if edges > _MOST_EDGES:
        raise ValueError(f"this graph would have {edges:.3g} edges, above the limit of {_MOST_EDGES:,}")


def _ring_of_cliques(nodes: int, cliques: int) -> tuple[np.ndarray, np.ndarray]:
    _refuse_too_many(nodes**2 / (2 * whole("cliques", cliques, 1, nodes)))
    groups = np.array_split(np.arange(nodes), cliques)
    pairs = {size: np.array(np.triu_indices(size, 1)) for size in set(map(len, groups))}
    bridges = np.array([[group[-1] for group in groups], np.roll([group[0] for group in groups], -1)])
    rows, columns = np.hstack([bridges, *(group[0] + pairs[len(group)] for group in groups)])
    return rows, columns


def _erdos_renyi(nodes: int, p: float, seed: int) -> Network:
    if p > 1:
        raise ValueError(f"p is a probability, got {p:g}")
    pairs = nodes * (nodes - 1) // 2
    _refuse_too_many(p * pairs)
    random = np.random.default_rng(whole("seed", seed, 0))
    for _ in range(_DRAWS):
        chosen = random.choice(pairs, random.binomial(pairs, p), replace=False)
        rows = ((1 + np.sqrt(1 + 8.0 * chosen)) // 2).astype(np.int64)
        adjacency = _adjacency(nodes, rows, chosen - rows * (rows - 1) // 2)
        if csgraph.connected_components(adjacency, directed=False)[0] == 1:
            return Network(adjacency)
    raise ValueError(f"{_DRAWS} Erdős–Rényi graphs with p = {p:g} were all disconnected; raise p above ln N / N")
