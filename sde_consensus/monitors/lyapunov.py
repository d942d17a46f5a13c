"""Monitors of the paper's Lyapunov function and its generator."""

from typing import Self

from integrators.arguments import real
from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import AbstractSDE
from sde_consensus.dynamics.forms import native, with_multipliers
from sde_consensus.monitors.function import FunctionMonitor
from sde_consensus.theory.certificate import paper_function
from sde_consensus.theory.lyapunov import Divergences, MirrorFunction


class LyapunovMonitor(FunctionMonitor):
    """A monitor that depends on V, and so on its weight c. By default c is the one that `certify` picks."""

    function: MirrorFunction

    def __init__(self, c: float | None = None) -> None:
        self.c = None if c is None else real("c", c)

    def bind(self, sde: AbstractSDE) -> Self:
        function = paper_function(native(sde, f"the {type(self).__name__} monitor"), self.c)
        return self.with_attributes(c=function.c, function=function)


class Lyapunov(LyapunovMonitor):
    """Records "V" = c(V₁ + V₂) + V₃ with its parts "V1", "V2" and "V3". For ISMD, "V" = (1/N) Σ D_Φ(x*, xᵢ) alone."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return self.function.parts(sde, y)


class NoiseTerm(LyapunovMonitor):
    """Records "M", which enters the generator of V as ½σ²M."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"M": self.function.noise_term(sde, t, y)}


class Dissipation(LyapunovMonitor):
    """Records "D": 𝒟, the speed at which V would fall without noise."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"D": self.function.dissipation(sde, t, y)}


class Generator(LyapunovMonitor):
    """Records "AV": 𝒜V = −𝒟 + ½σ²M, the expected rate of change of V."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"AV": self.function.generator(sde, t, y)}


class DiscreteLyapunov(FunctionMonitor):
    """Records "V_discrete" = weight · V₁ + V₂. Proposition 4.6 has weight = 1 − δ²s̄²."""

    function: MirrorFunction

    def __init__(self, weight: float) -> None:
        self.weight = real("weight", weight)

    def bind(self, sde: AbstractSDE) -> Self:
        dynamics = with_multipliers(sde, "the DiscreteLyapunov monitor")
        return self.with_attributes(function=Divergences(dynamics, self.weight))

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"V_discrete": self.function.value(sde, t, y)}
