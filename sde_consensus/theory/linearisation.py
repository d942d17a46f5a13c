"""The dynamics linearised at a point, as dense matrices in coordinates that make both maps Euclidean."""

import functools

import numpy as np
import scipy.linalg

from integrators.arrays import Parts
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.mirror_descent import MirrorDescent, remembered
from sde_consensus.model.domain import tangent_basis

DENSE_LIMIT = 1000
"""The largest N·d for which dense matrices are formed: the sharp, local and true rates, and the exact answers."""


def is_small(sde: MirrorDescent) -> bool:
    """Whether N·d is within `DENSE_LIMIT`."""
    return sde.problem.nodes * sde.problem.dim <= DENSE_LIMIT


class Linearisation:
    """da = −(Ka + Sb) dt + σEᵀ dB and db = Sᵀa dt, where a change of x is Ea and EEᵀ = ∇²Φ*.

    Near the optimum V₁ = ½‖a‖² and V₂ = ½‖b‖². b spans only the directions in which μ can move, so S = U diag(s) has
    full column rank, and its singular values s run from s̄ down to s̲. ISMD has no b.
    """

    def __init__(self, sde: MirrorDescent, y: Parts) -> None:
        problem = sde.problem
        if not is_small(sde):
            raise ValueError(f"this needs dense matrices, so N·d may be at most {DENSE_LIMIT}; it is {y[0].size}")
        self.E = sde.phi.hessian_root(y[0], tangent_basis(problem.domain, problem.dim))
        columns = self.E.reshape(problem.nodes, problem.dim, -1)
        size = columns.shape[-1]
        curvature = self.E.T @ (sde.eta * problem.hessians(sde.phi.x_of(y[0])) @ columns).reshape(self.E.shape)
        self.LE = sde.epsilon * (problem.network.laplacian @ columns.reshape(problem.nodes, -1)).reshape(self.E.shape)
        if exact := sde.epismd:
            self.consensus = self.E.T @ self.LE
            coupled = on_host_unoptimised(exact.psi.coupling, columns, sde.laplacian).reshape(self.E.shape)
            vectors, values, _ = scipy.linalg.svd(coupled.T @ np.linalg.cholesky(exact.psi.metric.dense()), False)
            rank = size - size // problem.nodes
            self.U, self.s = vectors[:, :rank], values[:rank]
        else:
            # ISMD applies L to z. That is exact for a shared quadratic map, and has the right spectrum at consensus.
            self.consensus = sde.epsilon * np.kron(problem.network.laplacian.toarray(), np.eye(size // problem.nodes))
            self.U, self.s = np.zeros((size, 0)), np.zeros(0)
        self.K = (curvature + curvature.T) / 2 + self.consensus
        self.S = self.U * self.s

    @functools.cached_property
    def F(self) -> np.ndarray:
        """The drift matrix of y = (a, b)."""
        return np.block([[-self.K, -self.S], [self.S.T, np.zeros((len(self.s), len(self.s)))]])

    @functools.cached_property
    def eigenvalues(self) -> np.ndarray:
        """Those of F."""
        return np.linalg.eigvals(self.F)

    @property
    def asymptotic_rate(self) -> float:
        """−2 max Re eig(F), at which the squared distance to the rest point finally falls."""
        return float(-2 * self.eigenvalues.real.max())

    @functools.cached_property
    def stiffness(self) -> tuple[float, float]:
        """The smallest and the largest eigenvalue of K."""
        values = np.linalg.eigvalsh(self.K)
        return float(values[0]), float(values[-1])

    @functools.cached_property
    def dissipation_pencil(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """p, A and B with P = diag(c + p) and −(PF + FᵀP) = A + cB in P's eigenvectors, which do not depend on c."""
        shifts, vectors = np.linalg.eigh(self.lyapunov_matrix(0.0))
        drift = vectors.T @ self.F @ vectors
        product = shifts[:, None] * drift
        return shifts, -(product + product.T), -(drift + drift.T)

    def best_rate(self, P: np.ndarray) -> float:
        """The largest r with 𝒟 ≥ rV for V = ½ yᵀPy, plus its rounding error; −∞ unless P is positive definite."""
        values, vectors = np.linalg.eigh(P)
        if values[0] <= 0:
            return -np.inf
        drift = np.sqrt(values)[:, None] * (vectors.T @ self.F @ vectors) / np.sqrt(values)
        return float(np.linalg.eigvalsh(-drift - drift.T)[0] + 1e-14 * np.linalg.norm(drift))

    def lyapunov_matrix(self, c: float) -> np.ndarray:
        """P with V = ½ yᵀPy, for EPISMD."""
        zeros = np.zeros((len(self.s), len(self.s)))
        return c * np.eye(len(self.F)) + np.block([[self.K, self.S], [self.S.T, zeros]])


@remembered
def at_optimum(sde: MirrorDescent) -> Linearisation:
    """The linearisation at x*. It is exact for a quadratic objective with quadratic maps."""
    return Linearisation(sde, sde.optimal_state)
