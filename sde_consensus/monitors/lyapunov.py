"""Monitors of the paper's Lyapunov function and its generator."""

from typing import Self

from integrators.arguments import real
from integrators.arrays import Array, Parts
from integrators.equations.sde import AbstractSDE
from sde_consensus.monitors.function import FunctionMonitor
from sde_consensus.theory.offer import theory_of


class LyapunovMonitor(FunctionMonitor):
    """A monitor that depends on V, and so on its weight c. By default c is the one that `certify` picks."""

    def __init__(self, c: float | None = None) -> None:
        self.c = None if c is None else real("c", c)

    def bind(self, sde: AbstractSDE) -> Self:
        function = theory_of(sde, f"the {type(self).__name__} monitor").function(self.c)
        return self.with_attributes(c=function.c, function=function)


class Lyapunov(LyapunovMonitor):
    """Records "V" = c(V₁ + V₂) + V₃ with its parts "V1", "V2" and "V3". For ISMD, "V" = (1/N) Σ D_Φ(x*, xᵢ) alone."""


class NoiseTerm(LyapunovMonitor):
    """Records "M", which enters the generator of V as ½σ²M."""

    def measure(self, sde: AbstractSDE, y: Parts, x: Array) -> dict[str, Array]:
        return {"M": self.function.noise_term(sde, self.time, y)}


class Dissipation(LyapunovMonitor):
    """Records "D": 𝒟, the speed at which V would fall without noise."""

    def measure(self, sde: AbstractSDE, y: Parts, x: Array) -> dict[str, Array]:
        return {"D": self.function.dissipation(sde, self.time, y)}


class Generator(LyapunovMonitor):
    """Records "AV": 𝒜V = −𝒟 + ½σ²M, the expected rate of change of V."""

    def measure(self, sde: AbstractSDE, y: Parts, x: Array) -> dict[str, Array]:
        return {"AV": self.function.generator(sde, self.time, y)}


class DiscreteLyapunov(FunctionMonitor):
    """Records "V_discrete" = weight · V₁ + V₂. Proposition 4.6 has weight = 1 − δ²s̄²."""

    def __init__(self, weight: float) -> None:
        self.weight = real("weight", weight)

    def bind(self, sde: AbstractSDE) -> Self:
        return self.with_attributes(function=theory_of(sde, "the DiscreteLyapunov monitor").divergences(self.weight))

    def measure(self, sde: AbstractSDE, y: Parts, x: Array) -> dict[str, Array]:
        return {"V_discrete": self.function.value(sde, self.time, y)}
