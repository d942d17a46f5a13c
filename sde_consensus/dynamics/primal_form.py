"""Mirror descent restated in the primal variable x, where its noise is multiplicative and has an Itô correction."""

from typing import Self, get_args

import jax.numpy as jnp
import numpy as np

from integrators.arguments import is_traced
from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import AbstractSDE, Calculus, Noise
from integrators.equations.starts import Starts
from integrators.tracing.ownership import overridden
from sde_consensus.dynamics.mirror_descent import MirrorDescent, per_node
from sde_consensus.model.problem import Problem
from sde_consensus.theory.offer import Theory, theory_of


class PrimalForm(AbstractSDE):
    """dx = [∇²Φ*(z) · (drift of z) + ½σ² Δ∇Φ*(z)] dt + σ ∇²Φ*(z) dB: `sde`, with x in place of z.

    The Stratonovich form has no Δ∇Φ* term. `correction=False` leaves it out of the Itô form too, which gives a
    different process and shows what the term does. A step in x can leave the domain; a step in z cannot.
    """

    def __init__(self, sde: MirrorDescent, calculus: Calculus = "ito", correction: bool = True) -> None:
        if not isinstance(sde, MirrorDescent):
            raise ValueError(f"PrimalForm takes EPISMD, ISMD or CustomDynamics, got {type(sde).__name__}")
        if calculus not in get_args(Calculus):
            raise ValueError(f"calculus must be 'ito' or 'stratonovich', got {calculus!r}")
        if calculus == "stratonovich" and not correction:
            raise ValueError("the Stratonovich form has no correction to switch off")
        self.sde = sde
        self.calculus = calculus
        self.correction = bool(correction)
        self.parts = "x", *sde.parts[1:]
        self.noise_shape = sde.noise_shape
        self.noise = _noise_in_x(sde)
        self.linear = sde.linear
        z0, *others = sde.y0
        x0 = sde.phi.primal(z0[..., None])[..., 0] if is_traced(sde) else sde.phi.x_of(z0)
        self.y0 = x0, *others

    # Itô's formula for x = ∇Φ*(z), as in the proof of Proposition 3.9.

    def drift(self, t: Scalar, y: Parts) -> Parts:
        x = y[0]
        state = self._in_z(y)
        z = state[0]
        if self.sde.own_drift:
            dz, *others = self.sde.drift(t, state)
        else:  # x is at hand
            dz, *others = self.sde.drift_given(t, state, self.sde.precompute_at(x))
        if self.calculus == "stratonovich":
            dz = dz - self._correction_in_z(t, state)
        dx = self.sde.phi.hessian(z, x, dz)  # ∇²Φ*(z) dz, the chain rule
        if self.calculus == "ito" and self.correction:
            dx = dx + self._curvature_term(t, y)  # ½σ² Δ∇Φ*(z), the Itô correction
        return dx, *others

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        x = y[0]
        state = self._in_z(y)
        in_z, *others = self.sde.diffusion(t, state, dW)
        return self.sde.phi.hessian(state[0], x, in_z), *others  # ∇²Φ*(z) σ dB

    def _curvature_term(self, t: Scalar, y: Parts) -> Array:
        """½ Σₖₗ Cₖₗ ∂ₖ∂ₗ∇Φ*, for noise of covariance C. With C = σ²I that is ½σ² Δ∇Φ*."""
        x = y[0]
        state = self._in_z(y)
        if noise := self.sde.known_noise:
            return noise.level(t) ** 2 / 2 * noise.ito_term(self.sde, t, state[0], x)
        return self.ito_correction(t, y)[0] - self.sde.phi.hessian(state[0], x, self._correction_in_z(t, state))

    def _correction_in_z(self, t: Scalar, state: Parts) -> Array:
        """The Itô drift of z less its Stratonovich drift, which differ only if its own noise depends on the state."""
        if self.sde.noise == "additive":
            return jnp.zeros_like(state[0])
        return self.sde.ito_correction(t, state)[0]

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        if self.sde.known_noise is None or overridden(self):
            return super().ito_correction(t, y)
        state = self._in_z(y)
        inherited = self.sde.phi.hessian(state[0], y[0], self._correction_in_z(t, state))
        return self._curvature_term(t, y) + inherited, *map(jnp.zeros_like, y[1:])

    # What it takes from the dynamics in z.

    def _in_z(self, y: Parts) -> Parts:
        return self.sde.phi.mirror(y[0]), *y[1:]

    @property
    def underlying(self) -> AbstractSDE:
        return self if overridden(self) else self.sde  # a subclass with methods of its own is another process

    def underlying_state(self, y: Parts) -> Parts:
        return y if overridden(self) else self._in_z(y)

    def theory(self, purpose: str) -> Theory:
        """That of the dynamics in z."""
        return Theory(self, purpose) if overridden(self) else theory_of(self.sde, purpose)

    def verified(self) -> Self:
        sde = self.sde.verified()
        restated = self.with_attributes(sde=sde, noise=_noise_in_x(sde), linear=sde.linear)
        return AbstractSDE.verified(restated) if overridden(self) else restated

    @property
    def problem(self) -> Problem:
        return self.sde.problem

    @property
    def optimal_state(self) -> Parts:
        """The optimum as a state: one (N, d) array for each part."""
        return per_node("x*", self.problem.solution.x, self.problem), *self.sde.optimal_state[1:]

    @property
    def noise_name(self) -> str:
        return f"{self.sde.noise_name}, in x"

    @property
    def fields(self) -> tuple[str, ...]:
        return self.sde.fields

    def read(self, name: str, y: Parts) -> Array:
        return y[0] if name == "x" else self.sde.read(name, self._in_z(y))

    def read_on_host(self, name: str, y: Parts) -> np.ndarray | None:
        return None if overridden(self) else self.sde.read_on_host(name, y)

    def states_at(self, starts: Starts, paths: int) -> Parts:
        _, *others = self.sde.states_at(starts, paths)  # this checks them
        return super().states_at(starts, paths)[0], *others

    def blow_up_limit(self, t_end: float) -> float:
        return self.sde.blow_up_limit(t_end)


def _noise_in_x(sde: MirrorDescent) -> Noise:
    if sde.phi.is_quadratic or sde.noise != "additive":
        return sde.noise
    return "commutative"  # the columns of ∇²Φ* are images of the coordinate directions in z, and those commute
