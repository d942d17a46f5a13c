"""Mirror descent restated in the primal variable x, where its noise is multiplicative."""

from typing import get_args

import jax.numpy as jnp

from integrators.sde import Calculus
from integrators.value import Array, Parts, Scalar
from sde_consensus.dynamics.mirror_descent import MirrorDescent, MirrorForm, per_node
from sde_consensus.model.problem import Problem


class PrimalForm(MirrorForm):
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
        self.noise = "additive" if sde.phi.is_quadratic else "commutative"
        self.y0 = sde.phi.x_of(sde.y0[0]), *sde.y0[1:]

    @property
    def native(self) -> MirrorDescent:
        return self.sde

    @property
    def problem(self) -> Problem:
        return self.sde.problem

    @property
    def optimal_state(self) -> Parts:
        return per_node("x*", self.problem.solution.x, self.problem), *self.sde.optimal_state[1:]

    def native_state(self, y: Parts) -> tuple[Parts, Array]:
        return (self.sde.phi.mirror(y[0]), *y[1:]), y[0]

    def drift(self, t: Scalar, y: Parts) -> Parts:
        state, x = self.native_state(y)
        of_z, *rest = self.sde.drift_given(t, state, self.sde.precompute_at(x))
        of_x = self.sde.phi.hessian(state[0], x, of_z)
        return (of_x + self.ito_correction(t, y)[0] if self.calculus == "ito" and self.correction else of_x), *rest

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        state, x = self.native_state(y)
        return self.sde.sigma * self.sde.phi.hessian(state[0], x, dW), *map(jnp.zeros_like, y[1:])

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        state, x = self.native_state(y)
        return self.sde.sigma**2 / 2 * self.sde.phi.ito_term(state[0], x), *map(jnp.zeros_like, y[1:])

    @property
    def fields(self) -> tuple[str, ...]:
        return self.sde.fields

    def read(self, name: str, y: Parts) -> Array:
        return y[0] if name == "x" else self.sde.read(name, self.native_state(y)[0])

    def blow_up_limit(self, t_end: float) -> float:
        return self.sde.blow_up_limit(t_end)
