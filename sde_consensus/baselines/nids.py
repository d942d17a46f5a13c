"""The method with a network-independent step size."""

import jax.numpy as jnp

from integrators.arrays import Array, Parts
from sde_consensus.baselines.baseline import Baseline, Gradient, stored


class NIDS(Baseline):
    """xₖ₊₁ = W̃(2xₖ − xₖ₋₁ − α(ĝₖ − ĝₖ₋₁)), with W̃ = (I + W)/2, from x₁ = x₀ − αĝ₀ (Li, Shi and Yan).

    It runs in summed form, with all that mixing has removed as `correction`. See `Baseline` for the arguments.
    """

    parts = ("x", "correction")

    def update(self, k: Array, step: Array, y: Parts, gradient: Gradient) -> Parts:
        x, correction = y
        local = stored(x - step * gradient(x) - correction)
        removed = jnp.where(k > 0, 0.5, 0.0) * self.laplacian.times(local)
        return local - removed, correction + removed
