"""Lemma A.1: without noise, ISMD is exact when the nodes share a minimiser."""

import math

import numpy as np

from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.theorems.saddle import at_optimum, is_small
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.domain import tangent_basis
from sde_consensus.model.objectives.least_squares import LeastSquares
from sde_consensus.model.problem import Problem
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.runs.simulate import simulate
from sde_consensus.theory.certify import certify
from sde_consensus.theory.stability import fastest_rate
from sde_consensus.verification.ensemble import require_affordable, start_above
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Curve, Finding, Measurement, Undecided
from sde_consensus.verification.theorem import Theorem

_TARGET = 1e-12
_HORIZON = 25.0
_BLIND_STEPS = 20_000


def _with_shared_minimiser(instance: Instance) -> MirrorDescent:
    sde = instance.ismd
    problem = instance.problem
    solution = problem.solution
    hessians = problem.hessians(problem.solution.x)
    slope = np.abs(solution.gradient @ tangent_basis(problem.domain, problem.dim)).max()
    if slope <= 1e-11 * np.abs(hessians).max() * (1 + np.abs(solution.x).max()):
        return sde.with_attributes(sigma=0.0)
    if not (instance.stand_ins and sde.affine):
        raise AssumptionError(
            f"it needs the fᵢ to share a minimiser, but ∇fᵢ(x*) has entries up to {slope:.3g}; ISMD is biased here"
        )
    curvatures, directions = np.linalg.eigh(hessians / 2)
    rows = (directions * np.sqrt(np.maximum(curvatures, 0))[:, None]).mT
    return sde.replace(problem=Problem(LeastSquares(rows, rows @ solution.x), problem.network), sigma=0.0)


def check(instance: Instance) -> Finding:
    sde = _with_shared_minimiser(instance)
    moved, start = start_above(sde, Lyapunov(), "V", 1e-6 * (1 + np.abs(sde.optimum.z * sde.optimum.x).mean()))
    dt = 0.2 / fastest_rate(moved)
    slowest = at_optimum(sde).stiffness[0] if is_small(sde) else certify(sde).rate
    if slowest > 0:
        margin = 1 if sde.affine else 2
        steps = _HORIZON / slowest / dt * margin
    else:
        steps = _BLIND_STEPS
    require_affordable(sde, steps, 1)
    run = simulate(moved, instance.scheme, t_end=math.ceil(steps) * dt, dt=dt, monitors=[Lyapunov()])
    if run.status == "diverged":
        return Finding([], run.message, verdict="diverged")
    V = run["V"][0] / start
    if V[-1] > _TARGET and V[-1] < (1 - 1e-3) * V[len(V) * 3 // 4]:
        raise Undecided(f"V has fallen to {V[-1]:.3g} of its start by t = {run.t_end:.3g}, and is still falling")
    origin = (
        "this problem" if sde.problem is instance.problem else "the same Hessians, with every minimiser moved to x*"
    )
    return Finding(
        [Measurement(f"V/V₀ at t = {run.t_end:.4g}", V[-1], "=", 0.0, _TARGET)],
        f"for {origin}",
        Curve(run.times, "time t", "V / V₀", {"ISMD, σ = 0": np.maximum(V, 1e-32)}, {"counts as zero": _TARGET}),
    )


THEOREM: Theorem = Theorem(
    "Lemma A.1", "If all fᵢ share a minimiser and σ = 0, ISMD converges to it at every node.", check
)
