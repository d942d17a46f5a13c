"""The dual-Hessian map (Section 3.3 of the paper), in a form that needs no Laplacian solve."""

import numpy as np

from integrators.arguments import real
from integrators.arrays import Array, Scalar
from integrators.tracing.compiling import on_host
from sde_consensus.maps.dual import Dual
from sde_consensus.maps.mirror_map import MirrorMap, Setting
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.matrix import Matrix, centred, relative_eigenvalues
from sde_consensus.model.network import Network


class DualHessian(MirrorMap):
    """Ψ = ½ λᵀRλ with R = L_β H⁻¹ L_β and H = η∇²f(x₀), which removes the graph's spectrum from the rate.

    A step costs an average over all nodes, so this variant is not neighbour-to-neighbour. `beta` changes the reported
    λ by a vector that all nodes share, and nothing else.
    """

    def __init__(self, beta: float = 1e-4) -> None:
        self.beta = real("beta", beta)

    def as_dual(self, setting: Setting) -> Dual:
        return SolveFreeDual(setting.hessian, self.beta)


class SolveFreeDual(Dual):
    """The state is u = ν = L⁺μ, with T = Π and A = H. Only λ itself needs a solve."""

    uses_links = False

    def __init__(self, hessian: Matrix, beta: float) -> None:
        super().__init__(hessian)
        self.beta = beta

    def coupling(self, v: Array, laplacian: Laplacian) -> Array:
        return centred(v)

    def disagreement(self, x: Array, Lx: Array) -> Array:
        return centred(x)

    def consensus_force(self, x: Array, Lx: Array, u: Array, laplacian: Laplacian) -> Array:
        return Lx + self.force(u, laplacian)  # Lλ = ΠHν

    def mu(self, u: Array, laplacian: Laplacian) -> Array:
        return laplacian.times(u)

    def lam(self, u: Array, laplacian: Laplacian) -> Array:
        image = self.metric.times(u)
        return laplacian.solve(image) + image.mean(axis=0) / self.beta

    def lam_of(self, u: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        image = on_host(self.metric.times, u)
        return network.algebra.solve(image) / epsilon + image.mean(axis=0) / self.beta

    def mu_of(self, lam: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        def regularised(v: np.ndarray) -> np.ndarray:
            return epsilon * (network.laplacian @ v) + self.beta * v.mean(axis=0)

        return regularised(self.metric.inverse().times_vector(regularised(lam)))

    def state_of(self, mu: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        if np.abs(mu.mean(axis=0)).max() > 1e-8 * np.abs(mu).max():
            raise ValueError(
                f"DualHessian needs a μ₀ that sums to zero over the nodes, but its sum reaches "
                f"{np.abs(mu.sum(axis=0)).max():.3g}; start from an (N, d) array mu0 - mu0.mean(axis=0), "
                "or from the default. A given lam0 stands for μ₀ = ∇Ψ(λ₀)"
            )
        return network.algebra.solve(mu) / epsilon if mu.any() else mu

    def state_per_mu(self, laplacian: np.ndarray) -> np.ndarray:
        return np.linalg.inv(laplacian + self.beta / len(laplacian))

    def potential(self, u: Array, laplacian: Laplacian) -> Array:
        return u

    def under_scaled_graph(self, u: Array, ratio: Scalar) -> Array:
        return u / ratio

    def uncouple(self, force: np.ndarray, network: Network, epsilon: float) -> np.ndarray:
        return force - force.mean(axis=0)

    def coupling_bounds(self, Q: Matrix, network: Network, epsilon: float) -> tuple[float, float] | None:
        if Q.couples_nodes:
            return None
        # For Q = H the two values are 1 and λ_max(mean H · mean H⁻¹); any other Q lies between two multiples of H.
        H = self.metric.blocks()
        ratios = np.ones(1) if Q is self.metric else relative_eigenvalues(H, Q.blocks())
        spread = relative_eigenvalues(H.mean(axis=0), np.linalg.inv(np.linalg.inv(H).mean(axis=0))).max()
        return float(ratios.min()), float(ratios.max() * spread)
