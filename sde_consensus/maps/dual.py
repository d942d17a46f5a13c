"""A quadratic map Ψ on one problem."""

from typing import ClassVar

import numpy as np

from integrators.arrays import Array, Scalar
from integrators.tracing.compiling import on_host
from integrators.value import Value
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.matrix import Matrix, inner
from sde_consensus.model.network import Network


class Dual(Value):
    """Ψ = ½ λᵀRλ, through a state u with du = Tx dt, Lλ = TAu and D_Ψ = ½ (u − u*)ᵀA(u − u*).

    Here u = μ, T = L and the `metric` A is R⁻¹. A subclass may choose another u. Arrays are (N, d, P).
    """

    uses_links: ClassVar[bool] = True
    """Whether the multipliers pass from neighbour to neighbour."""

    def __init__(self, metric: Matrix) -> None:
        self.metric = metric

    def coupling(self, v: Array, laplacian: Laplacian) -> Array:
        """Tv."""
        return laplacian.times(v)

    def disagreement(self, x: Array, Lx: Array) -> Array:
        """du/dt = Tx, which is dμ/dt = Lx in the coordinates of u."""
        return Lx

    def force(self, u: Array, laplacian: Laplacian) -> Array:
        """Lλ."""
        return self.coupling(self.metric.times(u), laplacian)

    def consensus_force(self, x: Array, Lx: Array, u: Array, laplacian: Laplacian) -> Array:
        """Lx + Lλ."""
        # Not from Lx: if both equations used one sparse product, XLA would store its gathers and not fuse them.
        return laplacian.times(x + self.lam(u, laplacian))

    def squared_norm(self, u: Array) -> Array:
        """uᵀAu, of shape (P,): twice D_Ψ for a difference of states, and ‖Lx‖²_{∇²Ψ*} for a velocity."""
        return inner(u, self.metric.times(u))

    def mu(self, u: Array, laplacian: Laplacian) -> Array:
        """μ = ∇Ψ(λ)."""
        return u

    def lam(self, u: Array, laplacian: Laplacian) -> Array:
        """λ."""
        return self.metric.times(u)

    def lam_of(self, u: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        """`lam` outside compiled code, where a solve can use a sparse factorisation."""
        return on_host(self.metric.times, u)

    def mu_of(self, lam: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        """μ = Rλ, for λ of shape (N, d)."""
        return self.metric.inverse().times_vector(lam)

    def state_of(self, mu: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        """The state u for μ of shape (N, d)."""
        return mu

    def state_per_mu(self, laplacian: np.ndarray) -> np.ndarray:
        """The (N, N) matrix J with R⁻¹ = JAJ, given L as a dense array."""
        return np.eye(len(laplacian))

    def potential(self, u: Array, laplacian: Laplacian) -> Array:
        """ν = L⁺μ, up to a vector that all nodes share."""
        return laplacian.solve(u)

    def under_scaled_graph(self, u: Array, ratio: Scalar) -> Array:
        """The state for the same μ, after L is multiplied by `ratio`."""
        return u

    def uncouple(self, force: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        """T⁺ force, for shape (N, k)."""
        return network.algebra.solve(force) / epsilon

    def optimum(
        self, u0: np.ndarray, gradient: np.ndarray, basis: np.ndarray, network: Network, epsilon: float
    ) -> np.ndarray:
        """u* (N, d): Lλ* = −gradient along `basis` (d, k), with u* − u0 along `basis` and summing to zero over nodes.

        That is the optimal multiplier nearest to the start, and the one that the dynamics converge to.
        """
        metric = self.metric
        nodes = len(u0)
        k = basis.shape[1]
        # Au* is fixed up to one vector that all nodes share; the zero sum determines that vector.
        target = -self.uncouple(gradient @ basis, network, epsilon) - metric.times_vector(u0) @ basis
        if metric.couples_nodes:
            lift = np.kron(np.eye(nodes), basis)
            inverse = np.linalg.inv(lift.T @ metric.dense() @ lift)
            spread = np.tile(np.eye(k), (nodes, 1))  # gives every node the shared vector
            shared = np.linalg.solve(spread.T @ inverse @ spread, spread.T @ inverse @ target.ravel())
            change = (inverse @ (target - shared).ravel()).reshape(nodes, k)
        else:
            inverse = np.linalg.inv(basis.T @ metric.blocks() @ basis)
            shared = np.linalg.solve(inverse.mean(axis=0), (inverse @ target[..., None]).mean(axis=0))
            change = (inverse @ (target[..., None] - shared))[..., 0]
        return u0 + (change - change.mean(axis=0)) @ basis.T

    def coupling_bounds(self, Q: Matrix, network: Network, epsilon: float) -> tuple[float, float] | None:
        """Proved bounds s̲² ≥ … and s̄² ≤ … at a cost linear in the graph; None if Q or R couples nodes."""
        if Q.couples_nodes or self.metric.couples_nodes:
            return None
        q = np.linalg.eigvalsh(Q.blocks())
        r_inverse = np.linalg.eigvalsh(self.metric.blocks())
        algebra = network.algebra
        lowest = algebra.second_smallest_bound**2 * r_inverse.min() / q.max()
        highest = algebra.largest_bound(q[:, 0]) * algebra.largest_bound(1 / r_inverse[:, -1])
        return epsilon**2 * lowest, epsilon**2 * highest
