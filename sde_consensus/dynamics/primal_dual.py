"""The multipliers of a primal–dual method: their start, their optimum, and how they are read."""

import numpy as np
from numpy.typing import ArrayLike

from integrators.arrays import Array, Parts
from integrators.equations.starts import Starts, as_mapping
from integrators.tracing.calls import remembered
from integrators.tracing.ownership import overrides
from sde_consensus.dynamics.mirror_descent import MirrorDescent, checked_map, per_node
from sde_consensus.maps.mirror_map import MirrorMap
from sde_consensus.model.domain import tangent_basis
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma
from sde_consensus.noise.links import SampledLinks


class PrimalDual(MirrorDescent):
    """A state of z and of μ = ∇Ψ(λ). The dual map `psi` may keep μ in other coordinates, in which a step is cheaper."""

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
        links: SampledLinks | None = None,
    ) -> None:
        if mu0 is not None and lam0 is not None:
            raise ValueError("give mu0 or lam0, not both: each determines the other")
        setting, z0 = self._set_up(problem, primal, sigma, eta, epsilon, x0, links)
        self.dual = checked_map("dual", dual)
        self.psi = self.dual.as_dual(setting)
        if links is not None and not self.psi.uses_links:
            raise ValueError(
                f"{type(self.dual).__name__} averages its multipliers over all nodes and uses no links, so it has no "
                "form with SampledLinks; use dual=Euclidean() or Quadratic"
            )
        self.mu0 = None if mu0 is None else per_node("mu0", mu0, problem)
        self.lam0 = None if lam0 is None else per_node("lam0", lam0, problem)
        if self.lam0 is not None:
            mu = self.psi.mu_of(self.lam0, problem.network, self.epsilon)
        elif self.mu0 is not None:
            mu = self.mu0
        else:
            mu = np.zeros_like(z0)
        self.y0 = z0, self.psi.state_of(mu, problem.network, self.epsilon)

    @property
    def fields(self) -> tuple[str, ...]:
        return "x", "z", "lam", "mu"

    def read(self, name: str, y: Parts) -> Array:
        if name == "lam":
            return self.psi.lam(y[1], self.laplacian)
        if name == "mu":
            return self.psi.mu(y[1], self.laplacian)
        return super().read(name, y)

    def read_on_host(self, name: str, y: Parts) -> np.ndarray | None:
        if name != "lam" or overrides(self, "read"):
            return None
        return self.psi.lam_of(y[1], self.problem.network, self.epsilon)

    def states_at(self, starts: Starts, paths: int) -> Parts:
        if as_mapping(starts, "x").keys() != {"x"}:  # the optimal multipliers depend on where they start
            raise ValueError("starts gives x₀ for each path, as an array (paths, N, d); all paths share mu0")
        return super().states_at(starts, paths)

    def observed(self, y: Parts) -> Parts:
        return self.phi.primal(y[0]), self.psi.mu(y[1], self.laplacian), *y[2:]

    @property
    @remembered
    def optimal_state(self) -> Parts:
        """z*, and the multiplier with Lλ* = −∇f(x*) that is nearest to the start (Section 3.1.1)."""
        problem = self.problem
        gradient = self.eta * problem.solution.gradient
        basis = tangent_basis(problem.domain, problem.dim)
        multiplier = self.psi.optimum(self.y0[1], gradient, basis, problem.network, self.epsilon)
        return *super().optimal_state, multiplier
