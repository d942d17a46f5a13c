"""The communication graph and its Laplacian."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from integrators.arguments import finite_array
from integrators.sealed import Sealed
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.laplacian_algebra import LaplacianAlgebra

if TYPE_CHECKING:
    import networkx


class Network(Sealed):
    """A connected, undirected graph of N nodes.

    Args:
        adjacency: a symmetric, non-negative (N, N) array or SciPy sparse matrix, or a networkx graph, whose `weight`
            attributes count. The diagonal is ignored.
        weights: "metropolis" uses wᵢⱼ = aᵢⱼ / (1 + max(sᵢ, sⱼ)), with s the row sums; "given" uses aᵢⱼ.
        names: the nodes' names. By default a networkx graph's own, or 0 to N − 1.
        notices: what was merged or left out on the way here.

    Attributes:
        nodes, edges: counts.
        laplacian: L, as a sparse (N, N) array.
    """

    def __init__(
        self,
        adjacency: "ArrayLike | scipy.sparse.sparray | networkx.Graph",
        weights: Literal["metropolis", "given"] = "metropolis",
        names: Sequence[object] | None = None,
        notices: Sequence[str] = (),
    ) -> None:
        if weights not in ("metropolis", "given"):
            raise ValueError(f"weights must be 'metropolis' or 'given', got {weights!r}")
        if hasattr(adjacency, "is_multigraph"):
            import networkx as nx

            graph: nx.Graph = adjacency
            names = list(graph) if names is None else names
            finite_array("the graph's weights", [weight for _, _, weight in graph.edges(data="weight", default=1)])
            adjacency = nx.to_scipy_sparse_array(graph, dtype=float) if len(graph) else np.zeros((0, 0))
        self.adjacency = _checked(adjacency)
        self.weights = weights
        self.notices = tuple(notices)
        self.nodes = int(self.adjacency.shape[0])
        self.edges = int(self.adjacency.nnz // 2)
        if names is not None and len(names) != self.nodes:
            raise ValueError(f"there are {len(names)} names for {self.nodes} nodes")
        self._names = None if names is None else tuple(map(str, names))
        links = self.adjacency.tocoo(copy=True)
        if weights == "metropolis":
            strength = self.adjacency.sum(axis=1)
            links.data = links.data / (1 + np.maximum(strength[links.row], strength[links.col]))
        self.laplacian = scipy.sparse.csr_array(scipy.sparse.diags_array(links.sum(axis=1)) - links)

    @property
    def names(self) -> tuple[str, ...]:
        """The nodes' names, in the order of the rows of every result."""
        return self._names or tuple(map(str, range(self.nodes)))

    def settings(self) -> dict[str, object]:
        """The constructor's arguments, by name."""
        return {"adjacency": self.adjacency, "weights": self.weights, "names": self._names, "notices": self.notices}

    def operator(self, scale: float = 1.0) -> Laplacian:
        """scale · L, for use in compiled code."""
        return Laplacian(scale * self.laplacian)

    @functools.cached_property
    def algebra(self) -> LaplacianAlgebra:
        """Solves with L, and its extreme eigenvalues."""
        return LaplacianAlgebra(self.laplacian)

    @property
    def algebraic_connectivity(self) -> float:
        """λ₂, the second-smallest eigenvalue of L; NaN if the eigensolver does not converge on a very large graph."""
        return self.algebra.second_smallest

    @property
    def largest_eigenvalue(self) -> float:
        """The largest eigenvalue of L; NaN if the eigensolver does not converge on a very large graph."""
        return self.algebra.largest()

    def __repr__(self) -> str:
        return f"Network({self.nodes} nodes, {self.edges} edges, {self.weights} weights)"


def _checked(given: object) -> scipy.sparse.csr_array:
    adjacency: scipy.sparse.sparray = (
        given if scipy.sparse.issparse(given) else finite_array("the adjacency matrix", given)
    )
    if adjacency.ndim != 2 or adjacency.shape[0] != adjacency.shape[1]:
        raise ValueError(f"the adjacency matrix must be square, got shape {adjacency.shape}")
    if adjacency.shape[0] < 2:
        raise ValueError(f"a network needs at least 2 nodes, got {adjacency.shape[0]}")
    entries = scipy.sparse.coo_array(adjacency)
    values = finite_array("the adjacency matrix", entries.data)
    kept = (entries.row != entries.col) & (values != 0)
    matrix = scipy.sparse.csr_array((values[kept], (entries.row[kept], entries.col[kept])), shape=entries.shape)
    if (matrix.data < 0).any():
        i, j = (int(axis[0]) for axis in (matrix < 0).nonzero())
        raise ValueError(f"edge weights must not be negative, but edge ({i}, {j}) has weight {matrix[i, j]:g}")
    uneven = abs(matrix - matrix.T) > 1e-12 * (matrix + matrix.T)
    if uneven.nnz:
        i, j = (int(axis[0]) for axis in uneven.nonzero())
        raise ValueError(
            f"the graph is directed: entry ({i}, {j}) is {matrix[i, j]:g} but ({j}, {i}) is {matrix[j, i]:g}; "
            "pass a symmetric adjacency matrix, such as A + A.T"
        )
    components, labels = csgraph.connected_components(matrix, directed=False)
    if components > 1:
        raise ValueError(
            f"the graph is disconnected: it has {components} components, the largest with "
            f"{np.bincount(labels).max()} of {len(labels)} nodes; consensus needs a connected graph"
        )
    return scipy.sparse.csr_array((matrix + matrix.T) / 2)
