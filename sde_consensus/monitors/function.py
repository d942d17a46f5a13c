"""Monitors of any Lyapunov function, and of what the noise feeds into it."""

from typing import Self

import jax.numpy as jnp

from integrators.arguments import real
from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Monitor, Step, Total
from integrators.equations.sde import AbstractSDE
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.own import OwnFunction, UsersFunction


class FunctionMonitor(Monitor):
    """Records a Lyapunov function of dynamics in z, with its parts. `bind` sets the function."""

    function: LyapunovFunction
    time: Scalar = 0.0
    """The time that `measure` is called for."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return self.with_attributes(time=t).measure(sde.underlying, sde.underlying_state(y), sde.read("x", y))

    def measure(self, sde: AbstractSDE, y: Parts, x: Array) -> dict[str, Array]:
        """The records at the state y of the dynamics in z, whose position is x. A subclass may override it."""
        return self.function.records(sde, self.time, y)


class OwnLyapunov(FunctionMonitor):
    """Records a function of the user's own, on any SDE."""

    traced_apart = ("given",)

    def __init__(self, given: UsersFunction) -> None:
        self.given = given

    def bind(self, sde: AbstractSDE) -> Self:
        function = OwnFunction(self.given, sde)
        return self.with_attributes(given=function.observable, function=function)

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return self.function.records(sde, t, y)


class NoiseIntegral(Monitor):
    """Records ∫ e^{−rate (t − s)} source ds, summed at every step, for the Lyapunov function of the monitor `of`.

    The source is ½ tr(gᵀ∇²V g), for the diffusion g of the SDE as it runs. The record has the function's name and then
    "_noise", as in "V_noise". `check_decay` needs it where no constant bounds the source.
    """

    def __init__(self, of: FunctionMonitor, rate: float = 0.0) -> None:
        if not isinstance(of, FunctionMonitor):
            raise ValueError(f"NoiseIntegral takes the monitor of a Lyapunov function, such as Lyapunov(); got {of!r}")
        self.of = of
        self.rate = real("rate", rate, zero_allowed=True)

    @property
    def record(self) -> str:
        """The record's name, once the monitor is bound."""
        return f"{self.of.function.name}_noise"

    def bind(self, sde: AbstractSDE) -> Self:
        return self.with_attributes(of=self.of.bind(sde))

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return self.report(sde, t, y, self.first_total(sde, y))

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total:
        return (jnp.zeros(y[0].shape[-1]),)

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        (integral,) = total
        decay = self.rate * step.dt
        weight = step.dt * jnp.where(decay > 0, -jnp.expm1(-decay) / decay, 1.0)  # ∫ e^{−rate·s} ds over the step
        source = self.of.function.sampled_source(sde, step.t, step.old, step.dW)
        return (jnp.exp(-decay) * integral + weight * source,)

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        return {self.record: total[0]}
