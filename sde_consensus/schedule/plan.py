"""The run that `decay` makes: a checkpoint's, the suggested one, or as much of that as the budget allows."""

import math
from pathlib import Path
from typing import NamedTuple

from integrators.equations.sde import AbstractSDE
from integrators.schemes.exact_sampler import LARGEST_SIZE, ExactSampler
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from sde_consensus.files.messages import count
from sde_consensus.runs.checkpoint import Begun, begun_with
from sde_consensus.runs.simulate import two_digits
from sde_consensus.schedule.cost import duration, seconds
from sde_consensus.schedule.suggest import CHEAP, Pace, Schedule, suggest_schedule
from sde_consensus.theory.offer import theory_of

_SET_UP = 4.0
"""Seconds of compiling, of Dynkin's identity and of plotting."""


class Request(NamedTuple):
    """What the user has said of a run, as in `decay`. None leaves the choice to the plan."""

    integrator: Integrator | None = None
    t_end: float | None = None
    dt: float | None = None
    paths: int | None = None
    c: float | None = None
    rho: float | None = None
    rate: float | None = None
    bound: str | None = None
    checkpoint: str | Path | None = None


class RunPlan(NamedTuple):
    """A run that is about to be made.

    Attributes:
        is_cut: whether the budget ends it before the suggested horizon.
        begun: the settings of the checkpoint that the run resumes.
    """

    sde: AbstractSDE
    integrator: Integrator
    schedule: Schedule
    is_cut: bool = False
    begun: Begun | None = None

    @property
    def cost(self) -> float:
        """The seconds that it is expected to take on two cores."""
        return _SET_UP + seconds(self.sde, self.integrator, self.schedule.steps, self.schedule.paths)

    def __str__(self) -> str:
        schedule = self.schedule
        paths = count(schedule.paths, "path")
        size = f"{paths} of {schedule.steps:,} {self.integrator.name} steps to t = {schedule.t_end:g}"
        words = f"The plan is {size}, which takes about {duration(self.cost)} on two cores."
        if self.is_cut:
            words += " The whole decay would exceed the budget, so this is its beginning; --t-end lifts the budget."
        return words


def plan_run(sde: AbstractSDE, request: Request) -> RunPlan:
    """Complete `request`."""
    begun = None if request.checkpoint is None else begun_with(Path(request.checkpoint))
    if begun is not None:
        request = _resumed(request, begun)
    integrator, t_end, dt, paths, c, rho, rate, bound, _ = request
    stepper = integrator or GaussSeidel()
    schedule = suggest_schedule(sde, stepper, c=c, rho=rho, rate=rate, bound=bound, t_end=t_end, dt=dt, paths=paths)
    pace = Pace(theory_of(sde).sde, stepper, dt)

    needs_steps = bound in ("discrete", "averaged")  # one is about the scheme, and the other sums over its steps
    can_sample = sde.linear and sde.size <= LARGEST_SIZE and not needs_steps
    if integrator is None and dt is None and can_sample:
        exact = pace._replace(integrator=ExactSampler())
        if pace.least_seconds(schedule.t_end) > max(CHEAP, exact.least_seconds(schedule.t_end)):
            return RunPlan(sde, exact.integrator, exact.schedule(schedule.t_end, paths))
    if t_end is not None or schedule.affordable:
        return RunPlan(sde, stepper, schedule, begun=begun)

    pace = pace._replace(dt=schedule.dt)
    allowed = two_digits(schedule.dt * pace.most_steps / 2, math.floor)  # it will hardly decide, so it gets less
    return RunPlan(sde, stepper, pace.schedule(allowed, paths), is_cut=True)


def _resumed(request: Request, begun: Begun) -> Request:
    """A checkpoint keeps the schedule that it began with, whatever would be suggested now."""
    integrator = request.integrator
    if integrator is None and begun.integrator == ExactSampler.__name__:
        integrator = ExactSampler()
    t_end = request.t_end or begun.t_end
    dt = request.dt or begun.dt
    paths = request.paths or begun.paths
    return request._replace(integrator=integrator, t_end=t_end, dt=dt, paths=paths)
