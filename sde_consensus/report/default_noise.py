"""The noise that dynamics get when the user names no level for it."""

from integrators.schemes.integrator import Integrator
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.problem import Problem
from sde_consensus.schedule import suggest_schedule, suggest_sigma


def usual_sigma(problem: Problem) -> float:
    """The σ to begin with. It is lower off ℝᵈ, where the entropy map turns noise in z into factors on x."""
    if problem.domain == "reals":
        return 0.5
    return 0.1


def default_sigma(sde: MirrorDescent, regional: bool = False) -> float:
    """For dynamics with the usual σ: that σ, or a lower one if its floor would hide the decay.

    With `regional`, it suits the regional bound too.
    """
    return suggest_sigma(sde, usual_sigma(sde.problem), regional)


def default_batch_step(
    sde: MirrorDescent,
    integrator: Integrator | None = None,
    *,
    c: float | None = None,
    bound: str | None = None,
    t_end: float | None = None,
    dt: float | None = None,
    paths: int | None = None,
) -> float:
    """The step of a minibatch or of sampled links: the one that a run with these options takes.

    The noise grows with this step, so the step is chosen without noise. Give it to the run as its `dt`.
    """
    quiet = sde.replace(sigma=0.0)
    return suggest_schedule(quiet, integrator, c=c, bound=bound, t_end=t_end, dt=dt, paths=paths).dt
