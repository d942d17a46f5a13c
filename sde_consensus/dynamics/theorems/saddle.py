"""The linearisation of EPISMD and ISMD in closed form, in coordinates that make both maps Euclidean.

The sharp rate and the constants are stated in these blocks. Automatic differentiation gives the same eigenvalues, but
takes several times as long, and has to judge from a rank which directions are conserved.
"""

import functools

import numpy as np
import scipy.linalg
import scipy.optimize

from integrators.arrays import Parts
from integrators.equations.flat import as_vector
from integrators.equations.linearisation import Linearisation
from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.model.domain import tangent_basis
from sde_consensus.theory import offer


def is_small(sde: MirrorDescent) -> bool:
    """Whether N·d is within `DENSE_LIMIT`."""
    return sde.problem.nodes * sde.problem.dim <= offer.DENSE_LIMIT


class Saddle(Linearisation):
    """da = −(Ka + Sb) dt + σEᵀ dB and db = Sᵀa dt, where a change of x is Ea and EEᵀ = ∇²Φ*.

    Near the optimum V₁ = ½‖a‖² and V₂ = ½‖b‖². b spans only the directions in which μ can move, so S = U diag(s) has
    full column rank, and its singular values s run from s̄ down to s̲. ISMD has no b.
    """

    def __init__(self, sde: MirrorDescent, y: Parts) -> None:
        problem = sde.problem
        if not is_small(sde):
            raise ValueError(f"this needs dense matrices, so N·d may be at most {offer.DENSE_LIMIT}; it is {y[0].size}")
        self.point = as_vector(y)
        z = y[0]
        x = sde.phi.x_of(z)
        self.E = sde.phi.hessian_root(z, tangent_basis(problem.domain, problem.dim))
        columns = self.E.reshape(problem.nodes, problem.dim, -1)
        curvature = self.E.T @ (sde.eta * problem.hessians(x) @ columns).reshape(self.E.shape)  # Eᵀ∇²f E
        self.LE = sde.epsilon * (problem.network.laplacian @ columns.reshape(problem.nodes, -1)).reshape(self.E.shape)
        if isinstance(sde, PrimalDual):
            self._couple_by_multipliers(sde, columns)
        else:
            self._couple_by_averaging(sde)
        self.K = (curvature + curvature.T) / 2 + self.consensus
        self.S = self.U * self.s
        self.F = np.block([[-self.K, -self.S], [self.S.T, np.zeros((len(self.s), len(self.s)))]])

    def _couple_by_multipliers(self, sde: PrimalDual, columns: np.ndarray) -> None:
        self.consensus = self.E.T @ self.LE
        coupled = on_host_unoptimised(sde.psi.coupling, columns, sde.laplacian).reshape(self.E.shape)
        self._coupled = coupled
        root = sde.psi.metric.root()
        left, values, right = scipy.linalg.svd(coupled.T @ root, full_matrices=False)
        rank = len(self.consensus) - len(self.consensus) // sde.problem.nodes  # μ cannot move along consensus
        self.U = left[:, :rank]
        self.s = values[:rank]
        self._to_b = right[:rank] @ root.T

    def _couple_by_averaging(self, sde: MirrorDescent) -> None:
        # ISMD applies L to z. That is exact for a shared quadratic map, and has the right spectrum at consensus.
        size = self.E.shape[1]
        laplacian = sde.epsilon * sde.problem.network.laplacian.toarray()
        self.consensus = np.kron(laplacian, np.eye(size // len(laplacian)))
        self.U = np.zeros((size, 0))
        self.s = np.zeros(0)
        self._to_b = np.zeros((0, 0))

    @property
    def fastest_rate(self) -> float:
        return max(self.stiffness[1], self.s.max(initial=0))

    @functools.cached_property
    def stiffness(self) -> tuple[float, float]:
        """The smallest and the largest eigenvalue of K."""
        values = np.linalg.eigvalsh(self.K)
        return float(values[0]), float(values[-1])

    def split_limit(self) -> float:
        # Eliminating b leaves a two-step recursion, which is stable exactly when 2hK + h²SSᵀ ≺ 4I.
        if self.fastest_rate == 0:  # as where ∇²Φ* vanishes
            return np.inf
        coupling = self.S @ self.S.T
        beyond = 2.01 / self.fastest_rate

        def excess(h: float) -> float:
            return np.linalg.eigvalsh(2 * h * self.K + h * h * coupling)[-1] - 4

        return scipy.optimize.brentq(excess, 0, beyond, xtol=1e-9 * beyond)

    def lyapunov_matrix(self, c: float) -> np.ndarray:
        """P with V = ½ yᵀPy and y = (a, b), for EPISMD."""
        zeros = np.zeros((len(self.s), len(self.s)))
        return c * np.eye(len(self.F)) + np.block([[self.K, self.S], [self.S.T, zeros]])

    @functools.cached_property
    def dissipation_pencil(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """p, A and B with P = diag(c + p) and −(PF + FᵀP) = A + cB in P's eigenvectors, which do not depend on c."""
        shifts, vectors = np.linalg.eigh(self.lyapunov_matrix(0.0))
        drift = vectors.T @ self.F @ vectors
        product = shifts[:, None] * drift
        return shifts, -(product + product.T), -(drift + drift.T)


class OptimalSaddle(Saddle):
    """The linearisation at the optimum, with its way from and to the state."""

    def __init__(self, sde: MirrorDescent) -> None:
        super().__init__(sde, sde.optimal_state)
        self.sde = sde
        self.pull = np.zeros(len(self.F))
        if not isinstance(sde, PrimalDual):  # nothing balances the nodes' gradients at x*, so ISMD rests elsewhere
            self.pull = -self.E.T @ (sde.eta * sde.problem.solution.gradient.ravel())

    @functools.cached_property
    def coordinates(self) -> np.ndarray:  # type: ignore[override]
        return scipy.linalg.block_diag(self.E.T, self._to_b)

    @functools.cached_property
    def basis(self) -> np.ndarray:  # type: ignore[override]
        in_z = np.linalg.pinv(self.E, rtol=0).T
        if not len(self.s):
            return in_z
        return scipy.linalg.block_diag(in_z, self._coupled @ self.U / self.s)

    @functools.cached_property
    def centre(self) -> np.ndarray:  # type: ignore[override]
        optimum = self.sde.optimum
        return as_vector((optimum.x,) if optimum.mu is None else (optimum.x, optimum.mu))

    @functools.cached_property
    def lift(self) -> np.ndarray:  # type: ignore[override]
        if not len(self.s):
            return self.E
        return scipy.linalg.block_diag(self.E, self.LE @ self.U / self.s)


@remembered
def at_optimum(sde: MirrorDescent) -> OptimalSaddle:
    """The linearisation at x*. It is exact for a quadratic objective with quadratic maps."""
    return OptimalSaddle(sde)


@remembered
def at_start(sde: MirrorDescent) -> Saddle:
    """The same blocks at the start, for their spectrum."""
    return Saddle(sde, sde.y0)
