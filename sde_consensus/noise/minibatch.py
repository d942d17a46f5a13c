"""The noise of gradients that are estimated from a few rows."""

import math

import jax.numpy as jnp
import numpy as np

from integrators.arguments import real, whole
from integrators.arrays import Array, Scalar
from sde_consensus.model.matrix import relative_eigenvalues
from sde_consensus.model.problem import Problem
from sde_consensus.noise.diffusion import Diffusion, Driven, NoiseSetting
from sde_consensus.theory.certificate import SourceBound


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

    def growth(self, sde: Driven, x_star: np.ndarray) -> SourceBound | None:
        Q = sde.phi.matrix
        if Q is None or Q.couples_nodes:
            return None
        # Gradients that are not centred have the larger second moment.
        found = self.rows.gradient_bound(Q.inverse().blocks(), x_star)
        if found is None:
            return None
        constants, blocks = found
        variances = sde.eta**2 * self.step * self.rows.counts / self.size
        steepest = relative_eigenvalues(blocks, Q.blocks())[:, -1]
        return SourceBound(float(variances @ constants / 2), float(np.max(variances * steepest)))

    def remedy(self, factor: float) -> str:
        least_size = math.floor(factor * self.size) + 1
        return f"use batches of at least {least_size}, or a batch step below {self.step / factor:.3g}"

    def __repr__(self) -> str:
        return f"Minibatch(size={self.size:g}, step={self.step:g})"
