"""The noise of gradients that are estimated from a few rows."""

import jax.numpy as jnp

from integrators.arguments import real, whole
from integrators.arrays import Array, Scalar
from sde_consensus.model.problem import Problem
from sde_consensus.noise.diffusion import Diffusion, Driven, NoiseSetting


class Minibatch(NoiseSetting):
    """For `sigma=`: the noise of an iteration in which each node draws `size` of its rows, with replacement.

    It is η √(δmᵢ/B) Σₖ (∇ℓᵢₖ(xᵢ) − their mean) dBᵢₖ, with one Brownian motion for each of a node's mᵢ rows.

    Args:
        size: B.
        step: δ, the step of that iteration. It sets the size of the noise, whatever step the SDE is then run with.
    """

    def __init__(self, size: int, step: float) -> None:
        self.size, self.step = whole("the batch size", size, 1), real("the minibatch step", step)

    def diffusion_for(self, problem: Problem) -> "RowNoise":
        return RowNoise(problem, self)


class RowNoise(Diffusion):
    """`Minibatch` on one problem."""

    kind = "general"

    def __init__(self, problem: Problem, batch: Minibatch) -> None:
        self.rows, self.step, self.size = problem.objective.rows_of_nodes(), batch.step, float(batch.size)
        self.shape = self.rows.mask.shape

    @property
    def gains(self) -> Array:
        """√(δmᵢ/B), of shape (N, 1, 1)."""
        return jnp.sqrt(self.step * self.rows.counts / self.size)[:, None, None]

    def shock(self, sde: Driven, t: Scalar, z: Array, dW: Array) -> Array:
        # Centring the weights is the same as centring the gradients, and never forms them.
        mask = self.rows.mask[..., None]
        weights = mask * (dW - (mask * dW).sum(axis=1, keepdims=True) / self.rows.counts[:, None, None])
        return sde.eta * self.gains * self.rows.weighted_gradient(sde.phi.primal(z), weights)

    def pattern(self, sde: Driven, t: Scalar, z: Array) -> Array:
        gradients = self.rows.gradients(sde.phi.primal(z))
        mean = gradients.sum(axis=1, keepdims=True) / self.rows.counts[:, None, None, None]
        spread = sde.eta * self.gains[..., None] * self.rows.mask[..., None, None] * (gradients - mean)
        return jnp.einsum("nmip,nmjp->nijp", spread, spread)

    def __repr__(self) -> str:
        return f"Minibatch(size={self.size:g}, step={self.step:g})"
