"""The paper's Lyapunov functions for EPISMD and ISMD, with their generators in closed form."""

import abc

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import AbstractSDE
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.forms import native, required_form, with_multipliers
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.matrix import inner
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.linearisation import Linearisation

ROUNDING = 1e-18
"""Below this fraction of its natural size, a function that is computed from differences is rounding error."""


class MirrorFunction(LyapunovFunction):
    """A function of the paper's dynamics. It works on differences to the optimum, so it keeps its digits there."""

    name = "V"

    def __init__(self, sde: MirrorDescent) -> None:
        self.x_star = sde.problem.solution.x[None, :, None].repeat(sde.problem.nodes, axis=0)
        self.y_star = tuple(part[..., None] for part in sde.optimal_state)

    @abc.abstractmethod
    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        """The function under its name, and its parts."""

    @abc.abstractmethod
    def _closed_form(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """M, for the noise that `sigma` names."""

    def noise_term(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """M, which makes the source ½σ²M. Unless the noise has one level, M holds all its covariance and σ is 1."""
        return self._closed_form(sde, t, y) if native(sde, self.name).known_noise else 2 * super().source(sde, t, y)

    @abc.abstractmethod
    def matrix(self, linear: Linearisation) -> np.ndarray: ...

    def ito_part(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """What the Itô correction of x adds to M. It is zero for a Bregman divergence in z."""
        return jnp.zeros(y[0].shape[-1:])

    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        return self.parts(sde, y)[self.name]

    def source(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        noise = native(sde, self.name).known_noise
        return (noise.level(t) if noise else 1.0) ** 2 / 2 * self.noise_term(sde, t, y)

    def tested_source(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> tuple[Array, Array]:
        if (noise := native(sde, self.name).known_noise) is None:
            return super().tested_source(sde, t, y, dW)
        return self.source(sde, t, y), noise.level(t) ** 2 / 2 * self.ito_part(sde, t, y)

    def generator(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """𝒜V."""
        return self.source(sde, t, y) - self.dissipation(sde, t, y)

    def rounding(self, sde: AbstractSDE) -> float:
        # V inherits the optimum's error, whose size V at z = 0, μ = 0 measures.
        dynamics = native(sde, self.name)
        states = dynamics.start(), tuple(0 * part for part in dynamics.start())
        return ROUNDING * max(abs(float(self.value_at(dynamics, y)[0])) for y in states)

    def _in_z(self, sde: AbstractSDE, y: Parts) -> tuple[MirrorDescent, Parts, Array]:
        form = required_form(sde, self.name)
        return form.native, *form.native_state(y)

    def _primal_divergence(self, sde: MirrorDescent, y: Parts, x: Array) -> Array:
        return sde.phi.divergence(y[0], x, self.y_star[0], self.x_star)


class Divergences(MirrorFunction):
    """W = V₁ + V₂, with V₁ = D_Φ(x*, x) and V₂ = D_Ψ(λ*, λ). Every function of EPISMD builds on it.

    V₁ may have a `weight`. `normal` is ∇f(x*) + Lλ*, which is zero unless x* lies on the boundary.
    """

    name = "W"

    def __init__(self, sde: EPISMD, weight: float = 1.0) -> None:
        super().__init__(sde)
        self.weight = weight
        self.normal = sde.eta * sde.problem.solution.normal[:, None]

    def _in_z(self, sde: AbstractSDE, y: Parts) -> tuple[EPISMD, Parts, Array]:
        return with_multipliers(sde, self.name), *super()._in_z(sde, y)[1:]

    def _divergences(self, sde: EPISMD, y: Parts, x: Array) -> tuple[Array, Array]:
        return self._primal_divergence(sde, y, x), sde.psi.squared_norm(y[1] - self.y_star[1]) / 2

    def _objective_divergence(self, sde: EPISMD, y: Parts, x: Array) -> Array:
        # With Q = ∇²f constant, D_f is V₁, which saves a matrix product.
        if sde.affine and sde.phi.is_hessian:
            return self._primal_divergence(sde, y, x)
        return sde.eta * sde.objective.divergence(x, self.x_star)

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        V1, V2 = self._divergences(*self._in_z(sde, y))
        return {self.name: self.weight * V1 + V2}

    def gap(self, sde: AbstractSDE, y: Parts) -> Array:
        """G = f(x) − f* + ⟨λ*, Lx⟩ + ⟨x, Lx⟩, the primal–dual gap. By convexity, the 𝒟 of W is at least G."""
        sde, y, x = self._in_z(sde, y)
        x_hat = x - self.x_star
        return self._objective_divergence(sde, y, x) + inner(x_hat, self.normal + sde.laplacian.times(x_hat))

    def _closed_form(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        return self.weight * _primal_trace(t, *self._in_z(sde, y))

    def matrix(self, linear: Linearisation) -> np.ndarray:
        return np.diag(np.r_[np.full(len(linear.K), self.weight), np.ones(len(linear.s))])


class EPISMDLyapunov(Divergences):
    """V = c(V₁ + V₂) + V₃, with V₃ = 𝓛(x, λ) − f*."""

    name = "V"
    c: float
    part_names = "V1", "V2", "V3"

    def __init__(self, sde: EPISMD, c: float) -> None:
        super().__init__(sde)
        self.c = c
        self.gradient_star = sde.eta * sde.problem.solution.gradient[..., None]

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        sde, y, x = self._in_z(sde, y)
        x_hat, (V1, V2) = x - self.x_star, self._divergences(sde, y, x)
        pull = sde.psi.force(y[1] - self.y_star[1], sde.laplacian) + self.normal + sde.laplacian.times(x_hat) / 2
        V3 = self._objective_divergence(sde, y, x) + inner(x_hat, pull)
        return {"V": self.c * (V1 + V2) + V3, "V1": V1, "V2": V2, "V3": V3}

    def _slopes(self, sde: EPISMD, y: Parts, x: Array) -> tuple[Array, Array]:
        """∇ₓ𝓛(x, λ*) and ∇ₓ𝓛(x, λ), each of shape (N, d, P). On the simplex, up to a multiple of all ones."""
        at_optimum = sde.gradient(y[0], x) - self.gradient_star + self.normal + sde.laplacian.times(x - self.x_star)
        return at_optimum, at_optimum + sde.psi.force(y[1] - self.y_star[1], sde.laplacian)

    def shock(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        if native(sde, self.name).known_noise is None:  # it may reach the multipliers too
            return super().shock(sde, t, y, dW)
        sde, y, x = self._in_z(sde, y)
        gradient = self.c * (x - self.x_star) + sde.phi.hessian(y[0], x, self._slopes(sde, y, x)[1])
        return inner(gradient, sde.diffusion(t, y, dW)[0])

    def dissipation(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        sde, y, x = self._in_z(sde, y)
        x_hat, (at_optimum, slope) = x - self.x_star, self._slopes(sde, y, x)
        ascent = sde.psi.squared_norm(sde.psi.coupling(x_hat, sde.laplacian))
        return self.c * inner(x_hat, at_optimum) + inner(slope, sde.phi.hessian(y[0], x, slope)) - ascent

    def _closed_form(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        dynamics, _, x = self._in_z(sde, y)
        return self.trace_term(sde, t, y, dynamics.objective.hessians(x)) + self.ito_part(sde, t, y)

    def trace_term(self, sde: AbstractSDE, t: Scalar, y: Parts, hessians: Array) -> Array:
        """c tr ∇²Φ* + tr ∇²Φ*(ηH + εL)∇²Φ* against the pattern, for blocks H of shape (N or 1, d, d, P or 1)."""
        sde, y, x = self._in_z(sde, y)
        pattern = sde.given_noise.pattern(sde, t, y[0])
        plain, weighted = sde.phi.traces(y[0], x, sde.eta * hessians, sde.laplacian, pattern)
        return jnp.broadcast_to(self.c * plain + weighted, x.shape[-1:])

    def ito_part(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """⟨∇ₓ𝓛, Δ∇Φ*⟩."""
        sde, y, x = self._in_z(sde, y)
        return inner(self._slopes(sde, y, x)[1], sde.given_noise.ito_term(sde, t, y[0], x))

    def matrix(self, linear: Linearisation) -> np.ndarray:
        return linear.lyapunov_matrix(self.c)


class ISMDLyapunov(MirrorFunction):
    """V = (1/N) Σ D_Φ(x*, xᵢ)."""

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        return {"V": self._primal_divergence(*self._in_z(sde, y)) / len(self.x_star)}

    def dissipation(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        sde, y, x = self._in_z(sde, y)
        return -inner(x - self.x_star, sde.drift_given(t, y, sde.precompute_at(x))[0]) / len(x)

    def shock(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        sde, y, x = self._in_z(sde, y)
        return inner(x - self.x_star, sde.diffusion(t, y, dW)[0]) / len(x)

    def _closed_form(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        return _primal_trace(t, *self._in_z(sde, y)) / len(self.x_star)

    def matrix(self, linear: Linearisation) -> np.ndarray:
        return np.eye(len(linear.F)) / len(self.x_star)


def _primal_trace(t: Scalar, sde: MirrorDescent, y: Parts, x: Array) -> Array:
    """tr ∇²Φ* against the noise's pattern: the noise term of V₁."""
    blocks, pattern = sde.phi.hessian_blocks(y[0], x), sde.given_noise.pattern(sde, t, y[0])
    trace = jnp.einsum("niip->p", blocks) if pattern is None else jnp.sum(blocks * pattern, axis=(0, 1, 2))
    return jnp.broadcast_to(trace, x.shape[-1:])
