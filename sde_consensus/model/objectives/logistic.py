"""The logistic loss, with a ridge."""

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array
from sde_consensus.model.matrix import block_times, inner, total
from sde_consensus.model.objectives.elementary import expm1, log1p, sigmoid
from sde_consensus.model.objectives.objective import Curvature, Objective, checked_rows
from sde_consensus.model.objectives.rows import LinearRows, PerNode, Rows, padded, row_mask

_FAR = 300.0


class Logistic(Objective):
    """fᵢ(x) = Σₖ ln(1 + exp(−yᵢₖ ⟨aᵢₖ, x⟩)) + ridge · ‖x‖².

    A has shape (N, m, d), and the labels y, which are ±1 or 0 and 1, have shape (N, m). For unequal m, pass lists of N
    arrays. A proved rate needs a positive ridge.
    """

    host_only = ("A", "y")

    def __init__(self, A: object, y: object, ridge: float = 1.0) -> None:
        self.A, self.y = checked_rows(A, y, "y")
        self.ridge = real("ridge", ridge, zero_allowed=True)
        self.nodes, self.dim = len(self.A), self.A[0].shape[1]
        labels = set(np.unique(np.concatenate(list(self.y))))
        if not (labels <= {-1, 1} or labels <= {0, 1}):
            shown = ", ".join(f"{label:g}" for label in sorted(labels)[:6])
            raise ValueError(f"the logistic loss needs two classes, labelled ±1 or 0 and 1; the labels include {shown}")
        # Short nodes are padded with zero rows, which change neither the gradient nor the Hessian.
        self.is_row, self.rows = row_mask(self.A), _signed(self.A, self.y)
        self.columns = np.ascontiguousarray(self.rows.mT)

    def values(self, x: Array) -> Array:
        losses = jax.nn.softplus(block_times(self.rows, x)) * self.is_row[..., None]
        return losses.sum(axis=1) + self.ridge * jnp.sum(x * x, axis=1)

    def gradient(self, x: Array) -> Array:
        return block_times(self.columns, sigmoid(block_times(self.rows, x))) + 2 * self.ridge * x

    def hessians(self, x: Array) -> Array:
        bends = jnp.moveaxis(self._bends(x), -1, 0)[:, :, None]
        of_rows = jnp.moveaxis((self.columns * bends) @ self.rows, 0, -1)
        return of_rows + 2 * self.ridge * jnp.eye(self.dim)[..., None]

    def hessian_trace(self, x: Array, weights: Array) -> Array:
        # Weights that all paths share are applied to the rows once, and no Hessian is formed.
        lengths = jnp.sum((self.rows @ jnp.moveaxis(weights, -1, 0)) * self.rows, axis=-1)
        of_rows = total(self._bends(x) * jnp.moveaxis(lengths, 0, -1))
        return of_rows + 2 * self.ridge * jnp.einsum("niip->p", weights)

    def _bends(self, x: Array) -> Array:
        """The second derivative of each row's loss in its margin, of shape (N, m, P)."""
        margins = block_times(self.rows, x)
        return sigmoid(margins) * sigmoid(-margins)

    def divergence(self, x: Array, centre: Array) -> Array:
        margins, change = block_times(self.rows, centre), block_times(self.rows, x - centre)
        # A row's divergence is even in (margin, change), and with a slope of at most ½ the logarithm cannot cancel.
        margins, change = -jnp.abs(margins), jnp.where(margins > 0, -change, change)
        # Far out the loss is flat on one side and linear on the other, so those stretches stay out of the exponential.
        start = jnp.maximum(margins, -_FAR)
        moved = change - (start - margins)
        curved = jnp.minimum(moved, 2 * _FAR)
        rise = log1p(sigmoid(start) * expm1(curved)) + (moved - curved)
        losses = jnp.maximum(rise - sigmoid(margins) * change, 0)
        return total(losses) + self.ridge * inner(x - centre, x - centre)

    def curvature(self) -> Curvature:
        lower = 2 * self.ridge * np.eye(self.dim)[None]
        return Curvature(lower, self.columns @ self.rows / 4 + lower)

    @property
    def gradient_cost(self) -> float:
        return self.is_row.size

    def rows_of_nodes(self) -> Rows:
        return LogisticRows([rows[: len(labels)] for rows, labels in zip(self.rows, self.y, strict=True)])


class LogisticRows(LinearRows):
    """ℓᵢₖ(x) = ln(1 + exp⟨aᵢₖ, x⟩), for rows that have been multiplied by −y."""

    def slopes(self, margins: Array) -> Array:
        return sigmoid(margins)

    def gradient_bound(self, metric: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.squared_lengths(metric).sum(axis=1), np.zeros_like(metric)  # a slope lies between 0 and 1


def _signed(A: PerNode, y: PerNode) -> np.ndarray:
    return np.where(padded(y) > 0, -1.0, 1.0)[..., None] * padded(A)
