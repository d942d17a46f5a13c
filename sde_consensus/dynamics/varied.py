"""The paper's dynamics with other parameters, which JAX may be tracing."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import is_traced, real
from integrators.arrays import Array, Scalar
from sde_consensus.dynamics.mirror_descent import MirrorDescent, per_node
from sde_consensus.maps.mirror_map import Setting
from sde_consensus.model.domain import check_inside
from sde_consensus.model.matrix import Matrix
from sde_consensus.noise.argument import Sigma, checked_noise


class _TracedSetting(Setting):
    @functools.cached_property
    def hessian(self) -> Matrix:
        blocks = self.eta * self.problem.objective.hessians(jnp.asarray(self.x0)[..., None])[..., 0]
        return Matrix(blocks.mean(axis=0, keepdims=True) if self.shared else blocks, self.nodes, self.dim)  # type: ignore[arg-type]


def varied(
    sde: MirrorDescent, sigma: Sigma | None, eta: Scalar | None, epsilon: Scalar | None, x0: ArrayLike | None
) -> MirrorDescent:
    """What `sde.replace` gives for the arguments that are not None, but only as far as a step needs it."""
    changes: dict[str, object] = {}
    exact, (z0, *multiplier) = sde.epismd, sde.y0
    if sigma is not None:
        sigma, noise = checked_noise(sigma, sde.problem, may_be_traced=True)
        changes |= {"sigma": sigma, "given_noise": noise, "noise_shape": noise.shape, "noise": noise.kind}
    if exact and exact.lam0 is not None and not (eta is None and epsilon is None and x0 is None):
        raise ValueError("μ₀ = ∇Ψ(λ₀) would change with η, ε or x0; start the dynamics from mu0 in place of lam0")
    if epsilon is not None:
        ratio = _number("epsilon", epsilon) / sde.epsilon
        scaled = jax.tree.map(lambda leaf: ratio * leaf if leaf.dtype.kind == "f" else leaf, sde.laplacian)
        changes |= {"epsilon": ratio * sde.epsilon, "laplacian": scaled}
        multiplier = [exact.psi.under_scaled_graph(multiplier[0], ratio)] if exact else []
    if eta is not None or x0 is not None:  # the Hessian maps follow both
        changes["eta"] = eta = sde.eta if eta is None else _number("eta", eta)
        start = sde.phi.x_of(z0) if x0 is None else _start(sde, x0)
        setting = _TracedSetting(sde.problem, start, eta if exact else 1.0, shared=exact is None)  # type: ignore[arg-type]
        changes["phi"] = phi = sde.primal.as_primal(setting)
        if exact:
            changes["psi"] = exact.dual.as_dual(setting)
        if x0 is not None or sde.x0 is not None:
            z0 = phi.mirror(jnp.asarray(start)[..., None])[..., 0]
    return sde.with_attributes(**changes, y0=(z0, *multiplier))


def _number(name: str, value: Scalar) -> Scalar:
    if not is_traced(value):
        return real(name, value)
    if np.ndim(value):
        raise ValueError(f"{name} must be one number, got shape {np.shape(value)}; for several, use jax.vmap")
    return jnp.asarray(value, float)


def _start(sde: MirrorDescent, x0: ArrayLike) -> Array:
    if is_traced(x0):
        start = jnp.asarray(x0, float)
        return jnp.broadcast_to(start, per_node("x0", np.zeros(start.shape), sde.problem).shape)
    check_inside(sde.problem.domain, checked := per_node("x0", x0, sde.problem))
    return checked
