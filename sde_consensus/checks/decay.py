"""Check the mean of a statistic along a run against its bound."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from integrators.arguments import real
from integrators.tracing.calls import public_call
from sde_consensus.checks.bounds import Bound, Subject, bound_for
from sde_consensus.checks.bounds.own import OwnBound
from sde_consensus.checks.decay_check import DecayCheck
from sde_consensus.checks.dynkin import check_dynkin_beside
from sde_consensus.checks.ensembles import Ensembles
from sde_consensus.checks.one_bound import check_one
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.run import Run
from sde_consensus.theory.own import UsersFunction

if TYPE_CHECKING:
    from distributed import Client


@public_call
def check_decay(
    run: Run,
    rate: float | None = None,
    *,
    level: float = 0.99,
    bound: str | type[Bound] | None = None,
    function: UsersFunction | None = None,
    dynkin: bool = True,
    client: "Client | None" = None,
    progress: Callable[[float], None] | None = None,
) -> DecayCheck:
    """Compare an ensemble mean with its bound at every save time.

    To estimate the step's bias, up to 128 of the run's paths are simulated again with half the step. A run that lacks
    a record that the bound needs is simulated again in full.

    Args:
        rate: a rate of your own, in place of the certified one. It claims 𝒟 ≥ rV at every state, which is decided
            exactly for an affine drift and a quadratic V. Otherwise a search looks for a state that refutes it.
        level: the probability with which the confidence band covers the true mean at all save times at once.
        bound: "continuous" is Proposition 3.9 for EPISMD and Proposition A.2 for ISMD. "discrete" is Proposition 4.6,
            for EPISMD under Gauss–Seidel. "tight" and "averaged" are this package's bounds for EPISMD, and
            "searched" its bound for any affine flow. The default is "continuous", or "searched" for `CustomDynamics`.
        function: a Lyapunov function of your own, as an `Observable`, on any SDE. It needs `rate`.
        dynkin: whether a short run also tests Dynkin's identity, on which every bound rests.
        client, progress: as in `simulate`, for the further simulations.
    """
    subject = subject_of(run, rate, function)
    kind = bound_for(run.sde, bound)
    if function is not None:
        if bound not in (None, "continuous"):
            raise ValueError(f"function= brings a bound of its own; leave out bound={bound!r}")
        kind = OwnBound
    claim = kind(subject)
    return check_each(run, [claim], level, dynkin, client, progress)[0]


def subject_of(run: Run, rate: float | None, function: UsersFunction | None = None) -> Subject:
    """What the bounds on `run` are stated for."""
    if not isinstance(run, Run):
        raise ValueError(f"a check takes the Run that simulate returns, got {type(run).__name__}")
    for stored in (run.sde, run.integrator):
        if isinstance(stored, Unavailable):
            raise stored.error()
    if rate is not None:
        rate = real("rate", rate)
    return Subject(
        run.sde, run.integrator, run.settings.step, run.monitors, rate, function, run.settings.initial_states
    )


def check_each(
    run: Run,
    bounds: Sequence[Bound],
    level: float,
    dynkin: bool,
    client: "Client | None",
    progress: Callable[[float], None] | None,
) -> list[DecayCheck]:
    """Check `bounds` on one ensemble. Dynkin's identity is tested once, and can overrule them all."""
    if real("level", level) >= 1:
        raise ValueError(f"level must be below 1, got {level!r}")
    ensembles = Ensembles(run, bounds, client, progress)
    checks = [check_one(bound, ensembles, level) for bound in bounds]
    if dynkin and all(check.verdict != "diverged" for check in checks):
        identity = check_dynkin_beside(run, bounds[0].tested_function)
        for check in checks:
            check.dynkin = identity
            check.verdict, check.reason = identity.overrule(check.verdict, check.reason)
    return checks
