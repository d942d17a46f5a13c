"""Distributed stochastic gradient tracking."""

from integrators.arrays import Array, Parts
from sde_consensus.baselines.baseline import Baseline, Gradient, stored


class DSGT(Baseline):
    """x⁺ = W(x − αy) and y⁺ = Wy + ĝ(x⁺) − ĝ(x), from y = ĝ(x₀) (Pu and Nedić). See `Baseline` for the arguments.

    The state holds `correction` = y − ĝ(x), so that no gradient is stored. The field `tracker` is y without the noise
    of its newest gradient; its average over the nodes is that of ∇fᵢ(xᵢ).
    """

    parts = ("x", "correction")

    def update(self, k: Array, step: Array, y: Parts, gradient: Gradient) -> Parts:
        x, correction = y
        tracker = stored(correction + gradient(x))
        return self.mix(stored(x - step * tracker)), correction - self.laplacian.times(tracker)

    @property
    def fields(self) -> tuple[str, ...]:
        return *self.parts, "tracker"

    def read(self, name: str, y: Parts) -> Array:
        return y[1] + self.objective.gradient(y[0]) if name == "tracker" else super().read(name, y)
