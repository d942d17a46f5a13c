"""Exact preconditioned interacting stochastic mirror descent (Section 2.1 of the paper)."""

from integrators.arrays import Array, Parts
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.epismd_theory import EPISMDTheory


class EPISMD(PrimalDual):
    """dz = −(η∇f(x) + εLx + εLλ) dt + σ dB and dμ = εLx dt, with x = ∇Φ*(z) and λ = ∇Ψ*(μ).

    Args:
        primal, dual: the maps Φ and Ψ; both are `Euclidean()` by default.
        sigma: σ, a standard deviation: a number, one for each node, a JAX function of t, or a `Minibatch`.
        eta, epsilon: η and ε. Every formula, the Hessian maps included, then uses ηf for f and εL for L.
        x0: the start, of shape (d,) or (N, d). By default z = 0.
        mu0, lam0: the start of μ or that of λ, of shape (d,) or (N, d). By default μ = 0.
        links: `SampledLinks`, for a graph whose links are drawn anew at each step.
    """

    def precompute_at(self, x: Array) -> tuple[Array, ...]:
        return x, self.laplacian.times(x)

    def equations(self, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        z, mu = y  # μ is kept in the dual map's own coordinates, so its terms come from that map
        x, Lx = precomputed  # x = ∇Φ*(z)
        gradient = self.gradient(z, x)  # ∇f(x)
        consensus_force = self.psi.consensus_force(x, Lx, mu, self.laplacian)  # Lx + Lλ
        dz = -(gradient + consensus_force)  # descent on the augmented Lagrangian 𝓛(x, λ)
        dmu = self.psi.disagreement(x, Lx)  # Lx: ascent on it
        return dz, dmu

    def theory(self, purpose: str) -> EPISMDTheory:
        """Proposition 3.9, Proposition 4.6, and this package's tight and averaged bounds."""
        return EPISMDTheory(self, purpose)

    def __repr__(self) -> str:
        size = f"{self.problem.nodes} nodes, dim {self.problem.dim}"
        return f"{type(self).__name__}({size}, primal={self.primal!r}, dual={self.dual!r}, sigma={self.given_noise!r})"
