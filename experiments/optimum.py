"""The paper takes x* from CVXPY. The figures take the package's own, and check it against that."""

import numpy as np

import sde_consensus as sc


def check_optimum(problem: sc.Problem) -> None:
    """Raise unless both solvers agree on a least-squares problem, or a curve could level off at a solver's error."""
    import cvxpy  # slow to load, and needless for a redraw

    A, b = (np.concatenate(problem.objective.settings()[name]) for name in ("A", "b"))
    x = cvxpy.Variable(problem.dim)
    cost = cvxpy.quad_form(x, cvxpy.psd_wrap(A.T @ A)) - 2 * (b @ A) @ x
    constraints = [x >= 0, cvxpy.sum(x) == 1] if problem.domain == "simplex" else []
    cvxpy.Problem(cvxpy.Minimize(cost), constraints).solve(
        cvxpy.OSQP, polishing=False, eps_abs=1e-13, eps_rel=1e-13, max_iter=10**5
    )
    optimum = np.asarray(x.value)
    if (gap := np.linalg.norm(optimum - problem.solution.x)) > 1e-11 * np.linalg.norm(optimum):
        raise RuntimeError(f"CVXPY's optimum and the package's differ by {gap:.3g}")
