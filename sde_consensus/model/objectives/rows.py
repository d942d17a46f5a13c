"""The rows of an objective that is a sum over rows plus a regulariser: what a minibatch samples."""

import abc

import numpy as np

from integrators.arrays import Array
from integrators.value import Value
from sde_consensus.model.matrix import block_times

PerNode = np.ndarray | list[np.ndarray]
"""Each node's rows: an array (N, m, ...), or a list of N arrays (mᵢ, ...)."""


class Rows(Value, abc.ABC):
    """The losses ℓᵢₖ in fᵢ = Σₖ ℓᵢₖ + a regulariser. Nodes with fewer rows than m, the largest count, are padded."""

    counts: np.ndarray
    """mᵢ, as floats of shape (N,)."""
    mask: np.ndarray
    """1 for a row and 0 for padding, of shape (N, m)."""

    def __init__(self, rows: PerNode) -> None:
        self.mask = row_mask(rows)
        self.counts = self.mask.sum(axis=1)

    @abc.abstractmethod
    def gradients(self, x: Array) -> Array:
        """∇ℓᵢₖ(xᵢ), of shape (N, m, d, P), and zero for padding."""

    @abc.abstractmethod
    def weighted_gradient(self, x: Array, w: Array) -> Array:
        """Σₖ wᵢₖ ∇ℓᵢₖ(xᵢ), of shape (N, d, P), for w of shape (N, m, P). It does not form the single gradients."""

    def gradient_bound(self, metric: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """aᵢ and Bᵢ with Σₖ ‖∇ℓᵢₖ(x)‖² ≤ aᵢ + x̂ᵀBᵢx̂ for all x, of shapes (N,) and (N, d, d); None if none is known.

        The norm is that of the blocks `metric`, and x̂ = x − `centre`.
        """
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.mask)} nodes, up to {self.mask.shape[1]} rows)"


class LinearRows(Rows):
    """Losses that see x only through the margins ⟨aᵢₖ, x⟩."""

    def __init__(self, A: PerNode) -> None:
        super().__init__(A)
        self.rows = padded(A)
        self.columns = np.ascontiguousarray(self.rows.mT)

    @abc.abstractmethod
    def slopes(self, margins: Array) -> Array:
        """The derivative of each loss in its margin: (N, m, P) gives (N, m, P)."""

    def squared_lengths(self, metric: np.ndarray) -> np.ndarray:
        """‖aᵢₖ‖² in the norm of the blocks `metric`, of shape (N, m)."""
        return np.sum((self.rows @ metric) * self.rows, axis=-1)

    def gradients(self, x: Array) -> Array:
        return self.rows[..., None] * self.slopes(block_times(self.rows, x))[:, :, None]

    def weighted_gradient(self, x: Array, w: Array) -> Array:
        return block_times(self.columns, w * self.slopes(block_times(self.rows, x)))


def row_mask(rows: PerNode) -> np.ndarray:
    """1 for a row and 0 for padding, of shape (N, m)."""
    counts = np.array([len(block) for block in rows])
    return (np.arange(counts.max()) < counts[:, None]).astype(float)


def padded(rows: PerNode) -> np.ndarray:
    """An array (N, m, ...) in which short nodes end in rows of zeros."""
    if not isinstance(rows, list):
        return rows
    result = np.zeros((len(rows), max(map(len, rows)), *rows[0].shape[1:]))
    result[row_mask(rows) > 0] = np.concatenate(rows)
    return result
