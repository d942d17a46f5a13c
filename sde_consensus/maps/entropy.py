"""The entropy map, on the simplex and on the positive orthant."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array
from sde_consensus.maps.mirror_map import Distortion, MirrorMap, Primal, Setting
from sde_consensus.model.matrix import Matrix, total
from sde_consensus.model.objectives.entropy_term import relative_entropy, safe_log
from sde_consensus.model.objectives.objective import Objective


class Entropy(MirrorMap):
    """Φ = Σ xⱼ ln xⱼ on the simplex, so x = softmax(z); Φ = Σ xⱼ ln xⱼ − xⱼ on the orthant, so x = exp(z)."""

    domains = ("simplex", "orthant")

    def as_primal(self, setting: Setting) -> Primal:
        return SimplexEntropy() if setting.problem.domain == "simplex" else OrthantEntropy()


class OrthantEntropy(Primal):
    """x = exp(z). The region of size ρ is e^{−ρ} ≤ x/x* ≤ e^ρ, entry by entry."""

    def log_primal(self, z: Array) -> Array:
        """ln x, which stays finite where x underflows."""
        return z

    def primal(self, z: Array) -> Array:
        return jnp.exp(z)

    def mirror(self, x: Array) -> Array:
        return safe_log(x)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return x * v  # ∇²Φ* = diag(x)

    def ito_term(self, z: Array, x: Array) -> Array:
        return x  # [Δ∇Φ*]ⱼ = xⱼ

    def divergence(self, z: Array, x: Array, z_star: Array, x_star: Array) -> Array:
        return total(relative_entropy(x_star, x, self.difference(z, z_star)))

    def relative_convexity(self, objective: Objective) -> float:
        return objective.entropy_weight

    def difference(self, z: Array, z_star: Array) -> Array:
        return self.log_primal(z) - z_star

    def metric_at(self, x_star: np.ndarray, nodes: int) -> Matrix:
        return Matrix(np.diag(1 / x_star)[None], nodes, len(x_star))

    def excursion(self, z: Array, z_star: Array) -> Array:
        return jnp.abs(self.difference(z, z_star)).max(axis=(0, 1))

    def _log_ceiling(self, x_star: np.ndarray, rho: float) -> float:
        """ln of the largest x/x* in the region."""
        return rho

    def distortion(self, x_star: np.ndarray, rho: float) -> Distortion:
        # With u = x/x*, B/Q = ln u / (u − 1) and 2V₁/x̂ᵀQx̂ = 2(u − 1 − ln u) / (u − 1)², and both fall as u grows.
        ceiling = self._log_ceiling(x_star, rho)
        fall = -math.expm1(-rho)  # 1 − u at the least u
        growth = 2 * (rho - fall) / fall**2 if rho > 1e-4 else 1 + rho
        return Distortion(least=ceiling / math.expm1(ceiling), most=rho / fall, growth=growth)

    def largest_traces(self, x_star: np.ndarray, rho: float) -> np.ndarray:
        return np.array([np.exp(rho) * x_star.sum() if math.isfinite(rho) else math.inf])


class SimplexEntropy(OrthantEntropy):
    """x = softmax(z). z may drift without limit along the all-ones vector, which x does not notice.

    The region of size ρ is x/x* ≥ e^{−ρ}; the simplex itself bounds x from above.
    """

    def log_primal(self, z: Array) -> Array:
        return jax.nn.log_softmax(z, axis=1)

    def primal(self, z: Array) -> Array:
        return jax.nn.softmax(z, axis=1)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return x * (v - _average(v, x))  # ∇²Φ* = diag(x) − xxᵀ

    def ito_term(self, z: Array, x: Array) -> Array:
        return 2 * x * (_average(x, x) - x)  # [Δ∇Φ*]ⱼ = 2xⱼ(‖x‖² − xⱼ)

    def largest_trace(self, dim: int) -> float:
        return 1 - 1 / dim

    def largest_traces(self, x_star: np.ndarray, rho: float) -> np.ndarray:
        return np.array([self.largest_trace(len(x_star))])

    def excursion(self, z: Array, z_star: Array) -> Array:
        return (-self.difference(z, z_star)).max(axis=(0, 1))

    def _log_ceiling(self, x_star: np.ndarray, rho: float) -> float:
        return -math.log(x_star.min())


def _average(v: Array, x: Array) -> Array:
    """⟨x, v⟩ at each node."""
    # Dividing by Σx = 1 matters when stepping in x: without it, a rounding error in Σx grows exponentially.
    return jnp.sum(x * v, axis=1, keepdims=True) / jnp.sum(x, axis=1, keepdims=True)
