"""Exact preconditioned interacting stochastic mirror descent."""

import functools
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from integrators.arrays import Array, Parts, Scalar
from sde_consensus.dynamics.mirror_descent import MirrorDescent, checked_map, per_node
from sde_consensus.maps.mirror_map import MirrorMap
from sde_consensus.model.domain import tangent_basis
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma


class EPISMD(MirrorDescent):
    """dz = −(η∇f(x) + εLx + εLλ) dt + σ dB and dμ = εLx dt, with x = ∇Φ*(z) and λ = ∇Ψ*(μ).

    Args:
        primal, dual: the maps Φ and Ψ; both are `Euclidean()` by default.
        sigma: σ, a standard deviation: a number, one for each node, a JAX function of t, or a `Minibatch`.
        eta, epsilon: η and ε. Every formula, the Hessian maps included, then uses ηf for f and εL for L.
        x0: the start, of shape (d,) or (N, d). By default z = 0.
        mu0, lam0: the start of μ or that of λ, of shape (d,) or (N, d). By default μ = 0.
    """

    parts = ("z", "multiplier")

    def __init__(
        self,
        problem: Problem,
        primal: MirrorMap | None = None,
        dual: MirrorMap | None = None,
        sigma: Sigma = 0.0,
        eta: float = 1.0,
        epsilon: float = 1.0,
        x0: ArrayLike | None = None,
        mu0: ArrayLike | None = None,
        lam0: ArrayLike | None = None,
    ) -> None:
        if mu0 is not None and lam0 is not None:
            raise ValueError("give mu0 or lam0, not both: each determines the other")
        setting, z0 = self._set_up(problem, primal, sigma, eta, epsilon, x0, shared=False)
        self.dual = checked_map("dual", dual)
        self.psi = self.dual.as_dual(setting)
        self.mu0 = None if mu0 is None else per_node("mu0", mu0, problem)
        self.lam0 = None if lam0 is None else per_node("lam0", lam0, problem)
        mu = np.zeros_like(z0) if self.mu0 is None else self.mu0
        if self.lam0 is not None:
            mu = self.psi.mu_of(self.lam0, problem.network, self.epsilon)
        self.y0 = z0, self.psi.state_of(mu, problem.network, self.epsilon)

    @property
    def epismd(self) -> Self:
        return self

    def precompute_at(self, x: Array) -> tuple[Array, ...]:
        return x, self.laplacian.times(x)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        # If both parts shared one sparse Lx, XLA would store each of its gathers; used once, they fuse.
        (z, u), x = y, self.phi.primal(y[0])
        return -(self.gradient(z, x) + self.psi.pull(x, u, self.laplacian)), self.psi.coupling(x, self.laplacian)

    def drift_given(self, t: Scalar, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        (z, u), (x, Lx) = y, precomputed
        return -(self.gradient(z, x) + Lx + self.psi.force(u, self.laplacian)), self.psi.velocity(x, Lx)

    @property
    def fields(self) -> tuple[str, ...]:
        return "x", "z", "lam", "mu"

    def read(self, name: str, y: Parts) -> Array:
        return getattr(self.psi, name)(y[1], self.laplacian) if name in ("lam", "mu") else super().read(name, y)

    @functools.cached_property
    def optimal_state(self) -> Parts:
        problem = self.problem
        gradient, basis = self.eta * problem.solution.gradient, tangent_basis(problem.domain, problem.dim)
        return *super().optimal_state, self.psi.optimum(self.y0[1], gradient, basis, problem.network, self.epsilon)

    def __repr__(self) -> str:
        size = f"{self.problem.nodes} nodes, dim {self.problem.dim}"
        return f"EPISMD({size}, primal={self.primal!r}, dual={self.dual!r}, sigma={self.given_noise!r})"
