"""The constants of Section 4, μ_f, L_f, L′, s̲ and s̄, for EPISMD with quadratic maps."""

import math

import numpy as np

from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.saddle import at_optimum, is_small
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.domain import into
from sde_consensus.model.matrix import Matrix
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.offer import DENSE_LIMIT


@remembered
def constants_of(sde: PrimalDual) -> Constants:
    """Raises `AssumptionError` where the constants do not exist."""
    phi = sde.phi.quadratic()
    lower, upper = sde.objective.curvature()
    if lower is None or upper is None:
        raise AssumptionError("the objective has no known constants; give it both convexity= and smoothness=")
    check_curvature(sde)
    if sde.affine and sde.phi.is_hessian:  # Q is ∇²f itself
        return with_coupling(sde, phi.matrix, mu_f=1.0, L_f=1.0)
    mu_f = sde.eta * phi.relative_range(lower)[0]
    L_f = sde.eta * phi.relative_range(upper)[1]
    return with_coupling(sde, phi.matrix, mu_f, L_f)


def with_coupling(sde: PrimalDual, Q: Matrix, mu_f: float, L_f: float) -> Constants:
    """The objective's constants with those of the graph, all relative to Q = ∇²Φ(x*)."""
    if is_small(sde):
        linear = at_optimum(sde)
        consensus = float(np.linalg.eigvalsh(linear.consensus)[-1])  # λ_max(Q⁻¹L)
        return Constants(mu_f, L_f, L_f + consensus, s_low=float(linear.s[-1]), s_high=float(linear.s[0]))
    network = sde.problem.network
    bounds = sde.psi.coupling_bounds(Q, network, sde.epsilon)
    if bounds is None:
        raise AssumptionError(f"a map with a full Nd × Nd matrix is analysed only up to N·d = {DENSE_LIMIT}")
    s_low, s_high = map(math.sqrt, bounds)
    consensus = sde.epsilon * network.algebra.largest_bound(np.linalg.eigvalsh(Q.blocks())[:, 0])
    return Constants(mu_f, L_f, L_f + consensus, s_low, s_high, exact=False)


def check_curvature(sde: MirrorDescent) -> None:
    """Refuse curvature bounds that the objective's own Hessians contradict: they would prove a false rate."""
    problem = sde.problem
    objective = sde.objective.without_entropy()
    lower, upper = objective.curvature()
    if objective.is_quadratic or (lower is None and upper is None):
        return
    shape = problem.nodes, problem.dim
    centre = problem.solution.x
    random = np.random.default_rng(0)
    scattered = [centre + scale * random.standard_normal(shape) for scale in (0.1, 1, 3, 10)]
    for x in (centre, 0 * centre, *scattered):
        inside = np.broadcast_to(into(problem.domain, x), shape)
        hessians = on_host_unoptimised(objective.hessians, inside[..., None])[..., 0]
        hessians = np.where(np.isfinite(hessians), hessians, 0 if lower is None else lower)
        rounding = 1e-9 * np.abs(hessians).max()
        if lower is not None and np.linalg.eigvalsh(hessians - lower).min() < -rounding:
            raise _wrong_constant("convexity", hessians)
        if upper is not None and np.linalg.eigvalsh(upper - hessians).min() < -rounding:
            raise _wrong_constant("smoothness", hessians)


def _wrong_constant(name: str, hessians: np.ndarray) -> ValueError:
    values = np.linalg.eigvalsh(hessians)
    return ValueError(
        f"the objective's {name} constant is wrong: at one point its Hessians have eigenvalues from "
        f"{values.min():.6g} to {values.max():.6g}"
    )
