"""The best decay rate that can be proved for given dynamics."""

import dataclasses
import math
from typing import Literal

import numpy as np

from integrators.arguments import real
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.forms import native, with_multipliers
from sde_consensus.dynamics.mirror_descent import MirrorDescent, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.constants import check_curvature, constants
from sde_consensus.theory.linearisation import at_optimum, is_small
from sde_consensus.theory.lyapunov import EPISMDLyapunov, ISMDLyapunov, MirrorFunction
from sde_consensus.theory.region import first_excursion, regional_rate, suggested_rho
from sde_consensus.theory.sharp_rate import best_sharp_c, sharp_rate
from sde_consensus.theory.stability import fastest_rate
from sde_consensus.theory.tight import TightFunction, tight_rate


@dataclasses.dataclass(frozen=True, repr=False)
class Certificate:
    """A decay rate. Where it is `proved`, E V_t ≤ e^{−rt} V₀ + (1 − e^{−rt}) · floor.

    Attributes:
        rate: r; 0 if `kind` is "none".
        c: the weight in V that the rate belongs to. None for ISMD and for the tight function.
        kind: "sharp" and "closed-form" are proved. So is "regional", up to a path's exit from the region. "local" is
            the sharp rate of the linearisation at x*, and proves no bound. "none" claims nothing.
        reason: why no rate, or no floor, is proved, and what would help.
        noise: a bound on M that holds at every state, or None. For a quadratic objective it is M.
        source: what feeds V per unit of time at most: ½σ²M, plus the bias of ISMD. None if it has no known bound.
        bias: that bias.
        gamma, rho: the weight of the tight function's cross term, and the size of its region; None if there is none.
    """

    rate: float
    c: float | None
    kind: Literal["sharp", "closed-form", "regional", "local", "none"]
    reason: str = ""
    noise: float | None = None
    source: float | None = None
    bias: float = 0.0
    gamma: float | None = None
    rho: float | None = None

    @property
    def proved(self) -> bool:
        """Whether the rate gives a bound."""
        return self.kind in ("sharp", "closed-form", "regional")

    @property
    def floor(self) -> float | None:
        """The limit of the bound as t → ∞."""
        return self.source / self.rate if self.proved and self.source is not None else None

    def __repr__(self) -> str:
        weight = "".join(f", {name}={value:.6g}" for name in ("c", "gamma", "rho") if (value := getattr(self, name)))
        return f"Certificate({self.kind}, rate={self.rate:.6g}{weight}{', ' * bool(self.reason)}{self.reason})"


def certify(
    sde: AbstractSDE, c: float | None = None, *, bound: str = "continuous", rho: float | None = None
) -> Certificate:
    """The best rate that applies to EPISMD or ISMD. Without `c`, it picks the weight that maximises the rate.

    A quadratic objective with quadratic maps gets the sharp rate up to N·d = 1000. Larger problems, and other strongly
    convex and smooth objectives, get the closed form. ISMD gets ημ_f, from Proposition A.2.

    `bound="tight"` gives the rate of this package's function U, for EPISMD. With the entropy map it holds on a region
    of size `rho`, which a few pilot paths choose by default.
    """
    dynamics = native(sde, "certify")
    if bound not in ("continuous", "tight"):
        raise ValueError(f"certify gives the rate of the bound 'continuous' or 'tight', got {bound!r}")
    if bound == "tight":
        if c is not None:
            raise ValueError("c is a weight in the paper's V, and the tight function has none; leave it out")
        if rho is not None and dynamics.phi.is_quadratic:
            raise ValueError("rho sizes the region of the entropy map; with a quadratic map the rate holds everywhere")
        return _certify_tight(dynamics, None if rho is None else real("rho", rho))
    if rho is not None:
        raise ValueError("rho belongs to the tight bound; pass bound='tight' with it")
    if exact := dynamics.epismd:
        return _certify_epismd(exact, None if c is None else real("c", c))
    return _certify_ismd(dynamics)


def paper_function(sde: MirrorDescent, c: float | None = None) -> MirrorFunction:
    """The paper's V for these dynamics. That of EPISMD has the weight `c`, by default the one that `certify` picks."""
    if exact := sde.epismd:
        return EPISMDLyapunov(exact, c or certify(exact).c or 0.0)
    return ISMDLyapunov(sde)


def certified_function(sde: MirrorDescent, certificate: Certificate) -> MirrorFunction:
    """The function that `certificate` is about."""
    if sde.epismd and certificate.gamma is not None:
        return TightFunction(sde.epismd, certificate.gamma)
    return paper_function(sde, certificate.c)


def divergence_source(sde: MirrorDescent, rho: float = math.inf) -> float | None:
    """The most that the noise feeds into V₁ in a unit of time, on the region of size `rho`; None if it has no bound."""
    return _source(sde, _divergence_noise(sde, rho))


def _divergence_noise(sde: MirrorDescent, rho: float) -> float | None:
    """A bound on the M of V₁, which may be infinite; None unless the noise is constant."""
    if (variances := sde.variances) is None:
        return None
    level = float(sde.given_noise.level(0.0))
    weights = variances / level**2 if level else np.ones_like(variances)
    traces = np.broadcast_to(sde.phi.largest_traces(sde.problem.solution.x, rho), weights.shape)
    return float(weights[weights > 0] @ traces[weights > 0])


def _source(sde: MirrorDescent, noise: float | None) -> float | None:
    """½σ²M, for a bound on M."""
    if sde.is_silent:
        return 0.0
    return None if noise is None or math.isinf(noise) else float(sde.given_noise.level(0.0)) ** 2 * noise / 2


def _with_noise(sde: MirrorDescent, certificate: Certificate, noise: float | None) -> Certificate:
    """Add the bound on M, and the source that follows."""
    source, reason = _source(sde, noise), certificate.reason
    if source is None:
        reason = reason or f"no constant floor is known for {sde.noise_name}; check_decay measures it along the run"
    source = None if source is None else source + certificate.bias
    return dataclasses.replace(certificate, noise=noise, source=source, reason=reason)


@remembered
def _certify_tight(dynamics: MirrorDescent, rho: float | None) -> Certificate:
    try:
        sde = with_multipliers(dynamics, "the tight bound")
        if sde.phi.is_quadratic:
            rate, gamma = tight_rate(constants(sde))
        else:
            rho = rho or suggested_rho(sde)
            rate, gamma = regional_rate(sde, rho)
            if (least := first_excursion(sde)) >= rho:
                raise AssumptionError(f"the start lies outside the region of ρ = {rho:g}; use a ρ above {least:.3g}")
    except AssumptionError as error:
        return Certificate(0.0, None, "none", str(error))
    certificate = Certificate(rate, None, "regional" if rho else "closed-form", gamma=gamma, rho=rho)
    return _with_noise(sde, certificate, _divergence_noise(sde, rho or math.inf))


@remembered
def _certify_epismd(sde: EPISMD, c: float | None) -> Certificate:
    if not sde.phi.is_quadratic:
        return _unproved(sde, c, "the primal map is not quadratic; see bound='tight' and bound='averaged'")
    if sde.affine and is_small(sde):
        weight = c or best_sharp_c(at_optimum(sde))
        if (rate := sharp_rate(at_optimum(sde), weight)) > constants(sde).rate(weight):
            return _proved(sde, Certificate(rate, weight, "sharp"))
    try:
        known = constants(sde)
    except AssumptionError as error:
        return _unproved(sde, c, str(error))
    if known.mu_f == 0 and not (sde.affine and is_small(sde) and c):
        return _unproved(sde, c, "some fᵢ is not strongly convex; add a ridge")
    weight = c or known.best_c()
    if known.rate(weight) > 0:
        return _proved(sde, Certificate(known.rate(weight), weight, "closed-form"))
    return _proved(
        sde, Certificate(0.0, weight, "none", f"c = {weight:g} is too small; leave c out to get the best one")
    )


def _proved(sde: EPISMD, certificate: Certificate) -> Certificate:
    """Add the bound on M, which grows with ∇²f."""
    if sde.variances is None:
        return _with_noise(sde, certificate, None)
    upper = np.asarray(sde.objective.curvature().upper)[..., None]
    noise = float(
        on_host_unoptimised(EPISMDLyapunov(sde, certificate.c or 0.0).trace_term, sde, 0.0, sde.start(), upper)[0]
    )
    return _with_noise(sde, certificate, noise)


def _unproved(sde: EPISMD, c: float | None, reason: str) -> Certificate:
    if not sde.problem.solution.interior:
        reason = "the optimum lies on the boundary, outside Assumption 1; an entropy term moves it inside"
    elif is_small(sde):
        weight = c or best_sharp_c(at_optimum(sde))
        if (rate := sharp_rate(at_optimum(sde), weight)) > 0:
            return Certificate(rate, weight, "local", reason)
    # Twice the fastest rate exceeds s̄, which keeps V positive near the optimum.
    return Certificate(0.0, c or 2 * fastest_rate(sde), "none", reason)


@remembered
def _certify_ismd(sde: MirrorDescent) -> Certificate:
    problem = sde.problem
    if sde.phi.is_quadratic:
        check_curvature(sde)
    convexity, largest = sde.phi.relative_convexity(sde.objective), sde.phi.largest_trace(problem.dim)
    if convexity == 0:
        remedy = "a ridge" if sde.phi.is_quadratic else "an entropy term, with the entropy map"
        return Certificate(0.0, None, "none", f"f is not known to be strongly convex relative to Φ; add {remedy}")
    if math.isinf(largest) and not sde.is_silent:
        return Certificate(0.0, None, "none", "ΔΦ* has no bound for this map, outside Assumption 3; set σ = 0")
    bias = sde.eta * max(0.0, problem.solution.value - problem.separate_minimum) / problem.nodes
    noise = _divergence_noise(sde, math.inf)
    certificate = Certificate(sde.eta * convexity, None, "closed-form", bias=bias)
    return _with_noise(sde, certificate, None if noise is None else noise / problem.nodes)
