"""Ask dynamics for their rate, and for the constants behind it."""

from integrators.arguments import real
from integrators.equations.sde import AbstractSDE
from integrators.tracing.calls import public_call
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.offer import theory_of


@public_call
def certify(
    sde: AbstractSDE, c: float | None = None, *, bound: str | None = None, rho: float | None = None
) -> Certificate:
    """The best rate that applies to EPISMD or ISMD. Without `c`, it picks the weight that maximises the rate.

    A quadratic objective with quadratic maps gets the sharp rate up to N·d = 1000. Larger problems, and other strongly
    convex and smooth objectives, get the closed form. ISMD gets ημ_f, from Proposition A.2. A subclass with a drift of
    its own gets none.

    `bound="tight"` gives the rate of this package's function U, for EPISMD. With the entropy map it holds on a region
    of size `rho`, which a few pilot paths choose by default.

    `bound="searched"` gives a `SearchedCertificate`, for any flow that is affine in its state and its gradient, up to
    N·d = 500. It is the default for `CustomDynamics`.
    """
    theory = theory_of(sde, "certify")
    bound = theory.bounds[0] if bound is None else bound
    if bound not in ("continuous", "tight", "searched"):
        raise ValueError(f"certify gives the rate of the bound 'continuous', 'tight' or 'searched', got {bound!r}")
    if bound == "searched":
        if c is not None or rho is not None:
            raise ValueError("c and rho belong to other bounds than the searched one; leave them out")
        return theory.searched_certificate()
    if bound == "tight":
        if c is not None:
            raise ValueError("c is a weight in the paper's V, and the tight function has none; leave it out")
        return theory.tight_certificate(None if rho is None else real("rho", rho))
    if rho is not None:
        raise ValueError("rho belongs to the tight bound; pass bound='tight' with it")
    return theory.certificate(None if c is None else real("c", c))


@public_call
def constants(sde: AbstractSDE) -> Constants:
    """μ_f, L_f, L′, s̲ and s̄ for EPISMD with quadratic maps. Raises `AssumptionError` where they do not exist."""
    return theory_of(sde, "this set of constants").constants()
