"""The entropy map, on the simplex and on the positive orthant."""

import jax
import jax.numpy as jnp

from integrators.value import Array
from sde_consensus.maps.mirror_map import MirrorMap, Primal, Setting
from sde_consensus.model.matrix import total
from sde_consensus.model.objectives.entropy_term import relative_entropy, safe_log
from sde_consensus.model.objectives.objective import Objective


class Entropy(MirrorMap):
    """Φ = Σ xⱼ ln xⱼ on the simplex, so x = softmax(z); Φ = Σ xⱼ ln xⱼ − xⱼ on the orthant, so x = exp(z)."""

    domains = ("simplex", "orthant")

    def as_primal(self, setting: Setting) -> Primal:
        return SimplexEntropy() if setting.problem.domain == "simplex" else OrthantEntropy()


class OrthantEntropy(Primal):
    """x = exp(z)."""

    def log_primal(self, z: Array) -> Array:
        """ln x, which stays finite where x underflows."""
        return z

    def primal(self, z: Array) -> Array:
        return jnp.exp(z)

    def mirror(self, x: Array) -> Array:
        return safe_log(x)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return x * v

    def ito_term(self, z: Array, x: Array) -> Array:
        return x

    def divergence(self, z: Array, x: Array, z_star: Array, x_star: Array) -> Array:
        return total(relative_entropy(x_star, x, self.log_primal(z) - z_star))

    def relative_convexity(self, objective: Objective) -> float:
        return objective.entropy_weight


class SimplexEntropy(OrthantEntropy):
    """x = softmax(z). z may drift without limit along the all-ones vector, which x does not notice."""

    def log_primal(self, z: Array) -> Array:
        return jax.nn.log_softmax(z, axis=1)

    def primal(self, z: Array) -> Array:
        return jax.nn.softmax(z, axis=1)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return x * (v - _average(v, x))

    def ito_term(self, z: Array, x: Array) -> Array:
        return 2 * x * (_average(x, x) - x)

    def largest_trace(self, dim: int) -> float:
        return 1 - 1 / dim


def _average(v: Array, x: Array) -> Array:
    # Dividing by Σx = 1 matters when stepping in x: without it, a rounding error in Σx grows exponentially.
    return jnp.sum(x * v, axis=1, keepdims=True) / jnp.sum(x, axis=1, keepdims=True)
