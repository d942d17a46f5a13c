"""Matrices that act on the stacked variables of all nodes."""

import jax.numpy as jnp
import numpy as np
import scipy.linalg

from integrators.arrays import Array
from integrators.value import Value

_UNROLLED_DIM = 4
_UNROLLED_DIM_FEW_PATHS = 12
_TINY_PRODUCT = 1024
_WORST_INVERTED = 1e6
"""Above this condition number, the rounding of an explicit inverse would show in V. Below it, one product is faster."""


def along_nodes(matrix: Array, v: Array) -> Array:
    """An (M, N) matrix times v of shape (N, ...)."""
    flat = jnp.reshape(v, (len(v), -1))
    # Calling a matrix product costs more than a tiny one; at any other size it beats XLA's reductions.
    is_tiny = len(matrix) * flat.size <= _TINY_PRODUCT
    product = (matrix[..., None] * flat).sum(axis=1) if is_tiny else matrix @ flat
    return product.reshape(len(matrix), *v.shape[1:])


def total(v: Array) -> Array:
    """The sum over nodes and variables: (N, d, P) gives (P,)."""
    rows = jnp.reshape(v, (-1, v.shape[-1]))
    # For a product with one row XLA compiles a kernel each time. With two it calls a library, which runs as fast.
    return along_nodes(jnp.ones((1 + (rows.size > _TINY_PRODUCT), len(rows))), rows)[0]


def check_batch(name: str, v: Array, nodes: int, dim: int) -> None:
    """Refuse an array that is not (N, d, P). It could broadcast, and give wrong numbers."""
    shape = np.shape(v)
    if len(shape) != 3 or shape[1] != dim or (nodes > 1 and shape[0] not in (1, nodes)):
        raise ValueError(
            f"{name} has shape {shape}, expected (N, d, paths) with d = {dim}; "
            "for one state of shape (N, d), pass x[..., None]"
        )


def block_times(blocks: Array, v: Array) -> Array:
    """Each node's block times its own variables: (N or 1, m, d) with (N, d, P) gives (N, m, P)."""
    check_batch("x", v, len(blocks), blocks.shape[-1])
    most_unrolled = _UNROLLED_DIM if v.shape[-1] > 2 else _UNROLLED_DIM_FEW_PATHS
    if blocks.shape[-1] <= most_unrolled:
        # A batch of tiny products is all overhead; written out, XLA fuses it with its neighbours.
        return sum((blocks[:, :, k, None] * v[:, None, k] for k in range(1, v.shape[1])), blocks[:, :, :1] * v[:, :1])
    return jnp.matmul(jnp.broadcast_to(blocks, (len(v), *blocks.shape[1:])), v)


def inner(u: Array, v: Array) -> Array:
    """⟨u, v⟩ for each path: (N, d, P) twice gives (P,)."""
    return total(u * v)


def centred(v: Array) -> Array:
    """Πv: subtract the average over the nodes."""
    return v - along_nodes(jnp.full((1, len(v)), 1 / len(v)), v)


def unit_diagonal_scale(matrices: np.ndarray) -> np.ndarray:
    """The factors (..., d) on rows and columns that turn each positive diagonal entry into 1."""
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1)
    return np.where(diagonal > 0, diagonal, 1) ** -0.5


def is_definite(matrices: np.ndarray) -> np.ndarray:
    """Whether each symmetric matrix is positive definite beyond rounding, whatever the units of its variables."""
    scale = unit_diagonal_scale(matrices)[..., None]
    shifted = np.nan_to_num(scale * matrices * scale.mT, copy=False)
    shifted -= 1e-12 * np.eye(shifted.shape[-1])
    try:
        # Many times faster than eigenvalues, but it cannot say which matrix fails.
        return np.linalg.cholesky(shifted)[..., 0, 0] > 0
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(shifted)[..., 0] > 0


def condition_of(matrices: np.ndarray, inverses: np.ndarray) -> float:
    """The largest condition number, whatever the units of the variables; estimated from the diagonals, within d²."""
    products = np.diagonal(matrices, axis1=-2, axis2=-1) * np.diagonal(inverses, axis1=-2, axis2=-1)
    return float(np.abs(products).max(initial=1)) * min(matrices.shape[-1], 2) ** 2


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    """A factor E with E Eᵀ = A⁻¹, for one positive definite matrix A or a stack of them."""
    return np.linalg.inv(np.linalg.cholesky(matrices)).mT


def relative_eigenvalues(blocks: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The eigenvalues of reference⁻¹ · blocks, in ascending order for each block."""
    root = inverse_root(reference)
    return np.linalg.eigvalsh(root.mT @ blocks @ root)


class Matrix(Value):
    """An Nd × Nd matrix, symmetric unless it is a factor.

    `data` is None for the identity, (N or 1, d, d) blocks, or dense (Nd, Nd).
    """

    def __init__(self, data: np.ndarray | None, nodes: int, dim: int) -> None:
        self.data = data
        self.nodes = nodes
        self.dim = dim

    @property
    def couples_nodes(self) -> bool:
        return self.data is not None and self.data.ndim == 2

    def times(self, v: Array) -> Array:
        """The product with (N, d, P)."""
        if self.data is None:
            return v
        if self.couples_nodes:
            return (self.data @ v.reshape(self.nodes * self.dim, -1)).reshape(v.shape)
        return block_times(self.data, v)

    def times_vector(self, v: np.ndarray) -> np.ndarray:
        """The product with (N, d), in NumPy."""
        if self.couples_nodes:
            return (self.dense() @ v.ravel()).reshape(v.shape)
        return (self.blocks() @ v[..., None])[..., 0]

    def inverse(self) -> "Matrix":
        if self.data is None:
            return self
        inverse = self.data.__array_namespace__().linalg.inv(self.data)  # in JAX, if the data are traced
        if isinstance(inverse, np.ndarray) and condition_of(self.data, inverse) > _WORST_INVERTED:
            return Factored(self)
        return Matrix((inverse + inverse.mT) / 2, self.nodes, self.dim)

    @property
    def condition(self) -> float:
        """See `condition_of`."""
        return 1.0 if self.data is None else condition_of(self.data, np.linalg.inv(self.data))

    def root(self) -> np.ndarray:
        """A factor E, of shape (Nd, Nd), with EEᵀ = this matrix."""
        return np.linalg.cholesky(self.dense())

    def weighted_average(self) -> np.ndarray:
        """The (d, Nd) array that gives the vector, shared by all nodes, that is nearest in this matrix's norm."""
        if self.couples_nodes:
            rows = self.dense().reshape(self.nodes, self.dim, -1).sum(axis=0)
        else:
            rows = np.broadcast_to(self.blocks(), (self.nodes, self.dim, self.dim)).reshape(-1, self.dim).T
        return np.linalg.solve(rows.reshape(self.dim, self.nodes, self.dim).sum(axis=1), rows)

    def blocks(self) -> np.ndarray:
        """The (N or 1, d, d) blocks of a matrix that does not couple nodes."""
        return np.eye(self.dim)[None] if self.data is None else self.data

    def dense(self) -> np.ndarray:
        """The (Nd, Nd) array."""
        if self.couples_nodes:
            return np.asarray(self.data)
        return scipy.linalg.block_diag(*np.broadcast_to(self.blocks(), (self.nodes, self.dim, self.dim)))


class Factored(Matrix):
    """The inverse of an ill-conditioned matrix, applied as EEᵀ. Its rounding then grows with the condition's root."""

    def __init__(self, original: Matrix) -> None:
        factor = inverse_root(np.asarray(original.data))
        super().__init__(factor @ factor.mT, original.nodes, original.dim)
        self.original = original
        self.factor = Matrix(factor, self.nodes, self.dim)
        self.transposed = Matrix(np.ascontiguousarray(factor.mT), self.nodes, self.dim)

    def times(self, v: Array) -> Array:
        return self.factor.times(self.transposed.times(v))

    def times_vector(self, v: np.ndarray) -> np.ndarray:
        return self.factor.times_vector(self.transposed.times_vector(v))

    def inverse(self) -> Matrix:
        return self.original

    def root(self) -> np.ndarray:
        return self.factor.dense()
