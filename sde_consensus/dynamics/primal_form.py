"""Mirror descent restated in the primal variable x, where its noise is multiplicative."""

from typing import get_args

import jax.numpy as jnp

from integrators.arguments import is_traced
from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import Calculus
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
        self.noise = sde.noise if sde.phi.is_quadratic or sde.noise != "additive" else "commutative"
        z0, *multiplier = sde.y0
        self.y0 = sde.phi.primal(z0[..., None])[..., 0] if is_traced(sde) else sde.phi.x_of(z0), *multiplier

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

    def restating(self, native: MirrorDescent) -> "PrimalForm":
        return self.replace(sde=native)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        state, x = self.native_state(y)
        of_z, *rest = self.sde.drift_given(t, state, self.sde.precompute_at(x))
        if self.calculus == "stratonovich":
            return self.sde.phi.hessian(state[0], x, of_z - self._correction_in_z(t, state)), *rest
        of_x = self.sde.phi.hessian(state[0], x, of_z)
        return (of_x + self._curvature_term(t, y) if self.correction else of_x), *rest

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        state, x = self.native_state(y)
        in_z, *rest = self.sde.diffusion(t, state, dW)
        return self.sde.phi.hessian(state[0], x, in_z), *rest

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        if self.sde.known_noise is None:
            return super().ito_correction(t, y)
        state, x = self.native_state(y)
        inherited = self.sde.phi.hessian(state[0], x, self._correction_in_z(t, state))
        return self._curvature_term(t, y) + inherited, *map(jnp.zeros_like, y[1:])

    def _correction_in_z(self, t: Scalar, state: Parts) -> Array:
        return jnp.zeros_like(state[0]) if self.sde.noise == "additive" else self.sde.ito_correction(t, state)[0]

    def _curvature_term(self, t: Scalar, y: Parts) -> Array:
        """½ Σₖₗ Cₖₗ ∂ₖ∂ₗ∇Φ*, which Itô's formula adds to the drift of x."""
        state, x = self.native_state(y)
        if noise := self.sde.known_noise:
            return noise.level(t) ** 2 / 2 * noise.ito_term(self.sde, t, state[0], x)
        return self.ito_correction(t, y)[0] - self.sde.phi.hessian(state[0], x, self._correction_in_z(t, state))

    @property
    def noise_name(self) -> str:
        return f"{self.sde.noise_name}, in x"

    @property
    def fields(self) -> tuple[str, ...]:
        return self.sde.fields

    def read(self, name: str, y: Parts) -> Array:
        return y[0] if name == "x" else self.sde.read(name, self.native_state(y)[0])

    def blow_up_limit(self, t_end: float) -> float:
        return self.sde.blow_up_limit(t_end)
