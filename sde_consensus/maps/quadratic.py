"""Quadratic mirror maps: Euclidean, a matrix of the user's, and the Hessian of the objective."""

import abc
from typing import Self

import jax.numpy as jnp
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from integrators.arguments import finite_array
from integrators.arrays import Array
from integrators.sealed import Sealed
from integrators.tracing.ownership import holds_users_code, overrides
from sde_consensus.maps.dual import Dual
from sde_consensus.maps.mirror_map import MirrorMap, Primal, Setting
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.matrix import Matrix, inner, is_definite, relative_eigenvalues
from sde_consensus.model.objectives.objective import Objective


class QuadraticPrimal(Primal):
    """Φ = ½ xᵀQx."""

    matrix: Matrix
    is_quadratic = True

    def __init__(self, matrix: Matrix, is_hessian: bool) -> None:
        self.matrix = matrix
        self.inverse = matrix.inverse()
        self.is_hessian = is_hessian

    def primal(self, z: Array) -> Array:
        return self.inverse.times(z)

    def mirror(self, x: Array) -> Array:
        return self.matrix.times(x)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return self.inverse.times(v)

    def ito_term(self, z: Array, x: Array) -> Array:
        return jnp.zeros_like(x)

    def divergence(self, z: Array, x: Array, z_star: Array, x_star: Array) -> Array:
        return inner(x - x_star, z - z_star) / 2

    @property
    def couples_nodes(self) -> bool:
        return self.inverse.couples_nodes

    def quadratic(self) -> Self:
        return self

    def metric_at(self, x_star: np.ndarray, nodes: int) -> Matrix:
        return self.matrix

    def x_of(self, z: np.ndarray) -> np.ndarray:
        return self.inverse.times_vector(z)

    def z_of(self, x: np.ndarray) -> np.ndarray:
        return self.matrix.times_vector(x)

    def hessian_root(self, z: np.ndarray, basis: np.ndarray) -> np.ndarray:
        return self.inverse.root()

    def whole_hessian(self, z: Array, x: Array) -> Array:
        return jnp.asarray(self.inverse.data)[..., None] if self.couples_nodes else self.hessian_blocks(z, x)

    def hessian_blocks(self, z: Array, x: Array) -> Array:
        if self.couples_nodes:
            return jnp.einsum("ninj->nij", jnp.reshape(self.inverse.blocks(), z.shape[:2] * 2))[..., None]
        return jnp.broadcast_to(self.inverse.blocks(), (len(z), z.shape[1], z.shape[1]))[..., None]

    def traces(
        self, z: Array, x: Array, curvature: Array, laplacian: Laplacian, pattern: Array | None = None
    ) -> tuple[Array, Array]:
        if not self.couples_nodes:
            return super().traces(z, x, curvature, laplacian, pattern)
        B, BC = self._dense_products(z, pattern)
        with_H = jnp.sum(self.noise_in_x(z, x, pattern) * curvature, axis=(0, 1, 2))
        with_L = jnp.einsum("nijlp,nijl->p", BC, laplacian.times(B))
        return jnp.einsum("ninip->p", BC), with_H + with_L

    def noise_in_x(self, z: Array, x: Array, pattern: Array | None = None) -> Array:
        if not self.couples_nodes:
            return super().noise_in_x(z, x, pattern)
        B, BC = self._dense_products(z, pattern)
        return jnp.einsum("nijlp,nkjl->nikp", BC, B)

    def _dense_products(self, z: Array, pattern: Array | None) -> tuple[Array, Array]:
        """B as (N, d, N, d), and BC with a last axis for the paths."""
        nodes, dim = z.shape[:2]
        B = jnp.asarray(self.inverse.data).reshape(nodes, dim, nodes, dim)
        C = jnp.broadcast_to(jnp.eye(dim)[..., None], (nodes, dim, dim, 1)) if pattern is None else pattern
        return B, jnp.einsum("nijk,jklp->nijlp", B, C)

    def relative_convexity(self, objective: Objective) -> float:
        lower = objective.curvature().lower
        return 0.0 if lower is None else self.relative_range(lower)[0]

    def relative_range(self, blocks: np.ndarray) -> tuple[float, float]:
        """The extreme eigenvalues of Q⁻¹ · blocks. One that is zero up to rounding is returned as zero."""
        Q = self.matrix
        if Q.couples_nodes:
            values = relative_eigenvalues(Matrix(blocks, Q.nodes, Q.dim).dense(), Q.dense())
        else:
            values = relative_eigenvalues(blocks, Q.blocks())
        least = float(values.min()) if is_definite(blocks).all() else 0.0
        return least, float(values.max())

    def largest_trace(self, dim: int) -> float:
        return float(np.trace(self.inverse.blocks(), axis1=1, axis2=2).max())

    def largest_traces(self, x_star: np.ndarray, rho: float) -> np.ndarray:
        diagonals = np.diagonal(self.inverse.blocks(), axis1=-2, axis2=-1)
        return diagonals.reshape(-1, len(x_star)).sum(axis=1)


class _QuadraticMap(MirrorMap, abc.ABC):
    @abc.abstractmethod
    def matrix_for(self, setting: Setting) -> Matrix:
        """Q or R."""

    def as_primal(self, setting: Setting) -> Primal:
        return QuadraticPrimal(self.matrix_for(setting), is_hessian=False)

    def as_dual(self, setting: Setting) -> Dual:
        return Dual(self.matrix_for(setting).inverse())


class Euclidean(_QuadraticMap):
    """Φ = ½‖x‖², or Ψ = ½‖λ‖²: no preconditioning."""

    def matrix_for(self, setting: Setting) -> Matrix:
        return Matrix(None, setting.nodes, setting.dim)


class Hessian(_QuadraticMap):
    """Φ = ½ xᵀQx with Q = η∇²f(x₀), one block for each node.

    ISMD needs one Φ for all nodes, and takes the average of the ∇²fᵢ(x₀).
    """

    def matrix_for(self, setting: Setting) -> Matrix:
        return setting.hessian

    def as_primal(self, setting: Setting) -> Primal:
        # A user's objective may be edited after this, and then Q is no longer its Hessian.
        stays_hessian = not (overrides(self, "matrix_for") or holds_users_code(setting.problem.objective))
        return QuadraticPrimal(self.matrix_for(setting), is_hessian=stays_hessian and not setting.shared)


class Quadratic(Sealed, _QuadraticMap):
    """Φ = ½ xᵀQx, or Ψ = ½ λᵀRλ, for a symmetric positive definite `matrix`.

    Its shape is (d, d) for all nodes, (N, d, d) for each node, or (Nd, Nd) with node i in rows id to (i + 1)d − 1. A
    number stands for that multiple of the identity.
    """

    def __init__(self, matrix: ArrayLike | scipy.sparse.sparray) -> None:
        if isinstance(matrix, scipy.sparse.sparray | scipy.sparse.spmatrix):
            matrix = matrix.toarray()
        self.matrix = finite_array("the map's matrix", matrix)
        square = self.matrix.reshape(1, 1) if self.matrix.ndim == 0 else self.matrix
        if square.ndim not in (2, 3) or square.shape[-1] != square.shape[-2] or not square.size:
            raise ValueError(f"the map's matrix must be (d, d), (N, d, d) or (Nd, Nd), got shape {square.shape}")
        if np.abs(square - square.mT).max() > 1e-9 * np.abs(square).max():
            raise ValueError("the map's matrix must be symmetric")
        if not is_definite(square).all():
            raise ValueError("the map's matrix must be positive definite")

    def matrix_for(self, setting: Setting) -> Matrix:
        nodes, dim = setting.nodes, setting.dim
        if self.matrix.ndim == 0:
            return Matrix(self.matrix * np.eye(dim)[None], nodes, dim)
        data = (self.matrix + self.matrix.mT) / 2
        if data.shape == (dim, dim):
            return Matrix(data[None], nodes, dim)
        if data.shape not in ((nodes, dim, dim), (nodes * dim, nodes * dim)):
            shapes = f"{(dim, dim)}, {(nodes, dim, dim)} or {(nodes * dim, nodes * dim)}"
            raise ValueError(f"the map's matrix has shape {data.shape}, but this problem needs {shapes}")
        if setting.shared and not (data.ndim == 3 and (data == data[0]).all()):
            raise ValueError(f"ISMD averages z, so all nodes must share one map; pass a {(dim, dim)} matrix")
        return Matrix(data, nodes, dim)
