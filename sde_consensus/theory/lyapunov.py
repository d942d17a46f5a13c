"""The Lyapunov functions of EPISMD and ISMD, with their exact generators 𝒜V = −𝒟 + ½σ²M."""

import abc
from typing import Any, Generic, TypeVar

import jax.numpy as jnp

from integrators.value import Array, Parts, Value
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.matrix import inner

_Dynamics = TypeVar("_Dynamics", bound=MirrorDescent)


class LyapunovFunction(Value, abc.ABC, Generic[_Dynamics]):
    """V for one dynamics. Methods take the dynamics in z, its state y, and x; all return shape (P,) unless noted."""

    def __init__(self, sde: _Dynamics) -> None:
        self.x_star = sde.problem.solution.x[None, :, None].repeat(sde.problem.nodes, axis=0)
        self.y_star = tuple(part[..., None] for part in sde.optimal_state)

    def __repr__(self) -> str:
        return type(self).__name__

    @abc.abstractmethod
    def parts(self, sde: _Dynamics, y: Parts, x: Array) -> dict[str, Array]:
        """V under the key "V", and its parts."""

    @abc.abstractmethod
    def gradient(self, sde: _Dynamics, y: Parts, x: Array) -> Array:
        """∂V/∂z, of shape (N, d, P). The noise in V is σ⟨∂V/∂z, dB⟩."""

    @abc.abstractmethod
    def dissipation(self, sde: _Dynamics, y: Parts, x: Array) -> Array:
        """𝒟."""

    @abc.abstractmethod
    def noise_term(self, sde: _Dynamics, y: Parts, x: Array) -> Array:
        """M, the Laplacian of V in z."""

    def ito_part(self, sde: _Dynamics, y: Parts, x: Array) -> Array:
        """What the Itô correction of x adds to M. It is zero if V is a Bregman divergence in z alone."""
        return jnp.zeros(x.shape[-1:])

    def generator(self, sde: _Dynamics, y: Parts, x: Array) -> Array:
        """𝒜V."""
        return sde.sigma**2 / 2 * self.noise_term(sde, y, x) - self.dissipation(sde, y, x)

    def _primal_divergence(self, sde: _Dynamics, y: Parts, x: Array) -> Array:
        return sde.phi.divergence(y[0], x, self.y_star[0], self.x_star)


class EPISMDLyapunov(LyapunovFunction[EPISMD]):
    """V = c(V₁ + V₂) + V₃, with V₁ = D_Φ(x*, x), V₂ = D_Ψ(λ*, λ) and V₃ = 𝓛(x, λ) − f*.

    Everything is computed from differences to the optimum, since 𝓛 − f* would cancel to noise there. `normal` is
    ∇f(x*) + Lλ*, which is zero unless x* lies on the boundary.
    """

    def __init__(self, sde: EPISMD, c: float) -> None:
        super().__init__(sde)
        self.c = c
        self.gradient_star = sde.eta * sde.problem.solution.gradient[..., None]
        self.normal = sde.eta * sde.problem.solution.normal[:, None]

    def parts(self, sde: EPISMD, y: Parts, x: Array) -> dict[str, Array]:
        x_hat, u_hat = x - self.x_star, y[1] - self.y_star[1]
        V1, V2 = self._primal_divergence(sde, y, x), sde.psi.squared_norm(u_hat) / 2
        # With Q = ∇²f constant, D_f is V₁, which saves a matrix product.
        D_f = V1 if sde.linear and sde.phi.is_hessian else sde.eta * sde.objective.divergence(x, self.x_star)
        V3 = D_f + inner(x_hat, sde.psi.force(u_hat, sde.laplacian) + self.normal + sde.laplacian.times(x_hat) / 2)
        return {"V": self.c * (V1 + V2) + V3, "V1": V1, "V2": V2, "V3": V3}

    def slopes(self, sde: EPISMD, y: Parts, x: Array) -> tuple[Array, Array]:
        """∇ₓ𝓛(x, λ*) and ∇ₓ𝓛(x, λ), each of shape (N, d, P). On the simplex, up to a multiple of all ones."""
        at_optimum = sde.gradient(y[0], x) - self.gradient_star + self.normal + sde.laplacian.times(x - self.x_star)
        return at_optimum, at_optimum + sde.psi.force(y[1] - self.y_star[1], sde.laplacian)

    def gradient(self, sde: EPISMD, y: Parts, x: Array) -> Array:
        return self.c * (x - self.x_star) + sde.phi.hessian(y[0], x, self.slopes(sde, y, x)[1])

    def dissipation(self, sde: EPISMD, y: Parts, x: Array) -> Array:
        x_hat, (at_optimum, slope) = x - self.x_star, self.slopes(sde, y, x)
        ascent = sde.psi.squared_norm(sde.psi.coupling(x_hat, sde.laplacian))
        return self.c * inner(x_hat, at_optimum) + inner(slope, sde.phi.hessian(y[0], x, slope)) - ascent

    def noise_term(self, sde: EPISMD, y: Parts, x: Array) -> Array:
        return self.trace_term(sde, y, x, sde.objective.hessians(x)) + self.ito_part(sde, y, x)

    def trace_term(self, sde: EPISMD, y: Parts, x: Array, hessians: Array) -> Array:
        """c tr ∇²Φ* + tr ∇²Φ*(ηH + εL)∇²Φ*, for blocks H of shape (N or 1, d, d, P or 1)."""
        plain, weighted = sde.phi.traces(y[0], x, sde.eta * hessians, sde.laplacian)
        return jnp.broadcast_to(self.c * plain + weighted, x.shape[-1:])

    def ito_part(self, sde: EPISMD, y: Parts, x: Array) -> Array:
        """⟨∇ₓ𝓛, Δ∇Φ*⟩: what the Itô correction of x adds to M."""
        return inner(self.slopes(sde, y, x)[1], sde.phi.ito_term(y[0], x))


class ISMDLyapunov(LyapunovFunction[MirrorDescent]):
    """V = (1/N) Σ D_Φ(x*, xᵢ)."""

    def parts(self, sde: MirrorDescent, y: Parts, x: Array) -> dict[str, Array]:
        return {"V": self._primal_divergence(sde, y, x) / len(x)}

    def gradient(self, sde: MirrorDescent, y: Parts, x: Array) -> Array:
        return (x - self.x_star) / len(x)

    def dissipation(self, sde: MirrorDescent, y: Parts, x: Array) -> Array:
        return -inner(self.gradient(sde, y, x), sde.drift_given(0.0, y, sde.precompute_at(x))[0])

    def noise_term(self, sde: MirrorDescent, y: Parts, x: Array) -> Array:
        return jnp.broadcast_to(jnp.einsum("niip->p", sde.phi.hessian_blocks(y[0], x)) / len(x), x.shape[-1:])


def lyapunov_function(sde: MirrorDescent, c: float | None) -> LyapunovFunction[Any]:
    """V for EPISMD with the weight `c`, or V for ISMD, which has no c."""
    return EPISMDLyapunov(sde, c) if isinstance(sde, EPISMD) and c is not None else ISMDLyapunov(sde)
