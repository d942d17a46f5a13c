"""A linear flow with a convex gradient in its loop, and the matrix inequality that proves its decay.

The flow is dξ = (Fξ + Bu) dt, with u = ∇h(v) and v = Eξ, for some convex and 1-smooth h whose least value is h(0) = 0.
The function is V = ½ξᵀPξ + p·h. docs/your-method.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

_EPSILON = math.ulp(1)


class Multipliers(NamedTuple):
    """p weighs h in V, and τ the inequality ⟨u, v − u⟩ ≥ 0."""

    p: float
    tau: float

    def scaled(self, factor: float) -> "Multipliers":
        return Multipliers(factor * self.p, factor * self.tau)


class Sector(NamedTuple):
    """F, B and E, of shapes (k, k), (k, m) and (m, k), and C, with x − x° = Cξ. A quadratic f has m = 0.

    `rounding` bounds the norm of the error in F.
    """

    F: np.ndarray
    B: np.ndarray
    E: np.ndarray
    C: np.ndarray
    rounding: float = 0.0

    def linear_rate(self, share: float) -> float:
        """The rate of the linear flow with u = share · v: at the least curvature for 0, and at the most for 1."""
        return float(-2 * np.linalg.eigvals(self.F + share * self.B @ self.E).real.max())

    def _blocks(self, rate: float, multipliers: Multipliers) -> tuple[np.ndarray, np.ndarray]:
        """N and R."""
        p, tau = multipliers
        N = (p * self.E @ self.F + (rate * p + tau) * self.E).T
        loop = self.E @ self.B
        R = (rate * p + 2 * tau) * np.eye(len(loop)) - p * (loop + loop.T)
        return N, R

    def proves(self, P: np.ndarray, rate: float, multipliers: Multipliers, weight: np.ndarray | float = 0.0) -> bool:
        """Whether 𝒟 ≥ rate · V + ½ξᵀ weight ξ at every state, beyond rounding. This check alone is the proof."""
        if not np.isfinite(P).all() or P.shape != self.F.shape or min(multipliers) < 0 or not np.array_equal(P, P.T):
            return False
        N, R = self._blocks(rate, multipliers)
        coupling = P @ self.B + N
        matrix = np.block([[P @ self.F + self.F.T @ P + rate * P + weight, coupling], [coupling.T, -R]])
        # Each row is scaled to its own terms, which keeps the signs and lets a small R count.
        terms = np.abs(P) @ np.abs(self.F)
        side = np.abs(P) @ np.abs(self.B) + np.abs(N)
        sizes = np.block([[terms + terms.T + rate * np.abs(P) + np.abs(weight), side], [side.T, np.abs(R)]])
        units = np.maximum(np.diag(sizes), 1e-300) ** -0.5
        of_products = 16 * _EPSILON * (units[:, None] * sizes * units).sum(axis=1).max()
        values = np.linalg.eigvalsh(P)
        of_data = 2 * values[-1] * self.rounding * units[: len(P)].max() ** 2
        largest = np.linalg.eigvalsh(units[:, None] * matrix * units)[-1]
        return bool(values[0] > 16 * _EPSILON * values[-1] and largest < -(of_products + of_data))

    def _hamiltonian(self, rate: float, multipliers: Multipliers, weight: np.ndarray | float) -> np.ndarray | None:
        """That of the Riccati equation which makes the inequality an equality. None unless R is definite."""
        N, R = self._blocks(rate, multipliers)
        try:
            root = np.linalg.cholesky(R)
        except np.linalg.LinAlgError:
            return None
        B, N = (scipy.linalg.solve_triangular(root, each.T, lower=True).T for each in (self.B, N))
        A = self.F + rate / 2 * np.eye(len(self.F)) + B @ N.T
        return np.block([[A, B @ B.T], [-N @ N.T - weight, -A.T]])

    def is_feasible(self, rate: float, multipliers: Multipliers) -> bool:
        """Whether some P meets the inequality, at a rate below that of F. No eigenvalue may be imaginary."""
        hamiltonian = self._hamiltonian(rate, multipliers, 0.0)
        if hamiltonian is None:
            return False
        values = np.linalg.eigvals(hamiltonian)
        return bool((np.abs(values.real) > 1e-8 * np.abs(values.imag) + 1e-12 * np.abs(values).max()).all())

    def solve(self, rate: float, multipliers: Multipliers, weight: np.ndarray) -> np.ndarray | None:
        """The least P for which 𝒟 ≥ rate · V + ½ξᵀ weight ξ could hold, or None. It is not checked."""
        size = len(self.F)
        if not self.B.size:
            P = scipy.linalg.solve_continuous_lyapunov((self.F + rate / 2 * np.eye(size)).T, -weight)
            return (P + P.T) / 2
        hamiltonian = self._hamiltonian(rate, multipliers, weight)
        if hamiltonian is None:
            return None
        # SciPy's Riccati solver takes the generalised Schur form of a larger pencil, which is several times slower.
        balanced, (units, _) = scipy.linalg.matrix_balance(hamiltonian, permute=False, separate=True)
        try:
            _, vectors, stable = scipy.linalg.schur(balanced, sort="lhp")
            span = units[:, None] * vectors[:, :size]
            P = np.linalg.solve(span[:size].T, span[size:].T)
        except np.linalg.LinAlgError:
            return None
        return (P + P.T) / 2 if stable == size else None
