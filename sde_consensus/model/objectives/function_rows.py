"""The rows of a user's function, found by calling it on one row at a time."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.user_function import UserFunction
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.objectives.rows import PerNode, Rows

NodeFunction = Callable[..., Array]
"""(x, *one node's data) ↦ a number."""

_REMEDY = "write it as a sum or a mean over the rows, plus a regulariser, or give sigma as a number"


class FunctionRows(Rows):
    """ℓᵢₖ(x) = function(x, row k alone) − function(x, no rows), divided by mᵢ if the function takes a mean."""

    def __init__(self, function: UserFunction, data: tuple[PerNode, ...], dim: int) -> None:
        super().__init__(data[0])
        # Padding repeats a real row, since the function need not be finite on a row of zeros.
        index = np.minimum(np.arange(self.mask.shape[1]), self.counts[:, None].astype(int) - 1)
        self.data = tuple(np.stack([block[k] for block, k in zip(each, index, strict=True)]) for each in data)
        self.factors = self.mask
        self.on_one_row = function.traced(np.zeros(dim), *(array[0, :1] for array in self.data))
        self.on_no_rows = function.traced(np.zeros(dim), *(array[0, :0] for array in self.data))

    def _loss(self, x: Array, *row: Array) -> Array:
        return self.on_one_row(x, *(entry[None] for entry in row)) - self._regulariser(x)

    def _regulariser(self, x: Array) -> Array:
        return self.on_no_rows(x, *(jnp.zeros((0, *array.shape[2:]), array.dtype) for array in self.data))

    def _over_rows(self, function: NodeFunction) -> NodeFunction:
        return jax.vmap(function, (None, *[0] * len(self.data)))

    def gradients(self, x: Array) -> Array:
        over_paths = jax.vmap(self._over_rows(jax.grad(self._loss)), (-1, *[None] * len(self.data)), -1)
        return self.factors[..., None, None] * jax.vmap(over_paths)(x, *self.data)

    def weighted_gradient(self, x: Array, w: Array) -> Array:
        def weighted_loss(point: Array, weights: Array, *rows: Array) -> Array:
            return weights @ self._over_rows(self._loss)(point, *rows)

        over_paths = jax.vmap(jax.grad(weighted_loss), (-1, -1, *[None] * len(self.data)), -1)
        return jax.vmap(over_paths)(x, w * self.factors[..., None], *self.data)

    def regulariser_gradient(self, x: Array) -> Array:
        """The gradient of the function on no rows, of shape (N, d, P)."""
        return jax.vmap(jax.vmap(jax.grad(self._regulariser), -1, -1))(x)


def function_rows(objective: Objective, function: UserFunction, data: tuple[PerNode, ...]) -> Rows:
    """The rows of `objective`, after testing at random points that their gradients add up to its own."""
    if len({tuple(np.shape(block)[:1] for block in each) for each in data}) > 1 or np.ndim(data[0][0]) == 0:
        raise ValueError(
            "minibatches need every data array of a CustomObjective to have the same rows on its second axis; "
            "repeat a node's constant in each of its rows, or give sigma as a number"
        )
    try:
        rows = FunctionRows(function, data, objective.dim)
        without_regulariser, summed, size = on_host_unoptimised(_both_sides, objective, rows, _test_points(objective))
    except Exception as error:  # a user's function can fail in any way on shapes that it did not expect
        raise ValueError(
            f"minibatches call the CustomObjective's function on one row and on no rows, which failed ({error}); "
            + _REMEDY
        ) from error
    # Points outside the function's domain say nothing, but every node needs one inside it.
    tested = np.isfinite(without_regulariser) & np.isfinite(size)
    if tested.any(axis=-1).all():
        typical = np.nanmedian(np.where(tested, size, np.nan), axis=-1, keepdims=True)
        for divisor in (np.ones_like(rows.counts), rows.counts):
            with np.errstate(invalid="ignore", over="ignore"):
                agree = np.abs(without_regulariser - summed / divisor[:, None, None]) <= 1e-10 * (size + typical)
            if agree[tested].all():
                return rows.with_attributes(factors=rows.mask / divisor[:, None])
    raise ValueError(
        "minibatches need a sum over rows, but the CustomObjective's gradient is not that of its rows added up; "
        + _REMEDY
    )


def _test_points(objective: Objective) -> np.ndarray:
    """Points (N, d, 8) of several sizes, half of them positive and one on the simplex."""
    x = np.random.default_rng(0).standard_normal((objective.nodes, objective.dim, 4)) * [0.01, 0.3, 1, 30]
    positive = np.abs(x)
    positive[..., 1] /= positive[..., 1].sum(axis=1, keepdims=True)
    return np.concatenate([x, positive], axis=-1)


def _both_sides(objective: Objective, rows: FunctionRows, x: Array) -> tuple[Array, Array, Array]:
    """∇f less the regulariser's gradient, the sum of the rows' gradients, and the size of the terms."""
    whole, regulariser, single = objective.gradient(x), rows.regulariser_gradient(x), rows.gradients(x)
    size = jnp.abs(single).sum(axis=1) + rows.counts[:, None, None] * jnp.abs(regulariser)
    return whole - regulariser, single.sum(axis=1), size
