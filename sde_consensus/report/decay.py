"""Simulate an ensemble, and check it against every bound that applies."""

import contextlib
import contextvars
import functools
import importlib
import logging
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from integrators.arguments import real, whole
from integrators.equations.flat import initial_states
from integrators.equations.sde import AbstractSDE
from integrators.equations.starts import Starts
from integrators.schemes.integrator import Integrator
from integrators.schemes.names import integrator_named
from integrators.tracing.calls import public_call
from sde_consensus.checks.bounds import Bound, Subject, bound_for
from sde_consensus.checks.bounds.own import OwnBound
from sde_consensus.checks.dynkin import compile_dynkin_beside
from sde_consensus.checks.every_bound import BoundsCheck, monitors_of, planned_bounds
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.report.decay_report import DecayReport
from sde_consensus.runs.cluster import connect
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.simulate import simulate
from sde_consensus.schedule import Schedule
from sde_consensus.schedule.plan import Request, plan_run
from sde_consensus.theory.own import UsersFunction

if TYPE_CHECKING:
    from distributed import Client

Progress: TypeAlias = Callable[[float], None]
ProgressBar: TypeAlias = Callable[[str], contextlib.AbstractContextManager[Progress]]

_LOG = logging.getLogger("sde_consensus")
_LONG_WAIT = 60.0
_SMALL_STATE = 2000
"""Coordinates. A larger problem has no memory to spare for a second compilation, which is little of its time."""


@public_call
def decay(
    sde: AbstractSDE,
    integrator: Integrator | str | None = None,
    *,
    dt: float | None = None,
    t_end: float | None = None,
    paths: int | None = None,
    starts: Starts | None = None,
    seed: int = 0,
    c: float | None = None,
    rate: float | None = None,
    bound: str | type[Bound] | None = None,
    function: UsersFunction | None = None,
    rho: float | None = None,
    level: float = 0.99,
    summary: bool = False,
    client: "Client | str | None" = None,
    checkpoint: str | Path | None = None,
    progress: Progress | None = None,
    progress_bar: ProgressBar | None = None,
) -> DecayReport:
    """Simulate an ensemble of `sde`, and check every bound that applies and Dynkin's identity, as the command does.

    The plan and its expected time are logged first. Unless `t_end` is given, a run stops at a budget of about 30 s, and
    its report then says what a longer one would cost.

    Args:
        integrator: an object, or a name as in `integrator_named`; by default Gauss–Seidel, or the exact sampler
            for linear dynamics that are too stiff to step.
        dt, t_end, paths: by default those of the checkpoint, or else of `suggest_schedule`.
        c: the weight in V; by default the one with the best rate.
        rate: a rate of your own for `bound`, in place of the proved one.
        bound: the bound that sets the horizon and the verdict, as in `check_decay`.
        function: a Lyapunov function of your own, on any SDE. It needs `rate`, and no other bound is checked.
        rho: the size of the entropy map's region; by default from pilot paths.
        level: the probability with which the confidence band covers the true mean at all save times at once.
        starts, seed, summary, checkpoint: as in `simulate`.
        client: a `dask.distributed.Client` to run on, or the address of its scheduler.
        progress: called with the fraction done, possibly from other threads. The run is the first half, and the checks
            are the second.
        progress_bar: for a bar for each half. It takes a description, and returns a context manager whose value is
            called with the fraction of that half.
    """
    _check_sde(sde)
    integrator = _checked_integrator(integrator)
    dt = _positive_if_given("the step dt", dt)
    t_end = _positive_if_given("t_end", t_end)
    c = _positive_if_given("c", c)
    rate = _positive_if_given("rate", rate)
    rho = _positive_if_given("rho", rho)
    if paths is not None:
        paths = whole("paths", paths, 1, 2**32)
    states = initial_states(sde, starts)
    if states is not None:
        paths = paths or states.shape[1]
    seed = whole("seed", seed, 0)
    level = real("level", level)
    if level >= 1:
        raise ValueError(f"level must be below 1, got {level!r}")
    kind = bound_for(sde, bound)
    if function is not None:
        _check_own_claim(rate, bound, c, rho)
    _check_surroundings(client, checkpoint, progress, progress_bar)

    name = kind.name if function is None else "own"
    plan = plan_run(sde, Request(integrator, t_end, dt, paths, c, rho, rate, name, checkpoint))
    integrator = plan.integrator
    schedule = plan.schedule
    if function is None:
        bounds = planned_bounds(sde, integrator, schedule.dt, c, rho, rate, kind, states)
    else:
        bounds = [OwnBound(Subject(sde, integrator, schedule.dt, (), rate, function, states))]
    # A warning reaches a user who has not set up logging.
    _LOG.log(logging.WARNING if plan.cost > _LONG_WAIT else logging.INFO, "%s", plan)

    monitors = monitors_of(bounds)
    if plan.begun and plan.begun.monitors == ["Lyapunov"]:
        monitors = [Lyapunov(c)]  # a run that was begun with V alone can only go on with V alone
    halves = _Halves(progress, progress_bar)
    get_ready = functools.partial(_get_ready, sde, integrator, schedule, bounds[0])
    with _meanwhile(get_ready), _connected(client) as cluster:
        with halves.next(f"Simulating {schedule.paths:,} paths of {schedule.steps:,} steps") as advance:
            run = simulate(
                sde,
                integrator,
                **schedule.arguments,
                starts=starts,
                seed=seed,
                monitors=monitors,
                summary=summary,
                client=cluster,
                checkpoint=checkpoint,
                progress=advance,
            )
        with halves.next("Checking the bounds and Dynkin's identity") as advance:
            checks = BoundsCheck.of(run, bounds, level, cluster, advance)
    return DecayReport(sde, integrator, schedule, seed, tuple(bounds), checks)


def _check_sde(sde: object) -> None:
    if isinstance(sde, Unavailable):
        raise sde.error()
    if not isinstance(sde, AbstractSDE):
        raise ValueError(f"decay needs dynamics such as EPISMD(problem), got {sde!r}")


def _checked_integrator(integrator: object) -> Integrator | None:
    if integrator is None:
        return None
    if isinstance(integrator, str):
        return integrator_named(integrator)
    if isinstance(integrator, Unavailable):
        raise integrator.error()
    if not isinstance(integrator, Integrator):
        raise ValueError(f"integrator must be an object such as EulerMaruyama(), or its name, got {integrator!r}")
    return integrator


def _positive_if_given(name: str, value: float | None) -> float | None:
    if value is None:
        return None
    return real(name, value)


def _check_own_claim(rate: float | None, bound: object, c: float | None, rho: float | None) -> None:
    if rate is None:
        raise ValueError("a function of your own needs a rate of your own; pass rate= too")
    if bound not in (None, "continuous"):
        raise ValueError(f"function= brings a bound of its own; leave out bound={bound!r}")
    if c is not None or rho is not None:
        raise ValueError("c and rho belong to the proved bounds; leave them out with function=")


def _check_surroundings(client: object, checkpoint: object, progress: object, progress_bar: object) -> None:
    """`simulate` would find these faults too, but only after the schedule and the bounds were worked out."""
    if not (client is None or isinstance(client, str) or hasattr(client, "nthreads")):
        raise ValueError(f"client must be a dask.distributed.Client or a scheduler's address, got {client!r}")
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise ValueError(f"the checkpoint must be a folder, got {checkpoint!r}")
        if Path(checkpoint).is_file():
            raise ValueError(f"the checkpoint must be a folder, but {checkpoint} is a file")
    for name, callback in (("progress", progress), ("progress_bar", progress_bar)):
        if callback is not None and not callable(callback):
            raise ValueError(f"{name} must be a function, got {callback!r}")


def _connected(client: "Client | str | None") -> "contextlib.AbstractContextManager[Client | None]":
    if isinstance(client, str):
        return connect(client)
    return contextlib.nullcontext(client)


def _get_ready(sde: AbstractSDE, integrator: Integrator, schedule: Schedule, bound: Bound) -> None:
    """What comes after the run, as far as it can be done while the run's own loop compiles."""
    if sde.size <= _SMALL_STATE and not integrator.is_exact:  # whose transitions would be computed twice
        compile_dynkin_beside(sde, integrator, bound.tested_function, schedule.t_end, schedule.dt)
    importlib.import_module("sde_consensus.plots.decay")


@contextlib.contextmanager
def _meanwhile(work: Callable[[], None]) -> Iterator[None]:
    """Do `work`, which only saves time later, on another core. Any error in it will recur where it matters."""

    def quietly() -> None:
        with contextlib.suppress(Exception):
            work()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(quietly,))  # it belongs to this call
    thread.start()
    try:
        yield
    finally:
        thread.join()


class _Halves:
    """Reports the run and then the checks: to `progress` as one rising fraction, and to a bar for each."""

    def __init__(self, progress: Progress | None, progress_bar: ProgressBar | None) -> None:
        self._progress = progress
        self._progress_bar = progress_bar
        self._done = 0.0
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def next(self, description: str) -> Iterator[Progress]:
        start = self._done
        with contextlib.ExitStack() as stack:
            bar = None
            if self._progress_bar is not None:
                bar = stack.enter_context(self._progress_bar(description))

            def advance(fraction: float) -> None:
                if bar is not None:
                    bar(fraction)
                self._reach(start + fraction / 2)

            yield advance
        self._reach(start + 0.5)

    def _reach(self, fraction: float) -> None:
        with self._lock:
            self._done = max(self._done, fraction)  # the checks make several runs, and each counts from zero
            if self._progress is not None:
                self._progress(self._done)
