"""The paper's matrices, written out densely from their definitions, as a check on the forms that the library uses."""

import functools

import numpy as np

from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.model.matrix import Matrix


class Matrices:
    """(Nd, Nd) arrays for quadratic maps: H = η∇²f(x*), L scaled by ε, Q, and a factor G with GGᵀ = R⁻¹.

    R itself is too badly conditioned to work with when it contains L_β twice.
    """

    def __init__(self, sde: EPISMD) -> None:
        problem = sde.problem
        laplacian = sde.epsilon * problem.network.laplacian.toarray()
        unit = np.eye(problem.dim)
        self.H = Matrix(sde.eta * problem.hessians(problem.solution.x), problem.nodes, problem.dim).dense()
        self.L = np.kron(laplacian, unit)
        self.Q = sde.phi.quadratic().matrix.dense()
        self.G = np.kron(sde.psi.state_per_mu(laplacian), unit) @ np.linalg.cholesky(sde.psi.metric.dense())
        self.kappa = float(np.linalg.eigvalsh(laplacian)[-1])

    @functools.cached_property
    def primal_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Q's eigenvalues, from μ_Φ up to L_Φ in the Euclidean norm, and its eigenvectors."""
        return np.linalg.eigh(self.Q)

    @functools.cached_property
    def mu_psi(self) -> float:
        """μ_Ψ in the Euclidean norm."""
        return float(1 / np.linalg.eigvalsh(self.G @ self.G.T)[-1])

    @functools.cached_property
    def coupling_eigenvalues(self) -> np.ndarray:
        """Those of R^{-1/2} L Q⁻¹ L R^{-1/2}, ascending."""
        return np.linalg.svdvals(np.linalg.solve(np.linalg.cholesky(self.Q), self.L @ self.G))[::-1] ** 2

    @functools.cached_property
    def null_direction(self) -> tuple[np.ndarray, np.ndarray, float, float]:
        """d_x = −(H + L)⁻¹L d_λ, d_λ, the numerator of κ_g's quotient there, and the rounding error of that."""
        d_lam = self.L @ np.arange(1.0, len(self.L) + 1) ** 2
        d_lam /= np.linalg.norm(d_lam)
        d_x = -np.linalg.solve(self.H + self.L, self.L @ d_lam)
        image = (self.H + self.L) @ d_x + self.L @ d_lam
        terms = np.abs(self.H + self.L) @ np.abs(d_x)
        rounding = 1e-24 * (terms @ terms) / self.primal_spectrum[0][0]
        return d_x, d_lam, float(image @ np.linalg.solve(self.Q, image)), float(rounding)
