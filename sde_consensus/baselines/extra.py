"""The exact first-order algorithm."""

from integrators.arrays import Array, Parts
from sde_consensus.baselines.baseline import Baseline, Gradient


class EXTRA(Baseline):
    """xₖ₊₁ = W̃(2xₖ − xₖ₋₁) − α(ĝₖ − ĝₖ₋₁), with W̃ = (I + W)/2, from x₁ = Wx₀ − αĝ₀ (Shi, Ling, Wu and Yin).

    It runs in summed form, with `correction` = ½ Σⱼ Lxⱼ over past iterates. See `Baseline` for the arguments.
    """

    parts = ("x", "correction")

    def update(self, k: Array, step: Array, y: Parts, gradient: Gradient) -> Parts:
        x, correction = y
        Lx = self.laplacian.times(x)
        return x - Lx - step * gradient(x) - correction, correction + Lx / 2
