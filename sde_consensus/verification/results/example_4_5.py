"""Example 4.5: with the right maps, the scheme solves an averaging problem in two steps on any graph."""

import numpy as np

from integrators.equations.system import read_field
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.maps.quadratic import Quadratic
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.objectives.least_squares import LeastSquares
from sde_consensus.model.problem import Problem
from sde_consensus.theory.offer import DENSE_LIMIT
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Curve, Finding, Measurement, Undecided
from sde_consensus.verification.theorem import Printed, Theorem

_STEPS = 4
_WORST_CONDITION = 1e11


def _averaging_problem(instance: Instance) -> tuple[Problem, float]:
    """A problem with every ∇²fᵢ = αI, and α."""
    problem = instance.problem
    if problem.domain == "reals" and problem.objective.is_quadratic:
        hessians = problem.hessians(np.zeros(problem.dim))
        alpha = float(hessians[0, 0, 0])
        if np.abs(hessians - alpha * np.eye(problem.dim)).max() <= 1e-13 * alpha:
            return problem, alpha
    if not instance.stand_ins:
        raise AssumptionError("it is about fᵢ = ½α‖x − bᵢ‖² on ℝᵈ alone; verify the graph without data to run it there")
    targets = instance.random().normal(1.0, 1.0, (problem.nodes, 1))
    return Problem(LeastSquares(np.ones((problem.nodes, 1, 1)), targets), problem.network), 2.0


def _errors(instance: Instance, with_laplacian: bool) -> tuple[np.ndarray, float]:
    """‖x_k − x*‖/‖x₀ − x*‖ from k = 0, for Q = αI + L or Q = αI, and its rounding error."""
    problem, alpha = _averaging_problem(instance)
    if problem.nodes * problem.dim > DENSE_LIMIT:
        raise Undecided(f"its maps are dense matrices, so N·d may be at most {DENSE_LIMIT}")
    laplacian = problem.network.laplacian.toarray()
    unit = np.eye(problem.dim)
    Q = alpha * np.eye(problem.nodes) + with_laplacian * laplacian
    regularised = laplacian + laplacian.diagonal().mean() / problem.nodes  # any β will do, and this one rounds least
    R = regularised @ np.linalg.solve(Q, regularised)
    condition = np.linalg.cond(R)
    if condition > _WORST_CONDITION:
        raise Undecided(f"R has the condition number {condition:.1e} on this graph, so rounding hides the result")
    optimum = problem.solution.x
    x0 = optimum + (1 + np.abs(optimum)) * instance.random().standard_normal((problem.nodes, problem.dim))
    sde = EPISMD(problem, Quadratic(np.kron(Q, unit)), Quadratic(np.kron((R + R.T) / 2, unit)), x0=x0)
    errors = [
        np.linalg.norm(read_field(sde, "x", y)[..., 0] - optimum) for y in instance.steps(sde, 1.0, sde.start(), _STEPS)
    ]
    return np.array(errors) / errors[0], 1e-15 * (1e3 + condition) * max(1.0, errors[1] / errors[0])


def check(instance: Instance) -> Finding:
    errors, rounding = _errors(instance, with_laplacian=True)
    origin = "this problem" if _averaging_problem(instance)[0] is instance.problem else "random bᵢ on this graph"
    curve = {"Q = αI + L": np.maximum(errors, 1e-17)}
    return Finding(
        [Measurement("‖x₂ − x*‖/‖x₀ − x*‖", errors[2], "=", 0.0, rounding)],
        f"for {origin}, from a random x₀",
        Curve(np.arange(_STEPS + 1), "step k", "relative distance to x*", curve, {"rounding": rounding}),
    )


def printed(instance: Instance) -> list[Measurement]:
    errors, rounding = _errors(instance, with_laplacian=False)
    return [Measurement(f"error after step {k} with Q = αI", errors[k], "=", 0.0, rounding) for k in (1, 2)]


THEOREM: Theorem = Theorem(
    "Example 4.5",
    "For f = ½α‖x − b‖², Q = αI + L, R = L_βQ⁻¹L_β, δ = 1 and σ = 0, the second iterate x₂ is the optimum.",
    check,
    Printed("The text has Q = αI and one iteration; its algebra uses Q = αI + L and ends at x₂.", printed),
)
