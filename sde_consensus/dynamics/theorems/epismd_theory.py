"""The rates of EPISMD: Proposition 3.9 in its corrected form, and that of the tight function."""

import math

import numpy as np

from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.constants import constants_of
from sde_consensus.dynamics.theorems.lyapunov import Divergences, EPISMDLyapunov, Gap
from sde_consensus.dynamics.theorems.mirror_theory import MirrorTheory, divergence_noise, source_of, with_source
from sde_consensus.dynamics.theorems.region import Excursion, first_excursion, regional_rate, suggested_rho
from sde_consensus.dynamics.theorems.saddle import at_optimum, is_small
from sde_consensus.dynamics.theorems.sharp_rate import best_sharp_c, sharp_rate
from sde_consensus.dynamics.theorems.tight import TightFunction, tight_rate
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.stability import fastest_rate


class EPISMDTheory(MirrorTheory):
    """What EPISMD offers."""

    sde: PrimalDual
    result = "Proposition 3.9"
    has_gauss_seidel_bound = True

    def function(self, c: float | None = None) -> EPISMDLyapunov:
        return EPISMDLyapunov(self.sde, c or self.certificate().c or 0.0)

    def divergences(self, weight: float = 1.0) -> Divergences:
        return Divergences(self.sde, weight)

    def gap(self) -> Gap:
        return Gap(self.sde)

    def certified_function(self, certificate: Certificate) -> LyapunovFunction:
        if certificate.gamma is None:
            return super().certified_function(certificate)
        return TightFunction(self.sde, certificate.gamma)

    def excursion(self) -> Excursion:
        return Excursion(self.sde)

    def certificate(self, c: float | None = None) -> Certificate:
        if self.objection:  # V keeps the weight that it has for the paper's dynamics, so that the two can be compared
            return Certificate(0.0, c or _certificate(self.sde, None).c, "none", self.objection)
        return self.completed(_certificate(self.sde, c))

    def tight_certificate(self, rho: float | None = None) -> Certificate:
        if rho is not None and self.sde.phi.is_quadratic:
            raise ValueError("rho sizes the region of the entropy map; with a quadratic map the rate holds everywhere")
        found = _tight_certificate(self.sde, rho)
        if self.objection:
            return Certificate(0.0, None, "none", self.objection, gamma=found.gamma, rho=found.rho)
        return self.completed(found)

    def constants(self) -> Constants:
        self.require_theorems()
        return constants_of(self.sde)

    def divergence_source(self) -> float | None:
        self.require_theorems()
        return source_of(self.sde, divergence_noise(self.sde))

    def obstacle_to_rates(self, certificate: Certificate) -> str:
        if not self.tends_to_zero:
            return (
                "the optimum lies on the boundary, where λ* is not unique and V need not tend to 0; add an entropy term"
            )
        c = certificate.c or 0.0
        least = -at_optimum(self.sde).dissipation_pencil[0][0] if self.is_small else fastest_rate(self.sde)
        return "" if c > least else f"V is not known to be positive at c = {c:g}; use a c above {least:.3g}"

    @property
    def tends_to_zero(self) -> bool:
        # On the boundary V keeps a constant that depends on the choice of λ*.
        return self.sde.problem.solution.interior

    def estimated_step(self, is_split: bool) -> float:
        try:
            known = self.constants()
        except AssumptionError:
            return super().estimated_step(is_split)
        if is_split:
            return 4 / (known.L_prime + math.hypot(known.L_prime, 2 * known.s_high))
        oscillation = known.mu_f / known.s_high**2 or 2 * super().estimated_step(is_split)
        return min(2 / known.L_prime, oscillation)


@remembered
def _certificate(sde: PrimalDual, c: float | None) -> Certificate:
    """The sharp rate where it is known and better, else the closed form, else why there is none."""
    if not sde.phi.is_quadratic:
        return _unproved(sde, c, "the primal map is not quadratic; see bound='tight' and bound='averaged'")
    has_sharp_rate = sde.affine and is_small(sde)
    if has_sharp_rate:
        weight = c or best_sharp_c(at_optimum(sde))
        rate = sharp_rate(at_optimum(sde), weight)
        if rate > constants_of(sde).rate(weight):
            return _with_floor(sde, Certificate(rate, weight, "sharp"))
    try:
        known = constants_of(sde)
    except AssumptionError as error:
        return _unproved(sde, c, str(error))
    if known.mu_f == 0 and not (has_sharp_rate and c):
        return _unproved(sde, c, "some fᵢ is not strongly convex; add a ridge")
    weight = c or known.best_c()
    if known.rate(weight) > 0:
        return _with_floor(sde, Certificate(known.rate(weight), weight, "closed-form"))
    too_small = f"c = {weight:g} is too small; leave c out to get the best one"
    return _with_floor(sde, Certificate(0.0, weight, "none", too_small))


def _with_floor(sde: PrimalDual, certificate: Certificate) -> Certificate:
    """Add the bound on M, which grows with ∇²f."""
    if sde.variances is None:
        return with_source(sde, certificate, None)
    function = EPISMDLyapunov(sde, certificate.c or 0.0)
    largest_hessians = np.asarray(sde.objective.curvature().upper)[..., None]
    noise = on_host_unoptimised(function.trace_term, sde, 0.0, sde.start(), largest_hessians)
    return with_source(sde, certificate, float(noise[0]))


def _unproved(sde: PrimalDual, c: float | None, reason: str) -> Certificate:
    if not sde.problem.solution.interior:
        reason = "the optimum lies on the boundary, outside Assumption 1; an entropy term moves it inside"
    elif is_small(sde) and sde.phi.is_smooth_at(sde.optimal_state[0]):
        weight = c or best_sharp_c(at_optimum(sde))
        rate = sharp_rate(at_optimum(sde), weight)
        if rate > 0:
            return Certificate(rate, weight, "local", reason)
    # Twice the fastest rate exceeds s̄, which keeps V positive near the optimum.
    return Certificate(0.0, c or 2 * fastest_rate(sde), "none", reason)


@remembered
def _tight_certificate(sde: PrimalDual, rho: float | None) -> Certificate:
    try:
        if sde.phi.is_quadratic:
            rate, gamma = tight_rate(constants_of(sde))
        else:
            rho = rho or suggested_rho(sde)
            rate, gamma = regional_rate(sde, rho)
            least = first_excursion(sde)
            if least >= rho:
                raise AssumptionError(f"the start lies outside the region of ρ = {rho:g}; use a ρ above {least:.3g}")
    except AssumptionError as error:
        return Certificate(0.0, None, "none", str(error))
    certificate = Certificate(rate, None, "regional" if rho else "closed-form", gamma=gamma, rho=rho)
    return with_source(sde, certificate, divergence_noise(sde, rho or math.inf))
