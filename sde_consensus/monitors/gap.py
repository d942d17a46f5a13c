"""The monitor of the primal–dual gap and its time average."""

from typing import Self

import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Step, Total
from integrators.equations.sde import AbstractSDE
from sde_consensus.monitors.function import FunctionMonitor
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import theory_of


class AveragedGap(FunctionMonitor):
    """Records "G" = f(x) − f* + ⟨λ*, Lx⟩ + ⟨x, Lx⟩, its time average "G_averaged", and "W" = V₁ + V₂.

    The average is the trapezoid rule over every step. At time 0 it is G itself.
    """

    gap: LyapunovFunction

    def bind(self, sde: AbstractSDE) -> Self:
        theory = theory_of(sde, "the AveragedGap monitor")
        return self.with_attributes(function=theory.divergences(), gap=theory.gap())

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total:
        gap = self.gap.value(sde, 0.0, y)
        return jnp.zeros_like(gap), gap

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        integral, old = total
        new = self.gap.value(sde, step.t + step.dt, step.new)
        return integral + step.dt * (old + new) / 2, new

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        integral, gap = total
        return self(sde, t, y) | {"G": gap, "G_averaged": jnp.where(t > 0, integral / t, gap)}
