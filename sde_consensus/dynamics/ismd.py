"""Interacting stochastic mirror descent."""

from numpy.typing import ArrayLike

from integrators.arrays import Array, Parts, Scalar
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.maps.mirror_map import MirrorMap
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma


class ISMD(MirrorDescent):
    """dz = −(η∇f(x) + εLz) dt + σ dB, with x = ∇Φ*(z). It is biased unless all fᵢ share a minimiser.

    Args:
        primal: the map Φ, which all nodes share; `Euclidean()` by default.
        sigma: σ, a standard deviation: a number, one for each node, a JAX function of t, or a `Minibatch`.
        eta, epsilon: the learning rate η and the coupling ε.
        x0: the start, of shape (d,) or (N, d). By default z = 0.
    """

    parts = ("z",)

    def __init__(
        self,
        problem: Problem,
        primal: MirrorMap | None = None,
        sigma: Sigma = 0.0,
        eta: float = 1.0,
        epsilon: float = 1.0,
        x0: ArrayLike | None = None,
    ) -> None:
        self.y0 = (self._set_up(problem, primal, sigma, eta, epsilon, x0, shared=True)[1],)

    def drift_given(self, t: Scalar, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        return (-(self.gradient(y[0], precomputed[0]) + self.laplacian.times(y[0])),)

    def __repr__(self) -> str:
        size = f"{self.problem.nodes} nodes, dim {self.problem.dim}"
        return f"ISMD({size}, primal={self.primal!r}, sigma={self.given_noise!r})"
