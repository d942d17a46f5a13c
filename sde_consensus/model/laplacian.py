"""The graph Laplacian as an operator in compiled code."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from integrators.value import Array, Value
from sde_consensus.model.matrix import along_nodes

_GATHER_COST, _SCATTER_COST = 6, 48
"""Of one entry of L, in entries of a dense product."""
_MOST_GATHERS = 12


class Laplacian(Value):
    """v ↦ Lv along the first axis, at a cost linear in nodes plus edges.

    A small or well-filled L is stored dense. Otherwise each node's first few neighbours sit in a padded table, whose
    gathers XLA fuses into one loop, and only the further neighbours of hubs go through a much slower scatter.
    """

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        nodes = matrix.shape[0]
        self.diagonal = matrix.diagonal()
        links = scipy.sparse.csr_array(matrix - scipy.sparse.diags_array(self.diagonal))
        links.eliminate_zeros()
        degrees = np.diff(links.indptr)
        rows = np.repeat(np.arange(nodes, dtype=np.int32), degrees)
        rank = np.arange(links.nnz) - links.indptr[rows]
        width = int(min(np.quantile(degrees, 0.95, method="higher"), 2 * degrees.mean() + 1, _MOST_GATHERS))
        tabled = rank < width
        self.is_dense = bool(nodes**2 <= _GATHER_COST * nodes * (width + 1) + _SCATTER_COST * (~tabled).sum())
        if self.is_dense:
            self.matrix = matrix.toarray()
            return
        self.neighbours = np.tile(np.arange(nodes, dtype=np.int32), (width, 1))
        self.weights = np.zeros((width, nodes))
        self.neighbours[rank[tabled], rows[tabled]] = links.indices[tabled]
        self.weights[rank[tabled], rows[tabled]] = links.data[tabled]
        self.rest = (rows[~tabled], links.indices[~tabled].astype(np.int32), links.data[~tabled])

    def __repr__(self) -> str:
        return f"Laplacian({len(self.diagonal)} nodes, {'dense' if self.is_dense else 'sparse'})"

    def times(self, v: Array) -> Array:
        """Lv, for v of shape (N, ...)."""
        if self.is_dense:
            return along_nodes(self.matrix, v)
        flat = jnp.reshape(v, (len(v), -1))
        result = self.diagonal[:, None] * flat
        for neighbours, weights in zip(self.neighbours, self.weights, strict=True):
            result = result + weights[:, None] * _rows(flat, neighbours)
        rows, columns, weights = self.rest
        if len(rows):
            update = weights[:, None] * _rows(flat, columns)
            result = jnp.asarray(result).at[rows].add(update, indices_are_sorted=True, mode="promise_in_bounds")
        return result.reshape(v.shape)

    def solve(self, v: Array) -> Array:
        """L⁺v by conjugate gradients."""
        # Adding the average makes the operator definite, so rounding cannot grow along its null space.
        shift = self.diagonal.mean()
        solution, _ = jax.scipy.sparse.linalg.cg(
            lambda w: self.times(w) + shift * w.mean(axis=0), v - v.mean(axis=0), tol=1e-14, maxiter=20 * len(v)
        )
        return solution


def _rows(matrix: jax.Array, indices: Array) -> jax.Array:
    return matrix.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
