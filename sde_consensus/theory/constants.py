"""The constants that the rates are made of, for quadratic maps."""

import math
from typing import NamedTuple

import numpy as np

from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.forms import with_multipliers
from sde_consensus.dynamics.mirror_descent import MirrorDescent, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.domain import into
from sde_consensus.model.matrix import Matrix
from sde_consensus.theory.linearisation import DENSE_LIMIT, at_optimum, is_small


class Constants(NamedTuple):
    """The constants of the scaled pair (ηf, εL). Unless `exact`, L′, s̲ and s̄ are proved bounds on the safe side."""

    mu_f: float
    """μ_f Q ⪯ ∇²f."""
    L_f: float
    """∇²f ⪯ L_f Q."""
    L_prime: float
    """L′ = L_f + λ_max(Q⁻¹L)."""
    s_low: float
    """s̲: the root of the smallest nonzero eigenvalue of Q⁻¹LR⁻¹L."""
    s_high: float
    """s̄: the root of its largest."""
    exact: bool = True

    def rate(self, c: float) -> float:
        """The closed-form rate at the weight c; 0 unless c > L′ + s̄²/μ_f, which also exceeds s̄."""
        primal = 2 * ((c - self.L_prime) * self.mu_f - self.s_high**2) / (c + self.L_prime + self.s_high)
        return max(0.0, min(primal, self.s_low**2 / (c + self.s_high)))

    def best_c(self) -> float:
        """The c that maximises `rate`: where its rising and its falling branch cross. Needs μ_f > 0."""
        least, ratio = self.L_prime + self.s_high**2 / self.mu_f, self.s_low**2 / (2 * self.mu_f)
        # With c = least + e, the crossing solves e² + linear · e = constant.
        linear, constant = least + self.s_high - ratio, ratio * (least + self.L_prime + self.s_high)
        excess = 2 * constant / (linear + math.sqrt(linear**2 + 4 * constant))
        return least + max(excess, 1e-10 * least)

    def step_limit(self) -> float:
        """The limit on δ in the corrected Proposition 4.6."""
        return min(1 / (2 * self.L_prime), self.mu_f / self.s_high**2)

    def contraction_gap(self, delta: float) -> float:
        """1 − ρ in Proposition 4.6; ρ itself is often too close to 1 for floating point."""
        return min(delta * self.mu_f * (1 - delta * self.L_prime), (delta * self.s_low) ** 2)


def constants(sde: AbstractSDE) -> Constants:
    """μ_f, L_f, L′, s̲ and s̄ for EPISMD with quadratic maps. Raises `AssumptionError` where they do not exist."""
    return _constants(with_multipliers(sde, "this set of constants"))


@remembered
def _constants(sde: EPISMD) -> Constants:
    phi = sde.phi.quadratic()
    lower, upper = sde.objective.curvature()
    if lower is None or upper is None:
        raise AssumptionError("the objective has no known constants; give it both convexity= and smoothness=")
    check_curvature(sde)
    if sde.affine and phi.is_hessian:
        mu_f = L_f = 1.0
    else:
        mu_f, L_f = sde.eta * phi.relative_range(lower)[0], sde.eta * phi.relative_range(upper)[1]
    return with_coupling(sde, phi.matrix, mu_f, L_f)


def with_coupling(sde: EPISMD, Q: Matrix, mu_f: float, L_f: float) -> Constants:
    """The objective's constants with those of the graph, all relative to Q = ∇²Φ(x*)."""
    network = sde.problem.network
    if is_small(sde):
        linear = at_optimum(sde)
        consensus = float(np.linalg.eigvalsh(linear.consensus)[-1])
        return Constants(mu_f, L_f, L_f + consensus, float(linear.s[-1]), float(linear.s[0]))
    bounds = sde.psi.coupling_bounds(Q, network, sde.epsilon)
    if bounds is None:
        raise AssumptionError(f"a map with a full Nd × Nd matrix is analysed only up to N·d = {DENSE_LIMIT}")
    consensus = sde.epsilon * network.algebra.largest_bound(np.linalg.eigvalsh(Q.blocks())[:, 0])
    return Constants(mu_f, L_f, L_f + consensus, math.sqrt(bounds[0]), math.sqrt(bounds[1]), exact=False)


def check_curvature(sde: MirrorDescent) -> None:
    """Refuse curvature bounds that the objective's own Hessians contradict: they would prove a false rate."""
    problem, objective = sde.problem, sde.objective.without_entropy()
    lower, upper = objective.curvature()
    if objective.is_quadratic or (lower is None and upper is None):
        return
    centre, random = problem.solution.x, np.random.default_rng(0)
    scattered = (centre + scale * random.standard_normal((problem.nodes, problem.dim)) for scale in (0.1, 1, 3, 10))
    for x in (centre, 0 * centre, *scattered):
        inside = np.broadcast_to(into(problem.domain, x), (problem.nodes, problem.dim))
        hessians = on_host_unoptimised(objective.hessians, inside[..., None])[..., 0]
        hessians = np.where(np.isfinite(hessians), hessians, 0 if lower is None else lower)
        for name, bound, sign in (("convexity", lower, 1), ("smoothness", upper, -1)):
            if (
                bound is not None
                and np.linalg.eigvalsh(sign * (hessians - bound)).min() < -1e-9 * np.abs(hessians).max()
            ):
                values = np.linalg.eigvalsh(hessians)
                raise ValueError(
                    f"the objective's {name} constant is wrong: at one point its Hessians have eigenvalues from "
                    f"{values.min():.6g} to {values.max():.6g}"
                )
