"""The paper's dynamics with other parameters, which JAX may be tracing."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import is_traced, real
from integrators.arrays import Array, Scalar
from integrators.equations.sde import AbstractSDE
from integrators.equations.system import System
from integrators.tracing.user_function import check_real
from sde_consensus.dynamics.mirror_descent import MirrorDescent, per_node
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.primal_form import PrimalForm
from sde_consensus.maps.mirror_map import Setting
from sde_consensus.model.domain import check_inside
from sde_consensus.model.matrix import Matrix
from sde_consensus.noise.argument import Sigma


class _TracedSetting(Setting):
    @functools.cached_property
    def hessian(self) -> Matrix:
        blocks = self.eta * self.problem.objective.hessians(jnp.asarray(self.x0)[..., None])[..., 0]
        if self.shared:
            blocks = blocks.mean(axis=0, keepdims=True)
        return Matrix(blocks, self.nodes, self.dim)  # type: ignore[arg-type]


def varied(
    sde: System, sigma: Sigma | None, eta: Scalar | None, epsilon: Scalar | None, x0: ArrayLike | None
) -> AbstractSDE:
    """What `sde.replace` gives for the arguments that are not None, but only as far as a step needs it."""
    if isinstance(sde, PrimalForm):
        return sde.replace(sde=varied(sde.sde, sigma, eta, epsilon, x0))
    if not isinstance(sde, MirrorDescent):
        name = type(sde).__name__
        raise ValueError(
            f"with sigma=, eta=, epsilon= or x0=, rollout needs EPISMD, ISMD or CustomDynamics, got {name}"
        )
    moves_dual_map = not (eta is None and epsilon is None and x0 is None)
    if isinstance(sde, PrimalDual) and sde.lam0 is not None and moves_dual_map:
        raise ValueError("μ₀ = ∇Ψ(λ₀) would change with η, ε or x0; start the dynamics from mu0 in place of lam0")
    if sigma is not None:
        sde = sde.with_attributes(**sde.noise_attributes(sigma, may_be_traced=True))
    if epsilon is not None:
        sde = _with_coupling(sde, _number("epsilon", epsilon))
    if eta is not None or x0 is not None:
        sde = _with_maps(sde, sde.eta if eta is None else _number("eta", eta), x0)
    return sde


def _with_coupling(sde: MirrorDescent, epsilon: Scalar) -> MirrorDescent:
    ratio = epsilon / sde.epsilon
    laplacian = jax.tree.map(lambda leaf: ratio * leaf if leaf.dtype.kind == "f" else leaf, sde.laplacian)
    z0, *others = sde.y0
    if isinstance(sde, PrimalDual):
        others[0] = sde.psi.under_scaled_graph(others[0], ratio)
    return sde.with_attributes(epsilon=ratio * sde.epsilon, laplacian=laplacian, y0=(z0, *others))


def _with_maps(sde: MirrorDescent, eta: Scalar, x0: ArrayLike | None) -> MirrorDescent:
    """The Hessian maps follow both η and the start."""
    z0, *others = sde.y0
    start = sde.phi.x_of(z0) if x0 is None else _start(sde, x0)
    shared = sde.shares_map
    setting = _TracedSetting(sde.problem, start, 1.0 if shared else eta, shared)  # type: ignore[arg-type]
    phi = sde.primal.as_primal(setting)
    if x0 is not None or sde.x0 is not None:
        z0 = phi.mirror(jnp.asarray(start)[..., None])[..., 0]
    if isinstance(sde, PrimalDual):
        sde = sde.with_attributes(psi=sde.dual.as_dual(setting))
    return sde.with_attributes(eta=eta, phi=phi, y0=(z0, *others))


def _number(name: str, value: Scalar) -> Scalar:
    if not is_traced(value):
        return real(name, value)
    if np.ndim(value):
        raise ValueError(f"{name} must be one number, got shape {np.shape(value)}; for several, use jax.vmap")
    check_real(value, name)
    return jnp.asarray(value, float)


def _start(sde: MirrorDescent, x0: ArrayLike) -> Array:
    if not is_traced(x0):
        checked = per_node("x0", x0, sde.problem)
        check_inside(sde.problem.domain, checked)
        return checked
    check_real(x0, "x0")
    start = jnp.asarray(x0, float)
    return jnp.broadcast_to(start, per_node("x0", np.zeros(start.shape), sde.problem).shape)
