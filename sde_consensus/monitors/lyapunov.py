"""Monitors of the Lyapunov function and its generator."""

import abc
from typing import Any, Self

from integrators.arguments import real
from integrators.monitor import Monitor
from integrators.value import Array, Parts
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_form import native
from sde_consensus.theory.certificate import certify
from sde_consensus.theory.lyapunov import LyapunovFunction, lyapunov_function


class LyapunovMonitor(Monitor):
    """A monitor that depends on V, and so on its weight c. By default c is the one that `certify` picks."""

    function: LyapunovFunction[Any]

    def __init__(self, c: float | None = None) -> None:
        self.c = None if c is None else real("c", c)

    def bind(self, sde: Any) -> Self:
        dynamics = native(sde, f"the {type(self).__name__} monitor")
        c = (self.c or certify(dynamics).c) if isinstance(dynamics, EPISMD) else None
        return self.with_attributes(c=c, function=lyapunov_function(dynamics, c))

    def __call__(self, sde: Any, t: Any, y: Parts) -> dict[str, Array]:
        return self.measure(sde.native, *sde.native_state(y))

    @abc.abstractmethod
    def measure(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        """The records, from the dynamics in z."""


class Lyapunov(LyapunovMonitor):
    """Records "V" = c(V₁ + V₂) + V₃ with its parts "V1", "V2" and "V3". For ISMD, "V" = (1/N) Σ D_Φ(x*, xᵢ) alone."""

    def measure(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        return self.function.parts(sde, y, x)


class NoiseTerm(LyapunovMonitor):
    """Records "M", which enters the generator of V as ½σ²M."""

    def measure(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        return {"M": self.function.noise_term(sde, y, x)}


class Dissipation(LyapunovMonitor):
    """Records "D": 𝒟, the speed at which V would fall without noise."""

    def measure(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        return {"D": self.function.dissipation(sde, y, x)}


class Generator(LyapunovMonitor):
    """Records "AV": 𝒜V = −𝒟 + ½σ²M, the expected rate of change of V."""

    def measure(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        return {"AV": self.function.generator(sde, y, x)}


class DiscreteLyapunov(LyapunovMonitor):
    """Records "V_discrete" = weight · V₁ + V₂. Proposition 4.6 has weight = 1 − δ²s̄²."""

    def __init__(self, weight: float) -> None:
        self.weight, self.c = real("weight", weight), 1.0

    def measure(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        parts = self.function.parts(sde, y, x)
        return {"V_discrete": self.weight * parts["V1"] + parts["V2"]}
