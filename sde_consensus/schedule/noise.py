"""The noise that dynamics get when the user names no level for it."""

import math

from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.tracing.calls import public_call
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.problem import Problem
from sde_consensus.runs.simulate import two_digits
from sde_consensus.schedule.horizon import first_value
from sde_consensus.schedule.plan import Request, plan_run
from sde_consensus.theory.certify import certify
from sde_consensus.theory.offer import theory_of


def usual_sigma(problem: Problem) -> float:
    """The σ to begin with. It is lower off ℝᵈ, where the entropy map turns noise in z into factors on x."""
    if problem.domain == "reals":
        return 0.5
    return 0.1


@public_call
def suggest_sigma(sde: MirrorDescent, sigma: float, regional: bool = False) -> float:
    """`sigma`, the level of `sde`, lowered if need be to leave the bound on V room to fall a hundredfold.

    Where V has none, `regional` leaves the regional bound room to fall fivefold; its floor is generous.
    """
    certificate = certify(sde)
    fall = 100
    if regional and not certificate.proved and "tight" in theory_of(sde).bounds:
        certificate = certify(sde, bound="tight")
        fall = 5
    if not (certificate.proved and certificate.noise):
        return sigma
    highest_floor = max(0.0, first_value(sde, certificate)) / fall
    largest = math.sqrt(highest_floor * 2 * certificate.rate / certificate.noise)
    return two_digits(largest, math.floor) if 0 < largest < sigma else sigma


def default_batch_step(sde: MirrorDescent, request: Request) -> float:
    """The step of a minibatch or of sampled links: the one that the run of `request` takes.

    The noise grows with this step, so the step is chosen without noise. Give it to the run as its `dt`.
    """
    stepping = request._replace(integrator=request.integrator or GaussSeidel())
    return plan_run(sde.replace(sigma=0.0), stepping).schedule.dt
