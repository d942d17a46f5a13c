"""The integrals of Dynkin's identity, added up at every step."""

import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Monitor, Step, Total
from integrators.equations.sde import AbstractSDE
from sde_consensus.theory.function import LyapunovFunction

INTEGRALS = ("dissipation", "source", "ito", "martingale")
"""∫𝒟 ds, the integral of the source, that of its Itô part, and the stochastic integral in V."""


class Tally(Monitor):
    """Records "V", the value of `function`, and the `INTEGRALS`. The source is that of `assumed`, if given."""

    def __init__(self, function: LyapunovFunction, assumed: AbstractSDE | None = None) -> None:
        self.function = function
        self.assumed = assumed

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"V": self.function.value(sde, t, y)}

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total:
        return (jnp.zeros((len(INTEGRALS), y[0].shape[-1])),)

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        # Every term is taken at the old state, as an Itô integral requires.
        if self.assumed is None:
            source, ito = self.function.tested_source(sde, step.t, step.old, step.dW)
        else:
            source, ito = self.function.tested_source(self.assumed, step.t, sde.underlying_state(step.old), step.dW)
        dissipation = self.function.dissipation(sde, step.t, step.old)
        shock = self.function.shock(sde, step.t, step.old, step.dW)
        increments = jnp.stack([step.dt * dissipation, step.dt * source, step.dt * ito, shock])
        return (total[0] + increments,)

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        return self(sde, t, y) | dict(zip(INTEGRALS, total[0], strict=True))
