"""The iteration of Remark 4.1, whose mirror maps follow the Hessian."""

import jax.numpy as jnp
import jax.scipy.linalg
from numpy.typing import ArrayLike

from integrators.arguments import real
from integrators.arrays import Array, Parts
from sde_consensus.baselines.baseline import Baseline, Gradient
from sde_consensus.maps.mirror_map import Setting
from sde_consensus.model.matrix import centred
from sde_consensus.model.problem import Problem


class NewtonEPISMD(Baseline):
    """EPISMD's Gauss–Seidel step with Q = H and R = L_β H⁻¹ L_β, for H = ∇²f at the last iterate (Remark 4.1).

        x⁺ = x − δH⁻¹(ĝ(x) + εLx + p),    p⁺ = p + δΠHΠx⁺

    The part `force` is p = εLλ, and Π removes the average over the nodes. For least squares this is EPISMD with
    `Hessian()` and `DualHessian()`. Otherwise it is no SDE and has no proved rate. A step factors N matrices of size d.

    Args:
        epsilon: ε. See `Baseline` for the others.
    """

    parts = ("x", "force")
    mixes = False

    def __init__(self, problem: Problem, sigma: float = 0.0, x0: ArrayLike | None = None, epsilon: float = 1.0) -> None:
        super().__init__(problem, sigma, x0)
        self.epsilon = real("epsilon", epsilon)
        _ = Setting(problem, self.y0[0], 1.0, False).hessian  # refuses a singular one, and names the node

    def update(self, k: Array, step: Array, y: Parts, gradient: Gradient) -> Parts:
        x, force = y
        hessians = jnp.broadcast_to(self.objective.hessians(x), (*x.shape[:2], *x.shape[1:]))
        pull = gradient(x) + self.epsilon * self.laplacian.times(x) + force
        factors = jnp.linalg.cholesky(jnp.moveaxis(hessians, -1, 0))
        move = jax.scipy.linalg.cho_solve((factors, True), jnp.moveaxis(pull, -1, 0)[..., None])
        x = x - step * jnp.moveaxis(move[..., 0], 0, -1)
        return x, force + step * centred(jnp.sum(hessians * centred(x)[:, None], axis=2))
