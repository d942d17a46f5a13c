"""The graph Laplacian as an operator in compiled code."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from integrators.arrays import Array
from integrators.value import Value
from sde_consensus.model.matrix import along_nodes

# Of one entry of L, in entries of a dense product.
_GATHER_COST = 6
_SCATTER_COST = 48
_MOST_GATHERS = 12
_MOST_FACTORED = 1024
_TOLERANCE = 1e-6


class Laplacian(Value):
    """v ↦ Lv along the first axis, at a cost linear in nodes plus edges.

    A small or well-filled L is stored dense. Otherwise each node's first few neighbours sit in a padded table, whose
    gathers XLA fuses into one loop, and only the further neighbours of hubs go through a much slower scatter.
    """

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        nodes = matrix.shape[0]
        self.diagonal = matrix.diagonal()
        rows = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(matrix.indptr))
        is_link = (matrix.indices != rows) & (matrix.data != 0)
        rows = rows[is_link]
        columns = matrix.indices[is_link].astype(np.int32)
        weights = matrix.data[is_link]
        degrees = np.bincount(rows, minlength=nodes)
        rank = np.arange(len(rows)) - (np.cumsum(degrees) - degrees)[rows]
        usual = np.sort(degrees)[math.ceil(0.95 * (nodes - 1))]
        width = int(min(usual, 2 * len(rows) / nodes + 1, _MOST_GATHERS))
        tabled = rank < width
        self.is_dense = bool(nodes**2 <= _GATHER_COST * nodes * (width + 1) + _SCATTER_COST * (~tabled).sum())
        if self.is_dense:
            self.matrix = matrix.toarray()
            return
        self.neighbours = np.tile(np.arange(nodes, dtype=np.int32), (width, 1))
        self.weights = np.zeros((width, nodes))
        self.neighbours[rank[tabled], rows[tabled]] = columns[tabled]
        self.weights[rank[tabled], rows[tabled]] = weights[tabled]
        self.rest = (rows[~tabled], columns[~tabled], weights[~tabled])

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
        """L⁺v, for v of shape (N, ...). A column that could not be found to six digits is NaN, and never wrong."""
        right = jnp.reshape(v - v.mean(axis=0), (len(v), -1))
        # Adding the average makes the operator definite, so rounding cannot grow along its null space.
        shift = self.diagonal.mean()

        def definite(w: Array) -> Array:
            return self.times(w) + shift * w.mean(axis=0)

        def refined(_: object, target: Array) -> Array:
            def refine(_: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
                residual = target - self._by_differences(pair[0])
                correction = rough(residual - residual.mean(axis=0))
                return pair[0] + correction, correction

            solution, correction = jax.lax.fori_loop(0, passes, refine, (jnp.zeros_like(target),) * 2)
            settled = jnp.abs(correction).max(axis=0) <= _TOLERANCE * jnp.abs(solution).max(axis=0)
            return jnp.where(settled, solution - solution.mean(axis=0), jnp.nan) + target.mean(axis=0) / shift

        rough: Callable[[Array], Array]
        if len(v) <= _MOST_FACTORED:
            factor = jax.scipy.linalg.cho_factor(definite(jnp.eye(len(v))))
            rough = functools.partial(jax.scipy.linalg.cho_solve, factor)
            passes = 3
        else:
            rough = functools.partial(_conjugate_gradients, definite, self.diagonal[:, None])
            passes = 2
        return jax.lax.custom_linear_solve(definite, right, refined, symmetric=True).reshape(v.shape)

    def _by_differences(self, v: Array) -> Array:
        """Lv for v of shape (N, k), without the cancellation that would hide a weak edge beside strong ones."""
        if self.is_dense:
            return self.matrix @ v
        rows, columns, weights = self.rest
        result = jnp.zeros_like(v).at[rows].add(weights[:, None] * (_rows(v, columns) - _rows(v, rows)))
        return result + sum(w[:, None] * (_rows(v, k) - v) for k, w in zip(self.neighbours, self.weights, strict=True))


def _conjugate_gradients(operator: Callable[[Array], Array], diagonal: Array, right: Array) -> Array:
    """Solve for each column of `right`, or give NaN. JAX's own routine does not say whether it converged."""
    first_size = jnp.sum(right * right / diagonal, axis=0)
    goal = 1e-18 * first_size

    def iterate(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, solution, residual, direction, size = state
        image = operator(direction)
        is_open = size > goal
        length = jnp.where(is_open, size / jnp.sum(direction * image, axis=0), 0)
        residual = residual - length * image
        new_size = jnp.sum(residual * residual / diagonal, axis=0)
        direction_after = residual / diagonal + jnp.where(is_open, new_size / size, 0) * direction
        return count + 1, solution + length * direction, residual, direction_after, new_size

    start: tuple[Array, ...] = jnp.array(0), jnp.zeros_like(right), right, right / diagonal, first_size
    _, solution, _, _, size = jax.lax.while_loop(
        lambda state: (state[0] < 20 * len(right)) & jnp.any(state[-1] > goal), iterate, start
    )
    return jnp.where(size <= goal, solution, jnp.nan)


def _rows(matrix: Array, indices: Array) -> jax.Array:
    return jnp.asarray(matrix).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
