"""An entropy term added to another objective."""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy

from integrators.arguments import real
from integrators.arrays import Array
from integrators.tracing.ownership import overrides
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.objectives.rows import Rows

_TINY = np.finfo(float).tiny


def relative_entropy(p: Array, q: Array, log_ratio: Array) -> Array:
    """p ln(p/q) − p + q for each entry, given ln(q/p), which is ignored where p = 0. It does not cancel near p = q."""
    log_ratio = jnp.where(p > 0, log_ratio, 1.0)
    near = p * (jnp.expm1(jnp.minimum(log_ratio, 1)) - log_ratio)
    return jnp.where(log_ratio < 1, near, q - p * (1 + log_ratio))


def safe_log(x: Array) -> Array:
    """ln x, finite also where x has underflowed to zero. A negative x still gives NaN."""
    return jnp.log(jnp.where(x == 0, _TINY, x))


class WithEntropy(Objective):
    """fᵢ(x) + weight · Σⱼ xⱼ ln xⱼ, on the simplex or the positive orthant.

    The term keeps the optimum off the boundary, and makes f strongly convex relative to the entropy map.
    """

    def __init__(self, objective: Objective, weight: float) -> None:
        if not isinstance(objective, Objective):
            raise ValueError(f"WithEntropy takes an objective first, got {type(objective).__name__}")
        self.objective, self.weight = objective, real("the entropy weight", weight)
        self.nodes, self.dim = objective.nodes, objective.dim
        if not overrides(self, "values", "gradient"):  # otherwise nothing is known of the term
            self.entropy_weight = objective.entropy_weight + self.weight

    def values(self, x: Array) -> Array:
        return self.objective.values(x) + self.weight * xlogy(x, x).sum(axis=1)

    def gradient(self, x: Array) -> Array:
        return self.objective.gradient(x) + self.weight * (safe_log(x) + 1)

    def hessians(self, x: Array) -> Array:
        return self.objective.hessians(x) + self.weight * jnp.eye(self.dim)[..., None] / jnp.maximum(x, 1e-290)[:, None]

    def hessian_trace(self, x: Array, weights: Array) -> Array:
        of_entropy = jnp.einsum("niip->nip", weights) / jnp.maximum(x, 1e-290)
        return self.objective.hessian_trace(x, weights) + self.weight * of_entropy.sum(axis=(0, 1))

    def divergence(self, x: Array, centre: Array) -> Array:
        entropy = relative_entropy(x, centre, safe_log(centre) - safe_log(x)).sum(axis=(0, 1))
        return self.objective.divergence(x, centre) + self.weight * entropy

    def of_node(self, index: int) -> Self:
        return self.with_attributes(objective=self.objective.of_node(index), nodes=1)

    @property
    def gradient_cost(self) -> float:
        return self.objective.gradient_cost

    def rows_of_nodes(self) -> Rows:
        return self.objective.rows_of_nodes()

    def without_entropy(self) -> Objective:
        return self.objective.without_entropy()

    @property
    def is_on_trust(self) -> bool:
        return self.objective.is_on_trust or super().is_on_trust

    def __repr__(self) -> str:
        return f"WithEntropy({self.objective!r}, weight={self.weight:g})"
