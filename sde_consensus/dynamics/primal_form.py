"""Mirror descent restated in the primal variable x, where its noise is multiplicative."""

from typing import Any, get_args

import jax.numpy as jnp

from integrators.sde import AbstractSDE, Calculus
from integrators.value import Array, Parts
from sde_consensus.dynamics.mirror_descent import MirrorDescent, read_field
from sde_consensus.model.problem import Problem


class PrimalForm(AbstractSDE):
    """dx = [∇²Φ*(z) · (drift of z) + ½σ² Δ∇Φ*(z)] dt + σ ∇²Φ*(z) dB: `sde`, with x in place of z.

    The Stratonovich form has no Δ∇Φ* term. `correction=False` leaves it out of the Itô form too, which gives a
    different process and shows what the term does. A step in x can leave the domain; a step in z cannot.
    """

    def __init__(self, sde: MirrorDescent, calculus: Calculus = "ito", correction: bool = True) -> None:
        if not isinstance(sde, MirrorDescent):
            raise ValueError(f"PrimalForm takes EPISMD or ISMD, got {type(sde).__name__}")
        if calculus not in get_args(Calculus):
            raise ValueError(f"calculus must be 'ito' or 'stratonovich', got {calculus!r}")
        if calculus == "stratonovich" and not correction:
            raise ValueError("the Stratonovich form has no correction to switch off")
        self.sde, self.calculus, self.correction = sde, calculus, bool(correction)
        self.parts, self.noise_shape, self.linear = ("x", *sde.parts[1:]), sde.noise_shape, sde.linear
        # The columns of ∇²Φ* are images of the coordinate directions in z, and those commute.
        self.noise = "commutative" if sde.phi.matrix is None else "additive"
        self.y0 = read_field(sde, "x", sde.start())[..., 0], *sde.y0[1:]

    @property
    def native(self) -> MirrorDescent:
        """The dynamics in z, which the theory is stated for."""
        return self.sde

    @property
    def problem(self) -> Problem:
        return self.sde.problem

    def native_state(self, y: Parts) -> tuple[Parts, Array]:
        """The state of `native`, and x."""
        return (self.sde.phi.mirror(y[0]), *y[1:]), y[0]

    def drift(self, t: Any, y: Parts) -> Parts:
        state, x = self.native_state(y)
        of_z, *rest = self.sde.drift_given(t, state, self.sde.precompute_at(x))
        of_x = self.sde.phi.hessian(state[0], x, of_z)
        return (of_x + self.ito_correction(t, y)[0] if self.calculus == "ito" and self.correction else of_x), *rest

    def diffusion(self, t: Any, y: Parts, dW: Array) -> Parts:
        state, x = self.native_state(y)
        return self.sde.sigma * self.sde.phi.hessian(state[0], x, dW), *map(jnp.zeros_like, y[1:])

    def ito_correction(self, t: Any, y: Parts) -> Parts:
        state, x = self.native_state(y)
        return self.sde.sigma**2 / 2 * self.sde.phi.ito_term(state[0], x), *map(jnp.zeros_like, y[1:])

    @property
    def fields(self) -> tuple[str, ...]:
        return self.sde.fields

    def read(self, name: str, y: Parts) -> Array:
        return y[0] if name == "x" else self.sde.read(name, self.native_state(y)[0])

    def blow_up_limit(self, t_end: float) -> float:
        return self.sde.blow_up_limit(t_end)


def native(sde: Any, purpose: str) -> MirrorDescent:
    """The dynamics in z behind `sde`, or an error that names `purpose`."""
    if not hasattr(sde, "native"):
        raise ValueError(f"{purpose} needs EPISMD or ISMD, got {type(sde).__name__}")
    return sde.native
