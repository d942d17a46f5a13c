"""Solves with a Laplacian, estimates of its extreme eigenvalues, and proved bounds on them.

An iterative eigensolver finds an eigenvalue, but cannot show that it missed none. A bound is therefore accepted only
after a factorisation has counted the eigenvalues beyond it (Sylvester's law of inertia). Where that fails or would
cost too much, a looser bound in closed form is returned.
"""

import functools
import math

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse import csgraph

_DENSE_NODES = 600
_MOST_FACTOR_WORK = 2e11
_MARGIN = 1e-3
_RESTARTS = 150
_PASSES = 20
_UNSOLVED = (
    "a solve with this graph's Laplacian did not converge, as happens when weights span too many orders of magnitude; "
    "narrow their range. DualHessian needs a solve only to report λ"
)


class LaplacianAlgebra:
    """Linear algebra with the sparse (N, N) Laplacian of a connected graph."""

    def __init__(self, laplacian: scipy.sparse.csr_array) -> None:
        self.matrix = laplacian
        self.nodes = laplacian.shape[0]
        self._probe = np.random.default_rng(0).standard_normal(self.nodes)

    def __getstate__(self) -> dict[str, object]:
        return {name: item for name, item in vars(self).items() if name != "_grounded"}  # a factor cannot be pickled

    @functools.cached_property
    def can_factor(self) -> bool:
        """Whether a factorisation is affordable, judged by the envelope of a banded ordering, which is pessimistic."""
        order = csgraph.reverse_cuthill_mckee(self.matrix, symmetric_mode=True)
        banded = self.matrix[order][:, order]
        reach = np.arange(self.nodes) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
        return float(np.square(reach, dtype=float).sum()) <= _MOST_FACTOR_WORK

    @functools.cached_property
    def _grounded(self) -> scipy.sparse.linalg.SuperLU:
        try:
            return _factor(self.matrix[1:, 1:])
        except RuntimeError:  # singular in floating point
            raise ValueError(_UNSOLVED) from None

    @functools.cached_property
    def _edges(self) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        """B (edges, N) and w (edges, 1) with L = Bᵀ w B."""
        upper = scipy.sparse.triu(self.matrix, 1, format="coo")
        ends = np.column_stack([upper.row, upper.col]).ravel()
        starts = 2 * np.arange(upper.nnz + 1)
        signs = np.tile([1.0, -1.0], upper.nnz)
        return scipy.sparse.csr_array((signs, ends, starts), shape=(upper.nnz, self.nodes)), -upper.data[:, None]

    def solve(self, v: np.ndarray) -> np.ndarray:
        """L⁺v, for v of shape (N, ...). Raises `ValueError` rather than return fewer than seven digits."""
        finite = np.isfinite(v).all(axis=0)
        right = np.where(finite, v, 0.0).reshape(self.nodes, -1)
        right = right - right.mean(axis=0)
        incidence, weights = self._edges
        solution = np.zeros_like(right)
        error = math.inf
        for _ in range(_PASSES):
            # Differences along the edges keep the digits that Lx would lose where weights differ widely.
            residual = right - incidence.T @ (weights * (incidence @ solution))
            correction = self._solve_roughly(residual - residual.mean(axis=0))
            solution += correction
            sizes = np.maximum(np.abs(solution).max(axis=0), np.finfo(float).tiny)
            previous = error
            error = (np.abs(correction).max(axis=0) / sizes).max(initial=0)
            if error <= 1e-9 or not error < previous:
                break
        if not error <= 1e-7:
            raise ValueError(_UNSOLVED)
        return np.where(finite, solution.reshape(v.shape), np.nan)

    def _solve_roughly(self, right: np.ndarray) -> np.ndarray:
        if self.can_factor:
            solution = np.vstack([np.zeros_like(right[:1]), self._grounded.solve(right[1:])])
        else:
            solution = np.column_stack([self._conjugate_gradients(column) for column in right.T])
        return solution - solution.mean(axis=0)

    def _conjugate_gradients(self, right: np.ndarray) -> np.ndarray:
        jacobi = scipy.sparse.diags_array(1 / self.matrix.diagonal())
        solution, failed = scipy.sparse.linalg.cg(self.matrix, right, rtol=1e-8, M=jacobi)
        if failed:
            raise ValueError(_UNSOLVED)
        return solution

    @functools.cached_property
    def second_smallest(self) -> float:
        """An estimate of λ₂; NaN if the eigensolver does not converge."""
        if self.nodes <= _DENSE_NODES:
            return float(np.linalg.eigvalsh(self.matrix.toarray())[1])
        if self.can_factor:
            return 1 / self._top(scipy.sparse.linalg.LinearOperator(self.matrix.shape, self.solve, dtype=float), 1e-10)
        # Graphs that are too costly to factor are mostly expanders, on which plain Lanczos is quick.
        shift = 2 * self.matrix.diagonal().max()
        flipped = scipy.sparse.linalg.LinearOperator(
            self.matrix.shape, lambda v: shift * (v - v.mean()) - self.matrix @ v, dtype=float
        )
        estimate = shift - self._top(flipped, 1e-8)
        return estimate if estimate > 1e-6 * shift else math.nan  # the tolerance is relative to the shift

    def largest(self, scale: np.ndarray | None = None, tolerance: float = 1e-6) -> float:
        """An estimate of λ_max(diag(scale)⁻¹ L); NaN if the eigensolver does not converge."""
        matrix = self._scaled(scale)
        if self.nodes <= _DENSE_NODES:
            return float(np.linalg.eigvalsh(matrix.toarray())[-1])
        estimate = self._top(matrix, tolerance)
        if math.isfinite(estimate) or tolerance >= _MARGIN / 4:
            return estimate
        return self._top(matrix, _MARGIN / 4)

    def largest_bound(self, scale: np.ndarray | None = None) -> float:
        """A proved upper bound on λ_max(diag(scale)⁻¹ L)."""
        matrix = self._scaled(scale)
        gershgorin = 2 * float(matrix.diagonal().max())
        if not self.can_factor:
            return gershgorin
        bound = self.largest(scale, _MARGIN / 4) * (1 + _MARGIN)
        if bound < gershgorin and _count_below(matrix, bound) == self.nodes:
            return bound
        return gershgorin

    @functools.cached_property
    def second_smallest_bound(self) -> float:
        """A proved lower bound on λ₂."""
        if self.can_factor:
            bound = self.second_smallest * (1 - _MARGIN)
            if bound > 1e-12 * self.matrix.diagonal().max() and _count_below(self.matrix, bound) == 1:
                return bound
        # Cauchy–Schwarz along shortest paths from node 0 gives Σ(xᵢ − x₀)² ≤ xᵀLx · Σ dist(0, i), with lengths 1/w.
        lengths = abs(self.matrix)
        lengths.data = 1 / lengths.data
        return 1 / float(csgraph.dijkstra(lengths, indices=0).sum())

    def _scaled(self, scale: np.ndarray | None) -> scipy.sparse.csr_array:
        if scale is None:
            return self.matrix
        root = scipy.sparse.diags_array(np.broadcast_to(scale, self.nodes) ** -0.5)
        return root @ self.matrix @ root

    def _top(self, operator: object, tolerance: float) -> float:
        try:
            values = scipy.sparse.linalg.eigsh(
                operator, 1, which="LA", v0=self._probe, tol=tolerance, maxiter=_RESTARTS, return_eigenvectors=False
            )
        except (scipy.sparse.linalg.ArpackError, ValueError):
            return math.nan
        return float(values[0])


def _factor(matrix: scipy.sparse.csr_array) -> scipy.sparse.linalg.SuperLU:
    return scipy.sparse.linalg.splu(
        matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )


def _count_below(matrix: scipy.sparse.csr_array, threshold: float) -> int | None:
    """The number of eigenvalues below `threshold`, or None if the factorisation cannot tell."""
    try:
        factor = _factor(matrix - threshold * scipy.sparse.eye_array(matrix.shape[0]))
    except RuntimeError:
        return None
    if not np.array_equal(factor.perm_r, factor.perm_c):
        return None
    return int((factor.U.diagonal() < 0).sum())
