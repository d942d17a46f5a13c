"""The interface of an objective, and the check of the data that one is built from."""

import abc
from collections.abc import Collection
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import finite_array
from integrators.arrays import Array
from integrators.sealed import Sealed
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.ownership import forget_shortcuts, overrides
from integrators.value import Value
from sde_consensus.model.objectives.rows import PerNode, Rows


class Curvature(NamedTuple):
    """Blocks (N or 1, d, d) with lower ⪯ ∇²fᵢ(x) ⪯ upper for every x. None where no bound is known."""

    lower: np.ndarray | None
    upper: np.ndarray | None


_CLOSED_FORMS = (
    *("hessians", "hessian_trace", "divergence", "gradient_at_origin", "curvature", "is_quadratic"),
    *("rows_of_nodes", "entropy_weight", "without_entropy"),
)


class Objective(Sealed, Value, abc.ABC):
    """f(x) = Σ fᵢ(xᵢ), for N convex costs on ℝᵈ. Methods take x of shape (N, d, P), and are traced by JAX.

    Every array that an objective holds has the nodes on its first axis, unless it overrides `of_node`. A subclass of
    one of ours that overrides `values` or `gradient` inherits none of its closed forms and constants.
    """

    nodes: int
    dim: int
    is_quadratic: bool = False
    entropy_weight: float = 0.0
    """A multiple of Σ xⱼ ln xⱼ that each fᵢ contains beside a convex rest."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        forget_shortcuts(cls, Objective, changed=("values", "gradient"), derived=_CLOSED_FORMS)
        forget_shortcuts(cls, Objective, changed=("values",), derived=("gradient",))
        forget_shortcuts(cls, Objective, changed=("hessians",), derived=("hessian_trace",))

    @abc.abstractmethod
    def values(self, x: Array) -> Array:
        """fᵢ(xᵢ), of shape (N, P)."""

    def gradient(self, x: Array) -> Array:
        """∇fᵢ(xᵢ), of shape (N, d, P)."""
        # Nodes and paths do not interact, so the gradient of the total holds the gradient of each.
        return jax.grad(lambda point: self.values(point).sum())(jnp.asarray(x, float))

    def hessians(self, x: Array) -> Array:
        """∇²fᵢ(xᵢ), of shape (N, d, d, P), or (N, d, d, 1) if it does not depend on x."""
        x = jnp.asarray(x, float)

        def column(unit: Array) -> Array:
            return jax.jvp(self.gradient, (x,), (jnp.broadcast_to(unit[:, None], x.shape),))[1]

        return jax.vmap(column, 0, 2)(jnp.eye(self.dim))

    def hessian_trace(self, x: Array, weights: Array) -> Array:
        """Σᵢ tr(∇²fᵢ(xᵢ) Wᵢ), of shape (P,) or (1,), for symmetric `weights` W of shape (N, d, d, P or 1)."""
        return jnp.sum(self.hessians(x) * weights, axis=(0, 1, 2))

    def divergence(self, x: Array, centre: Array) -> Array:
        """D_f(x, centre), of shape (P,), for a centre of shape (N, d, 1)."""
        at_centre = self.values(centre)
        slope = self.gradient(centre)
        direct = self.values(x) - at_centre - jnp.sum(slope * (x - centre), axis=1)
        # Close to the centre the difference of values is all rounding, and the trapezoid rule is more accurate.
        trapezoid = jnp.sum((self.gradient(x) - slope) * (x - centre), axis=1) / 2
        return jnp.where(jnp.abs(direct) < 1e-10 * jnp.abs(at_centre), trapezoid, direct).sum(axis=0)

    def gradient_at_origin(self) -> Array:
        """∇fᵢ(0), of shape (N, d, 1)."""
        return self.gradient(jnp.zeros((self.nodes, self.dim, 1)))

    def of_node(self, index: int) -> Self:
        """One node's cost alone, for its values and derivatives."""
        sliced = jax.tree.map(lambda leaf: leaf[index : index + 1] if np.ndim(leaf) else leaf, self)
        return sliced.with_attributes(nodes=1)

    @property
    def gradient_cost(self) -> float:
        """An estimate of the cost of one gradient, in rows of the logistic loss."""
        rows = sum(map(np.size, jax.tree.leaves(self))) / self.dim
        return 3 * rows  # XLA's own logarithm and exponential are slower than ours

    def rows_of_nodes(self) -> Rows:
        """The losses that a minibatch samples. Raises `ValueError` unless each fᵢ is their sum plus a regulariser."""
        raise ValueError(
            f"minibatches need an objective that is a sum over rows, and {type(self).__name__} names no rows; "
            "use LeastSquares, Logistic or CustomObjective, or give sigma as a number"
        )

    def without_entropy(self) -> "Objective":
        """The objective less its entropy term, whose curvature has no bound."""
        return self

    @property
    def is_on_trust(self) -> bool:
        """Whether its convexity and `curvature` are the user's word, which can be tested but not proved."""
        return overrides(self, "values", "gradient", "hessians", "curvature", "is_quadratic", "entropy_weight")

    def curvature(self) -> Curvature:
        """Bounds on the Hessians that hold everywhere. A proved rate needs both."""
        if not self.is_quadratic:
            return Curvature(None, None)
        hessians = on_host_unoptimised(self.hessians, np.zeros((self.nodes, self.dim, 1)))[..., 0]
        return Curvature(hessians, hessians)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.nodes} nodes, dim {self.dim})"


def checked_rows(A: object, b: object, b_name: str) -> tuple[PerNode, PerNode]:
    """Each node's rows in float64: arrays (N, m, d) and (N, m), or lists of (mᵢ, d) and (mᵢ,) if the mᵢ differ."""
    if isinstance(A, list | tuple) and len({np.shape(block)[:1] for block in A}) > 1:
        if not isinstance(b, Collection) or len(A) != len(b):
            raise ValueError(f"A has {len(A)} nodes, so {b_name} must be a list of {len(A)} arrays")
        designs = [finite_array(f"A[{i}]", block) for i, block in enumerate(A)]
        responses = [finite_array(f"{b_name}[{i}]", block) for i, block in enumerate(b)]
        for i, (rows, targets) in enumerate(zip(designs, responses, strict=True)):
            if rows.ndim != 2 or rows.shape[1:] != designs[0].shape[1:] or targets.shape != rows.shape[:1]:
                raise ValueError(
                    f"shapes disagree at node {i}: A[{i}] is {rows.shape} and {b_name}[{i}] is {targets.shape}, "
                    "but they must be (m, d) and (m,), with one d for all nodes"
                )
        return designs, responses
    A, b = finite_array("A", A), finite_array(b_name, b)
    if A.ndim != 3 or b.shape != A.shape[:2] or 0 in A.shape:
        raise ValueError(f"shapes disagree: A is {A.shape} and {b_name} is {b.shape}, expected (N, m, d) and (N, m)")
    return A, b
