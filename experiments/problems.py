"""The error of a run: its distance to CVXPY's optimum."""

import jax.numpy as jnp
import numpy as np

import sde_consensus as sc
from integrators.arrays import Array, Parts


class RelativeDistance(sc.Monitor):
    """Records "error" = ‖x − x*‖ / ‖x₀ − x*‖ over all nodes, for x* and a shared x₀ of shape (d,)."""

    def __init__(self, optimum: np.ndarray, start: np.ndarray) -> None:
        self.optimum, self.start = optimum, start

    def __call__(self, sde: sc.AbstractSDE, t: Array | float, y: Parts) -> dict[str, Array]:
        squares = jnp.square(sde.read("x", y) - self.optimum[:, None]).sum(axis=1).mean(axis=0)
        return {"error": jnp.sqrt(squares / jnp.square(self.start - self.optimum).sum())}


def error_monitor(problem: sc.Problem) -> RelativeDistance:
    """The error of a least-squares problem that starts from the default point."""
    start = np.full(problem.dim, 1 / problem.dim if problem.domain == "simplex" else 0.0)
    return RelativeDistance(cvxpy_optimum(problem), start)


def cvxpy_optimum(problem: sc.Problem) -> np.ndarray:
    """x*, of shape (d,). It must agree with the package's own, or a curve could level off at a solver's error."""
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
    return optimum
