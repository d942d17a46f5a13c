"""The best decay rate that can be proved for given dynamics."""

import dataclasses
import math
from typing import Literal

import numpy as np

from integrators.arguments import real
from integrators.sde import AbstractSDE
from integrators.value import on_host
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.forms import native
from sde_consensus.dynamics.mirror_descent import MirrorDescent, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.constants import check_curvature, constants
from sde_consensus.theory.linearisation import at_optimum, is_small
from sde_consensus.theory.lyapunov import EPISMDLyapunov, ISMDLyapunov, MirrorFunction
from sde_consensus.theory.sharp_rate import best_sharp_c, sharp_rate
from sde_consensus.theory.stability import fastest_rate


@dataclasses.dataclass(frozen=True, repr=False)
class Certificate:
    """A decay rate. Where it is `proved`, E V_t ≤ e^{−rt} V₀ + (1 − e^{−rt}) · floor.

    Attributes:
        rate: r; 0 if `kind` is "none".
        c: the weight in V that the rate belongs to. None for ISMD, whose V has none.
        kind: "sharp" and "closed-form" are proved. "local" is the sharp rate of the linearisation at x*, and proves
            no bound. "none" claims nothing.
        reason: why nothing is proved, and what would help.
        noise: a bound on M that holds at every state, or None. For a quadratic objective it is M.
        source: what feeds V per unit of time at most: ½σ²M, plus the bias of ISMD. None if it has no known bound.
    """

    rate: float
    c: float | None
    kind: Literal["sharp", "closed-form", "local", "none"]
    reason: str = ""
    noise: float | None = None
    source: float | None = None

    @property
    def proved(self) -> bool:
        """Whether the rate gives a bound."""
        return self.kind in ("sharp", "closed-form")

    @property
    def floor(self) -> float | None:
        """The limit of the bound as t → ∞."""
        return self.source / self.rate if self.proved and self.source is not None else None

    def __repr__(self) -> str:
        weight = "" if self.c is None else f", c={self.c:.6g}"
        return f"Certificate({self.kind}, rate={self.rate:.6g}{weight}{', ' * bool(self.reason)}{self.reason})"


def certify(sde: AbstractSDE, c: float | None = None) -> Certificate:
    """The best rate that applies to EPISMD or ISMD. Without `c`, it picks the weight that maximises the rate.

    A quadratic objective with quadratic maps gets the sharp rate up to N·d = 1000. Larger problems, and other strongly
    convex and smooth objectives, get the closed form. ISMD gets ημ_f, from Proposition A.2.
    """
    dynamics = native(sde, "certify")
    if exact := dynamics.epismd:
        return _certify_epismd(exact, None if c is None else real("c", c))
    return _certify_ismd(dynamics)


def paper_function(sde: MirrorDescent, c: float | None = None) -> MirrorFunction:
    """The paper's V for these dynamics. That of EPISMD has the weight `c`, by default the one that `certify` picks."""
    if exact := sde.epismd:
        return EPISMDLyapunov(exact, c or certify(exact).c or 0.0)
    return ISMDLyapunov(sde)


@remembered
def _certify_epismd(sde: EPISMD, c: float | None) -> Certificate:
    if not sde.phi.is_quadratic:
        return _unproved(sde, c, "the primal map is not quadratic; test a rate of your own with --rate (rate=)")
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
    upper = np.asarray(sde.objective.curvature().upper)[..., None]
    noise = float(on_host(EPISMDLyapunov(sde, certificate.c or 0.0).trace_term, sde, 0.0, sde.start(), upper)[0])
    return dataclasses.replace(certificate, noise=noise, source=sde.sigma**2 * noise / 2)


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
    check_curvature(sde)
    convexity, noise = sde.phi.relative_convexity(sde.objective), sde.phi.largest_trace(problem.dim)
    if convexity == 0:
        remedy = "a ridge" if sde.phi.is_quadratic else "an entropy term, with the entropy map"
        return Certificate(0.0, None, "none", f"f is not known to be strongly convex relative to Φ; add {remedy}")
    if math.isinf(noise) and sde.sigma > 0:
        return Certificate(0.0, None, "none", "ΔΦ* has no bound for this map, outside Assumption 3; set σ = 0")
    bias = sde.eta * max(0.0, problem.solution.value - problem.separate_minimum) / problem.nodes
    source = bias + (sde.sigma**2 * noise / 2 if sde.sigma > 0 else 0.0)
    return Certificate(sde.eta * convexity, None, "closed-form", noise=noise, source=source)
