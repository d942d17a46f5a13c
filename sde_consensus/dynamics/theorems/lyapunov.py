"""The paper's Lyapunov functions (Section 3.2 and Proposition A.2), with their generators in closed form.

A hat marks a difference to the optimum: x̂ = x − x*, λ̂ = λ − λ*. Everything is computed from such differences, so that
it keeps its digits there. f stands for ηf, and L for εL.
"""

import abc
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.linearisation import Linearisation
from integrators.equations.sde import AbstractSDE
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.constants import constants_of
from sde_consensus.dynamics.theorems.saddle import Saddle
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import inner
from sde_consensus.theory.function import LyapunovFunction, rounding_share


class Point(NamedTuple):
    """A batch of states of the dynamics `sde`, each array of shape (N, d, P)."""

    sde: MirrorDescent
    y: Parts
    z: Array
    x: Array
    x_hat: Array

    @property
    def primal_dual(self) -> PrimalDual:
        """`sde`, for a function that only dynamics with multipliers offer."""
        return cast(PrimalDual, self.sde)


class MirrorFunction(LyapunovFunction):
    """A function of the paper's dynamics. Where a subclass changes those, its generator comes from the general rule."""

    name = "V"

    def __init__(self, sde: MirrorDescent) -> None:
        self.x_star = sde.problem.solution.x[None, :, None].repeat(sde.problem.nodes, axis=0)
        self.y_star = tuple(part[..., None] for part in sde.optimal_state)

    def point(self, sde: AbstractSDE, y: Parts) -> Point:
        """The state `y` of `sde` in z, whichever coordinates `sde` steps in."""
        dynamics = cast(MirrorDescent, sde.underlying)
        y = sde.underlying_state(y)
        x = dynamics.phi.primal(y[0])
        return Point(dynamics, y, y[0], x, x - self.x_star)

    def V1(self, at: Point) -> Array:
        """D_Φ(x*, x)."""
        return at.sde.phi.divergence(at.z, at.x, self.y_star[0], self.x_star)

    def M1(self, at: Point, t: Scalar) -> Array:
        """tr ∇²Φ* against the noise's pattern: the noise term of V₁."""
        blocks = at.sde.phi.hessian_blocks(at.z, at.x)
        pattern = at.sde.given_noise.pattern(at.sde, t, at.z)
        trace = jnp.einsum("niip->p", blocks) if pattern is None else jnp.sum(blocks * pattern, axis=(0, 1, 2))
        return jnp.broadcast_to(trace, at.x.shape[-1:])

    @abc.abstractmethod
    def M(self, at: Point, t: Scalar) -> Array:
        """M, for the noise that `sigma` names."""

    def ito_part(self, at: Point, t: Scalar) -> Array:
        """What the Itô correction of x adds to M. It is zero for a Bregman divergence in z."""
        return jnp.zeros(at.x.shape[-1:])

    @abc.abstractmethod
    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        """The function under its name, and its parts."""

    @abc.abstractmethod
    def saddle_matrix(self, linear: Saddle) -> np.ndarray | None:
        """`matrix`, in the coordinates of the closed-form linearisation."""

    def multiples_of_V1(self, sde: MirrorDescent) -> tuple[float, float] | None:
        """ω and κ such that the source is at most ω times that of V₁, and the function at least κV₁; or None."""
        return None

    # What the general interface asks for, from the above.

    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        return self.parts(sde, y)[self.name]

    def records(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return self.parts(sde, y)

    def noise_term(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        at = self.point(sde, y)
        return self.M(at, t) if at.sde.known_noise else super().noise_term(sde, t, y)

    def source(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        at = self.point(sde, y)
        noise = at.sde.known_noise
        if noise is None:
            return super().source(sde, t, y)
        return noise.level(t) ** 2 / 2 * self.M(at, t)  # ½σ²M

    def tested_source(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> tuple[Array, Array]:
        at = self.point(sde, y)
        noise = at.sde.known_noise
        if noise is None:
            return super().tested_source(sde, t, y, dW)
        return self.source(sde, t, y), noise.level(t) ** 2 / 2 * self.ito_part(at, t)

    def matrix(self, linear: Linearisation) -> np.ndarray | None:
        return self.saddle_matrix(linear) if isinstance(linear, Saddle) else None

    def rounding(self, sde: AbstractSDE) -> float:
        # V inherits the optimum's error, whose size V at z = 0, μ = 0 measures.
        dynamics = sde.underlying
        start = dynamics.start()
        origin = tuple(0 * part for part in start)
        share = rounding_share(cast(MirrorDescent, dynamics).condition)
        return share * max(abs(float(self.value_at(dynamics, y)[0])) for y in (start, origin))


class Divergences(MirrorFunction):
    """W = V₁ + V₂, in which V₁ may have a `weight`. Every function of EPISMD builds on it.

    `normal` is ∇f(x*) + Lλ*, which is zero unless x* lies on the boundary.
    """

    name = "W"

    def __init__(self, sde: PrimalDual, weight: float = 1.0) -> None:
        super().__init__(sde)
        self.weight = weight
        self.normal = sde.eta * sde.problem.solution.normal[:, None]

    def mu_hat(self, at: Point) -> Array:
        """μ − μ*, in the coordinates of the dual map."""
        return at.y[1] - self.y_star[1]

    def V2(self, at: Point) -> Array:
        """D_Ψ(λ*, λ)."""
        return at.primal_dual.psi.squared_norm(self.mu_hat(at)) / 2

    def D_f(self, at: Point) -> Array:
        """D_f(x, x*)."""
        if at.sde.affine and at.sde.phi.is_hessian:  # with Q = ∇²f this is V₁, which saves a matrix product
            return self.V1(at)
        return at.sde.eta * at.sde.objective.divergence(at.x, self.x_star)

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        at = self.point(sde, y)
        return {self.name: self.weight * self.V1(at) + self.V2(at)}

    def M(self, at: Point, t: Scalar) -> Array:
        return self.weight * self.M1(at, t)

    def multiples_of_V1(self, sde: MirrorDescent) -> tuple[float, float] | None:
        return self.weight, self.weight

    def saddle_matrix(self, linear: Saddle) -> np.ndarray:
        return np.diag(np.r_[np.full(len(linear.K), self.weight), np.ones(len(linear.s))])


class Gap(LyapunovFunction):
    """G = f(x) − f* + ⟨λ*, Lx⟩ + ⟨x, Lx⟩, the primal–dual gap. By convexity, the 𝒟 of W is at least G."""

    name = "G"

    def __init__(self, sde: PrimalDual) -> None:
        self.W = Divergences(sde)

    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        at = self.W.point(sde, y)
        Lx = at.sde.laplacian.times(at.x_hat)
        return self.W.D_f(at) + inner(at.x_hat, self.W.normal + Lx)


class EPISMDLyapunov(Divergences):
    """V = c(V₁ + V₂) + V₃, with V₃ = 𝓛(x, λ) − f*. Its generator is 𝒜V = −𝒟 + ½σ²M."""

    name = "V"
    c: float
    part_names = "V1", "V2", "V3"

    def __init__(self, sde: PrimalDual, c: float) -> None:
        super().__init__(sde)
        self.c = c
        self.gradient_star = sde.eta * sde.problem.solution.gradient[..., None]

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        at = self.point(sde, y)
        V1 = self.V1(at)
        V2 = self.V2(at)
        Lx = at.sde.laplacian.times(at.x_hat)
        # V₃ = D_f(x, x*) + ⟨x̂, Lλ̂⟩ + ½⟨x̂, Lx̂⟩. As 𝓛 − f* it would cancel to rounding near the optimum.
        # `normal` is zero unless x* lies on the boundary.
        V3 = self.D_f(at) + inner(at.x_hat, self.L_lam_hat(at) + self.normal + Lx / 2)
        V = self.c * (V1 + V2) + V3
        return {"V": V, "V1": V1, "V2": V2, "V3": V3}

    def L_lam_hat(self, at: Point) -> Array:
        """Lλ̂."""
        return at.primal_dual.psi.force(self.mu_hat(at), at.sde.laplacian)

    def slope_at_optimal_lam(self, at: Point) -> Array:
        """∇ₓ𝓛(x, λ*) = ∇f(x) − ∇f(x*) + Lx̂. On the simplex, up to a multiple of all ones."""
        gradient = MirrorDescent.gradient(at.sde, at.z, at.x)  # that of f, whatever a subclass steps along
        return gradient - self.gradient_star + self.normal + at.sde.laplacian.times(at.x_hat)

    def slope(self, at: Point) -> Array:
        """∇ₓ𝓛(x, λ)."""
        return self.slope_at_optimal_lam(at) + self.L_lam_hat(at)

    def dissipation(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        at = self.point(sde, y)
        if at.sde.own_drift:
            return super().dissipation(sde, t, y)
        psi = at.primal_dual.psi
        slope = self.slope(at)
        monotonicity = inner(at.x_hat, self.slope_at_optimal_lam(at))  # ⟨x̂, ∇f(x) − ∇f(x*) + Lx̂⟩
        descent = inner(slope, at.sde.phi.hessian(at.z, at.x, slope))  # ‖∇ₓ𝓛‖² in ∇²Φ*
        ascent = psi.squared_norm(psi.coupling(at.x_hat, at.sde.laplacian))  # ‖Lx‖² in ∇²Ψ*
        return self.c * monotonicity + descent - ascent

    def M(self, at: Point, t: Scalar) -> Array:
        """M = c tr ∇²Φ* + tr ∇²Φ*(∇²f + L)∇²Φ* + ⟨∇ₓ𝓛, Δ∇Φ*⟩. The paper prints the last term without ∇ₓ𝓛."""
        sde = at.sde
        noise_in_x = sde.phi.noise_in_x(at.z, at.x, sde.given_noise.pattern(sde, t, at.z))
        of_f = sde.eta * sde.objective.hessian_trace(at.x, noise_in_x)
        return self._traces(at, t, jnp.zeros((1, 1, 1, 1))) + of_f + self.ito_part(at, t)

    def trace_term(self, sde: AbstractSDE, t: Scalar, y: Parts, hessians: Array) -> Array:
        """The two traces of M, with blocks of shape (N or 1, d, d, P or 1) in place of ∇²f."""
        return self._traces(self.point(sde, y), t, hessians)

    def _traces(self, at: Point, t: Scalar, hessians: Array) -> Array:
        sde = at.sde
        pattern = sde.given_noise.pattern(sde, t, at.z)
        plain, weighted = sde.phi.traces(at.z, at.x, sde.eta * hessians, sde.laplacian, pattern)
        return jnp.broadcast_to(self.c * plain + weighted, at.x.shape[-1:])

    def ito_part(self, at: Point, t: Scalar) -> Array:
        """⟨∇ₓ𝓛, Δ∇Φ*⟩."""
        return inner(self.slope(at), at.sde.given_noise.ito_term(at.sde, t, at.z, at.x))

    def shock(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        at = self.point(sde, y)
        if at.sde.known_noise is None:  # it may reach the multipliers too
            return super().shock(sde, t, y, dW)
        gradient_in_z = self.c * at.x_hat + at.sde.phi.hessian(at.z, at.x, self.slope(at))
        return inner(gradient_in_z, at.sde.diffusion(t, at.y, dW)[0])

    def multiples_of_V1(self, sde: MirrorDescent) -> tuple[float, float] | None:
        try:
            known = constants_of(cast(PrimalDual, sde))
        except AssumptionError:
            return None
        return self.c + known.L_prime, self.c + known.mu_f - known.s_high**2 / self.c  # at the λ where V is least

    def saddle_matrix(self, linear: Saddle) -> np.ndarray:
        return linear.lyapunov_matrix(self.c)


class ISMDLyapunov(MirrorFunction):
    """V = (1/N) Σ D_Φ(x*, xᵢ). Its gradient in z is x̂/N."""

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        at = self.point(sde, y)
        return {"V": self.V1(at) / len(at.x)}

    def dissipation(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        at = self.point(sde, y)
        return -inner(at.x_hat, at.sde.drift(t, at.y)[0]) / len(at.x)

    def shock(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        at = self.point(sde, y)
        return inner(at.x_hat, at.sde.diffusion(t, at.y, dW)[0]) / len(at.x)

    def M(self, at: Point, t: Scalar) -> Array:
        return self.M1(at, t) / len(at.x)

    def multiples_of_V1(self, sde: MirrorDescent) -> tuple[float, float]:
        return 1 / len(self.x_star), 1 / len(self.x_star)

    def saddle_matrix(self, linear: Saddle) -> np.ndarray:
        return np.eye(len(linear.F)) / len(self.x_star)
