"""Carry the integrals of Dynkin's identity along a run, adding to them at every step."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from integrators.brownian import BrownianPaths, Increment
from integrators.grid import Stretch
from integrators.integrator import Integrator, Position, is_bounded
from integrators.monitor import Monitor
from integrators.sde import AbstractSDE, Noise, in_calculus
from integrators.value import Array, Parts
from sde_consensus.model.matrix import inner
from sde_consensus.theory.lyapunov import LyapunovFunction

INTEGRALS = ("dissipation", "noise", "ito", "martingale")
"""∫𝒟 ds, ∫M ds, ∫⟨∇ₓ𝓛, Δ∇Φ*⟩ ds and σ∫⟨∂V/∂z, dB⟩."""


class Tallied(AbstractSDE):
    """`sde` from the state `y0`, with one more part that holds the `INTEGRALS`. Only `Tallying` can step it."""

    noise = "additive"  # so that the loop converts no drift; `Tallying` does that for the parts of `sde` alone

    def __init__(self, sde: Any, function: LyapunovFunction[Any], y0: Parts) -> None:
        self.sde, self.function = sde, function
        self.y0, self.parts, self.noise_shape = (*y0, np.zeros(len(INTEGRALS))), (*sde.parts, "tally"), sde.noise_shape

    def drift(self, t: Any, y: Parts) -> Parts:
        at, function = (self.sde.native, *self.sde.native_state(y[:-1])), self.function
        dissipation = function.dissipation(*at)
        rates = dissipation, function.noise_term(*at), function.ito_part(*at), jnp.zeros_like(dissipation)
        return *self.sde.drift(t, y[:-1]), jnp.stack(rates)

    def diffusion(self, t: Any, y: Parts, dW: Array) -> Parts:
        slope = self.function.gradient(self.sde.native, *self.sde.native_state(y[:-1]))
        shock = jnp.zeros_like(y[-1]).at[-1].set(self.sde.native.sigma * inner(slope, dW))
        return *self.sde.diffusion(t, y[:-1], dW), shock

    def blow_up_limit(self, t_end: float) -> float:
        return self.sde.blow_up_limit(t_end) ** 2  # the integrals are quadratic in the state


class Tallying(Integrator):
    """Moves the dynamics with `integrator`, and the integrals from the old state, as an Itô integral requires."""

    def __init__(self, integrator: Integrator) -> None:
        self.integrator, self.name = integrator, integrator.name

    def _stepped(self, sde: Any) -> AbstractSDE:
        return in_calculus(sde.sde, self.integrator.calculus)

    def orders(self, noise: Noise) -> tuple[float, float] | None:
        return self.integrator.orders(noise)

    def check(self, sde: Any) -> None:
        self.integrator.check(sde.sde)

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        return self.with_attributes(integrator=self.integrator.prepare(self._stepped(sde), dt))

    def init(self, sde: AbstractSDE, t: Any, dt: Any, y: Parts) -> Any:
        return self.integrator.init(self._stepped(sde), t, dt, y[:-1])

    def step(self, sde: AbstractSDE, t: Any, dt: Any, y: Parts, carry: Any, noise: Increment) -> tuple[Parts, Any]:
        moved, carry = self.integrator.step(self._stepped(sde), t, dt, y[:-1], carry, noise)
        return (*moved, _added(sde, t, dt, y, noise)), carry

    def advance(
        self, sde: AbstractSDE, brownian: BrownianPaths, stretch: Stretch, position: Position, stop: Any, limit: Any
    ) -> Position:
        if type(self.integrator).advance is Integrator.advance:
            return super().advance(sde, brownian, stretch, position, stop, limit)

        # An integrator with a loop of its own is stopped after every step, at the cost of drawing the noise twice.
        def one_step(at: Position) -> Position:
            tally = _added(sde, stretch.time(at.step), stretch.dt, at.y, brownian.increment(at.step, stretch.dt))
            inner_at = at._replace(y=at.y[:-1])
            moved = self.integrator.advance(self._stepped(sde), brownian, stretch, inner_at, at.step + 1, limit)
            return Position(at.step + 1, (*moved.y, tally), moved.carry)

        return jax.lax.while_loop(lambda at: (at.step < stop) & is_bounded(at.y, limit), one_step, position)


def _added(sde: AbstractSDE, t: Any, dt: Any, y: Parts, noise: Increment) -> Array:
    return y[-1] + dt * sde.drift(t, y)[-1] + sde.diffusion(t, y, noise.W)[-1]


class Tally(Monitor):
    """Records "V" and the `INTEGRALS` of a `Tallied` SDE."""

    def __call__(self, sde: Any, t: Any, y: Parts) -> dict[str, Array]:
        V = sde.function.parts(sde.sde.native, *sde.sde.native_state(y[:-1]))["V"]
        return {"V": V, **dict(zip(INTEGRALS, y[-1], strict=True))}
