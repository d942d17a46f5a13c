"""Least squares, with an optional ridge."""

import jax.numpy as jnp
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array
from sde_consensus.model.matrix import block_times, check_batch, inner
from sde_consensus.model.objectives.objective import Curvature, Objective, checked_rows
from sde_consensus.model.objectives.rows import LinearRows, PerNode, Rows, padded


class LeastSquares(Objective):
    """fᵢ(x) = ‖Aᵢx − bᵢ‖² + ridge · ‖x‖², with no factor ½.

    A has shape (N, m, d) and b (N, m). For unequal m, pass lists of N arrays.
    """

    host_only = ("A", "b")
    is_quadratic = True

    def __init__(self, A: object, b: object, ridge: float = 0.0) -> None:
        self.A, self.b = checked_rows(A, b, "b")
        self.ridge = real("ridge", ridge, zero_allowed=True)
        self.nodes, self.dim = len(self.A), self.A[0].shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(self.A, list):
                gram, moment, self.constant = map(np.array, zip(*map(_products, self.A, self.b), strict=True))
            else:
                gram, moment, self.constant = _products(self.A, np.asarray(self.b))
        if not (np.isfinite(gram).all() and np.isfinite(self.constant).all()):
            raise ValueError("the squares of A or b overflow; rescale the data")
        self.hessian = 2 * (gram + self.ridge * np.eye(self.dim))
        self.pull = 2 * moment

    def values(self, x: Array) -> Array:
        return jnp.sum(x * (block_times(self.hessian, x) / 2 - self.pull), axis=1) + self.constant[:, None]

    def gradient(self, x: Array) -> Array:
        return block_times(self.hessian, x) - self.pull

    def gradient_at_origin(self) -> Array:
        return -self.pull

    def hessians(self, x: Array) -> Array:
        check_batch("x", x, self.nodes, self.dim)
        return self.hessian[..., None]

    def divergence(self, x: Array, centre: Array) -> Array:
        return inner(x - centre, block_times(self.hessian, x - centre)) / 2

    def curvature(self) -> Curvature:
        return Curvature(self.hessian, self.hessian)

    @property
    def gradient_cost(self) -> float:
        return 0  # it reads the products AᵢᵀAᵢ alone, which cost what a map does

    def rows_of_nodes(self) -> Rows:
        return SquaredRows(self.A, self.b)


class SquaredRows(LinearRows):
    """ℓᵢₖ(x) = (⟨aᵢₖ, x⟩ − bᵢₖ)²."""

    def __init__(self, A: PerNode, b: PerNode) -> None:
        super().__init__(A)
        self.targets = padded(b)[..., None]

    def slopes(self, margins: Array) -> Array:
        return 2 * (margins - self.targets)

    def gradient_bound(self, metric: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # A slope is 2(residual + ⟨a, x̂⟩), and (u + v)² ≤ 2u² + 2v².
        weights = 8 * self.squared_lengths(metric)
        residuals = self.rows @ centre - self.targets[..., 0]
        return np.sum(weights * residuals**2, axis=1), self.columns @ (weights[..., None] * self.rows)


def _products(A: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return A.mT @ A, A.mT @ b[..., None], np.square(b).sum(axis=-1)
