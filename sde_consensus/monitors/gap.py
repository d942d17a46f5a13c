"""The monitor of the primal–dual gap and its time average."""

from typing import Self

import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Step, Total
from integrators.equations.sde import AbstractSDE
from sde_consensus.dynamics.forms import with_multipliers
from sde_consensus.monitors.function import FunctionMonitor
from sde_consensus.theory.lyapunov import Divergences


class AveragedGap(FunctionMonitor):
    """Records "G" = f(x) − f* + ⟨λ*, Lx⟩ + ⟨x, Lx⟩, its time average "G_averaged", and "W" = V₁ + V₂.

    The average is the trapezoid rule over every step. At time 0 it is G itself.
    """

    function: Divergences

    def bind(self, sde: AbstractSDE) -> Self:
        return self.with_attributes(function=Divergences(with_multipliers(sde, "the AveragedGap monitor")))

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total:
        gap = self.function.gap(sde, y)
        return jnp.zeros_like(gap), gap

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        (integral, old), new = total, self.function.gap(sde, step.new)
        return integral + step.dt * (old + new) / 2, new

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        integral, gap = total
        return self(sde, t, y) | {"G": gap, "G_averaged": jnp.where(t > 0, integral / t, gap)}
