"""The rate of ISMD: Proposition A.2."""

import math
from typing import NoReturn

from integrators.tracing.calls import remembered
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.theorems.constants import check_curvature
from sde_consensus.dynamics.theorems.lyapunov import ISMDLyapunov
from sde_consensus.dynamics.theorems.mirror_theory import MirrorTheory, divergence_noise, with_source
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.certificate import Certificate


class ISMDTheory(MirrorTheory):
    """What ISMD offers."""

    result = "Proposition A.2"

    def refuse(self) -> NoReturn:
        raise AssumptionError(f"{self.purpose} belongs to EPISMD; ISMD has no multipliers")

    def function(self, c: float | None = None) -> ISMDLyapunov:
        return ISMDLyapunov(self.sde)

    def certificate(self, c: float | None = None) -> Certificate:
        if self.objection:
            return Certificate(0.0, None, "none", self.objection)
        return self.completed(_certificate(self.sde))

    def tight_certificate(self, rho: float | None = None) -> Certificate:
        return Certificate(0.0, None, "none", "the tight bound belongs to EPISMD; ISMD has no multipliers")

    def obstacle_to_rates(self, certificate: Certificate) -> str:
        if self.objection:  # then the run measures the floor
            return ""
        return f"your rate has no floor to be tested with: {certificate.reason}"


@remembered
def _certificate(sde: MirrorDescent) -> Certificate:
    """E V_t ≤ e^{−ημ_f t} V₀ + (1 − e^{−ημ_f t}) [σ²‖ΔΦ*‖_∞ / (2ημ_f) + (f* − f°) / (Nμ_f)]."""
    problem = sde.problem
    if sde.phi.is_quadratic:
        check_curvature(sde)
    mu_f = sde.phi.relative_convexity(sde.objective)
    if mu_f == 0:
        remedy = "a ridge" if sde.phi.is_quadratic else "an entropy term, with the entropy map"
        return Certificate(0.0, None, "none", f"f is not known to be strongly convex relative to Φ; add {remedy}")
    if math.isinf(sde.phi.largest_trace(problem.dim)) and not sde.is_silent:
        return Certificate(0.0, None, "none", "ΔΦ* has no bound for this map, outside Assumption 3; set σ = 0")
    disagreement = max(0.0, problem.solution.value - problem.separate_minimum)  # f* − f°
    certificate = Certificate(sde.eta * mu_f, None, "closed-form", bias=sde.eta * disagreement / problem.nodes)
    noise = divergence_noise(sde)
    return with_source(sde, certificate, None if noise is None else noise / problem.nodes)
