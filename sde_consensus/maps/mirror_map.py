"""A mirror map as the user names it, and the primal map that it becomes on a given problem."""

import abc
import functools
from typing import ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from integrators.arrays import Array
from integrators.tracing.compiling import on_host_unoptimised
from integrators.value import Value
from sde_consensus.maps.dual import Dual
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.dependence import COLUMNS, Columns, singular_message
from sde_consensus.model.domain import Domain
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.matrix import Matrix, is_definite
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.problem import Problem

_NO_REGION = "the tight bound needs a quadratic primal map or the entropy map"


class Distortion(NamedTuple):
    """How far Φ is from ½xᵀQx on a region: ẑ = Bx̂ with least · Q ⪯ B ⪯ most · Q, and V₁ ≤ ½ growth · x̂ᵀQx̂."""

    least: float = 1.0
    most: float = 1.0
    growth: float = 1.0


class QuadraticForm(Protocol):
    """What the constants need of Φ = ½ xᵀQx."""

    matrix: Matrix

    def relative_range(self, blocks: np.ndarray) -> tuple[float, float]: ...


class Primal(Value, abc.ABC):
    """Φ on one problem. Arrays are (N, d, P), with x = ∇Φ*(z); a method that takes both uses whichever suits it."""

    matrix: Matrix | None = None
    """Q, if Φ = ½ xᵀQx."""
    is_quadratic: ClassVar[bool] = False
    """Whether ∇²Φ* is constant, so that x is linear in z and has no Itô correction."""
    is_hessian: bool = False
    """Whether Q is the Hessian of each node's own cost at the start."""

    @abc.abstractmethod
    def primal(self, z: Array) -> Array:
        """x = ∇Φ*(z)."""

    @abc.abstractmethod
    def mirror(self, x: Array) -> Array:
        """z = ∇Φ(x)."""

    @abc.abstractmethod
    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        """∇²Φ*(z) v."""

    @abc.abstractmethod
    def ito_term(self, z: Array, x: Array) -> Array:
        """Δ∇Φ*(z). Times ½σ², it is the Itô correction to the drift of x."""

    @abc.abstractmethod
    def divergence(self, z: Array, x: Array, z_star: Array, x_star: Array) -> Array:
        """D_Φ(x*, x), summed over the nodes: (P,)."""

    @property
    def couples_nodes(self) -> bool:
        """Whether one node's x depends on another's z."""
        return False

    def quadratic(self) -> QuadraticForm:
        """This map, for a result that needs Φ = ½ xᵀQx."""
        raise AssumptionError("the primal map is not quadratic")

    def metric_at(self, x_star: np.ndarray, nodes: int) -> Matrix:
        """Q = ∇²Φ(x*), for x* of shape (d,)."""
        raise AssumptionError(_NO_REGION)

    def distortion(self, x_star: np.ndarray, rho: float) -> Distortion:
        """The distortion on the region of size `rho` around x*, of shape (d,)."""
        raise AssumptionError(_NO_REGION)

    def excursion(self, z: Array, z_star: Array) -> Array:
        """The size of the least region that holds z: (P,)."""
        raise AssumptionError(_NO_REGION)

    def difference(self, z: Array, z_star: Array) -> Array:
        """ẑ = ∇Φ(x) − ∇Φ(x*)."""
        return z - z_star

    def is_smooth_at(self, z: np.ndarray) -> bool:
        """Whether ∇²Φ* exists at one state (N, d)."""
        return True

    def x_of(self, z: np.ndarray) -> np.ndarray:
        """`primal` for one state (N, d), in NumPy."""
        return on_host_unoptimised(self.primal, z[..., None])[..., 0]

    def z_of(self, x: np.ndarray) -> np.ndarray:
        """`mirror` for one state (N, d), in NumPy."""
        return on_host_unoptimised(self.mirror, x[..., None])[..., 0]

    def hessian_root(self, z: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """E, of shape (Nd, Nk), with EEᵀ = ∇²Φ*(z) at one state (N, d). x moves along the columns (d, k) of `basis`."""
        blocks = on_host_unoptimised(self.hessian_blocks, z[..., None], self.x_of(z)[..., None])[..., 0]
        values, vectors = np.linalg.eigh(basis.T @ blocks @ basis)
        return scipy.linalg.block_diag(*(basis @ vectors * np.sqrt(np.maximum(values, 0))[:, None]))

    def whole_hessian(self, z: Array, x: Array) -> Array:
        """All of ∇²Φ*(z): `hessian_blocks`, or (Nd, Nd, 1) for a map that couples nodes."""
        return self.hessian_blocks(z, x)

    def hessian_blocks(self, z: Array, x: Array) -> Array:
        """∇²Φ*(z) as (N, d, d, P) blocks."""
        units = jnp.eye(z.shape[1])[:, None, :, None]
        return jax.vmap(lambda unit: self.hessian(z, x, jnp.broadcast_to(unit, z.shape)), 0, 2)(units)

    def traces(
        self, z: Array, x: Array, curvature: Array, laplacian: Laplacian, pattern: Array | None = None
    ) -> tuple[Array, Array]:
        """tr BC and tr B(H + L)BC, for B = ∇²Φ*(z) and blocks H and C, each (N or 1, d, d, P or 1). C defaults to I."""
        B = self.hessian_blocks(z, x)
        plain = jnp.einsum("niip->p", B) if pattern is None else jnp.sum(B * pattern, axis=(0, 1, 2))
        BCB = self.noise_in_x(z, x, pattern)
        with_H = jnp.sum(BCB * curvature, axis=(0, 1, 2))
        with_L = jnp.einsum("niip,n->p", BCB, laplacian.diagonal)  # BCB has no blocks between nodes
        return plain, with_H + with_L

    def noise_in_x(self, z: Array, x: Array, pattern: Array | None = None) -> Array:
        """Each node's block of BCB, (N, d, d, P or 1): the covariance in x of noise that has C in z."""
        B = jnp.moveaxis(self.hessian_blocks(z, x), -1, 0)
        BC = B if pattern is None else B @ jnp.moveaxis(pattern, -1, 0)
        return jnp.moveaxis(BC @ B, 0, -1)

    def relative_convexity(self, objective: Objective) -> float:
        """A μ_f with ∇²f ⪰ μ_f ∇²Φ everywhere; 0 if none is known."""
        return 0.0

    def largest_trace(self, dim: int) -> float:
        """‖ΔΦ*‖_∞ at one node; infinite if no bound is known."""
        return np.inf

    def largest_traces(self, x_star: np.ndarray, rho: float) -> np.ndarray:
        """A bound on tr ∇²Φ* for each node, or one for all, on the region of size `rho`, which may be infinite."""
        return np.array([self.largest_trace(len(x_star))])


class Setting:
    """What a map may be built from: the problem, with f scaled by `eta`, and the start x₀ of shape (N, d).

    With `shared`, all nodes must use one Φ.
    """

    def __init__(self, problem: Problem, x0: np.ndarray, eta: float = 1.0, shared: bool = False) -> None:
        self.problem = problem
        self.x0 = x0
        self.eta = eta
        self.shared = shared
        self.nodes = problem.nodes
        self.dim = problem.dim

    @functools.cached_property
    def hessian(self) -> Matrix:
        """η∇²f(x₀), or its average over the nodes if they share one map. It must be positive definite."""
        blocks = self.problem.hessians(self.x0)
        if self.eta != 1:  # spares a large problem a copy
            blocks = self.eta * blocks
        if self.shared:
            blocks = blocks.mean(axis=0, keepdims=True)
        if not is_definite(blocks).all():
            primal = "euclidean" if self.problem.domain == "reals" else "entropy"
            columns = COLUMNS.get(self.problem, Columns())
            raise ValueError(singular_message(blocks, self.problem.network.names, columns, primal))
        return Matrix(blocks, self.nodes, self.dim)


class MirrorMap(Value):
    """A mirror map, before it meets a problem. A new one overrides `as_primal`, `as_dual` or both."""

    domains: ClassVar[tuple[Domain, ...]] = ("reals",)
    """The domains that ∇Φ* can map onto."""

    def fits(self, domain: Domain) -> bool:
        """Whether the map can be Φ on `domain`."""
        return domain in self.domains

    def as_primal(self, setting: Setting) -> Primal:
        """The map as Φ."""
        raise ValueError(f"{type(self).__name__} is a map for the multipliers; pass it as dual=")

    def as_dual(self, setting: Setting) -> Dual:
        """The map as Ψ."""
        raise ValueError(
            f"{type(self).__name__} cannot be the dual map, which must be quadratic: "
            "use Euclidean, Quadratic or DualHessian"
        )
