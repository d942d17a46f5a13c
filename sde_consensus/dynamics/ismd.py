"""Interacting stochastic mirror descent (Section 2 of the paper)."""

from numpy.typing import ArrayLike

from integrators.arrays import Array, Parts
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.theorems.ismd_theory import ISMDTheory
from sde_consensus.maps.mirror_map import MirrorMap
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma
from sde_consensus.noise.links import SampledLinks


class ISMD(MirrorDescent):
    """dz = −(η∇f(x) + εLz) dt + σ dB, with x = ∇Φ*(z). It is biased unless all fᵢ share a minimiser.

    Args:
        primal: the map Φ, which all nodes share; `Euclidean()` by default.
        sigma: σ, a standard deviation: a number, one for each node, a JAX function of t, or a `Minibatch`.
        eta, epsilon: the learning rate η and the coupling ε.
        x0: the start, of shape (d,) or (N, d). By default z = 0.
        links: `SampledLinks`, for a graph whose links are drawn anew at each step.
    """

    parts = ("z",)
    shares_map = True

    def __init__(
        self,
        problem: Problem,
        primal: MirrorMap | None = None,
        sigma: Sigma = 0.0,
        eta: float = 1.0,
        epsilon: float = 1.0,
        x0: ArrayLike | None = None,
        links: SampledLinks | None = None,
    ) -> None:
        _, z0 = self._set_up(problem, primal, sigma, eta, epsilon, x0, links)
        self.y0 = (z0,)

    def equations(self, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        z = y[0]
        x = precomputed[0]  # ∇Φ*(z)
        gradient = self.gradient(z, x)  # η∇f(x)
        interaction = self.laplacian.times(z)  # εLz
        return (-(gradient + interaction),)

    def theory(self, purpose: str) -> ISMDTheory:
        """Proposition A.2."""
        return ISMDTheory(self, purpose)

    def __repr__(self) -> str:
        size = f"{self.problem.nodes} nodes, dim {self.problem.dim}"
        return f"{type(self).__name__}({size}, primal={self.primal!r}, sigma={self.given_noise!r})"
