"""The constants of Section 4, μ_f, L_f, L′, s̲ and s̄, for EPISMD with quadratic maps."""

import math

import numpy as np

from integrators.tracing.calls import remembered
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.saddle import at_optimum, is_small
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.domain import into
from sde_consensus.model.matrix import Matrix
from sde_consensus.model.objectives.curvature import curvature_fault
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
    objective = sde.objective.without_entropy()
    if not objective.is_on_trust or all(bound is None for bound in objective.curvature()):
        return
    problem = sde.problem
    start = sde.phi.x_of(sde.y0[0])
    centre = np.broadcast_to(problem.solution.x, start.shape)
    random = np.random.default_rng(0)
    scattered = [centre + scale * random.standard_normal(start.shape) for scale in (0.1, 1, 3, 10)]
    on_the_way = [centre + share * (start - centre) for share in (1, 0.5, 0.1, 0.01, 0)]
    inside = into(problem.domain, np.array([*on_the_way, 0 * centre, *scattered]))
    if fault := curvature_fault(objective, np.moveaxis(inside, 0, -1)):
        raise ValueError(fault)
    # Far away, overflow in the user's code tends to raise the curvature, so only its lower bound is tested there.
    far = into(problem.domain, np.array([centre + scale * random.standard_normal(start.shape) for scale in (1e2, 1e4)]))
    if fault := curvature_fault(objective, np.moveaxis(far, 0, -1), both_sides=False):
        raise ValueError(fault)
