"""Simulate an ensemble."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from integrators.arrays import Scalar
from integrators.brownian.grid import DEFAULT_SAVES, Grid
from integrators.engine.ensemble import Ensemble
from integrators.engine.moments import Moments
from integrators.engine.monitor import Monitor, Observable, PathState
from integrators.engine.plan import Plan
from integrators.engine.solve import Timing, available_cores, solve
from integrators.engine.undefined import NO_DERIVATIVE, UNDEFINED
from integrators.equations.sde import AbstractSDE
from integrators.equations.starts import Starts, checked_starts, count_of, first_starts
from integrators.equations.system import System
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.monitors.lyapunov import Lyapunov, LyapunovMonitor
from sde_consensus.runs.checkpoint import Checkpoint, held
from sde_consensus.runs.cluster import Cluster, DaskRemote
from sde_consensus.runs.encoding import Unavailable, encode, holds_code
from sde_consensus.runs.memory import fitted
from sde_consensus.runs.run import Run
from sde_consensus.runs.settings import Settings, why_width_is_fixed
from sde_consensus.theory.stability import exact_stability_limit, stable_step
from sde_consensus.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_Recorded = Monitor | Callable[[PathState], Scalar]


@public_call
def simulate(
    sde: System,
    integrator: Integrator | None = None,
    *,
    t_end: float,
    dt: float,
    paths: int | None = None,
    starts: Starts | None = None,
    seed: int = 0,
    monitors: Sequence[_Recorded] = (),
    saves: int | Sequence[float] | np.ndarray = DEFAULT_SAVES,
    refine: int = 0,
    batch: int | None = None,
    summary: bool = False,
    client: "Client | Cluster | None" = None,
    checkpoint: str | Path | None = None,
    checkpoint_every: float = 30.0,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run `paths` independent paths of `sde` from time 0 to exactly `t_end`.

    Args:
        integrator: `GaussSeidel()` by default.
        dt: the step. If it does not divide `t_end`, the last step is shorter.
        paths: by default one, or one for each of the `starts`.
        starts: a start for each path, in place of the SDE's own: x₀, of shape (paths, N, d), or y₀ for an `SDE`. A
            dict gives several parts by name. The maps stay those of the SDE's own start.
        seed: with the path's number and `dt`, it fixes the Brownian path, whatever the integrator or the machine.
        monitors: what to record at the save times. A plain function is recorded as an `Observable` under its name.
        saves: how many save times, or the times themselves, which move to the nearest step. If some then
            coincide, the run's `message` says so, and for times that you listed so does a warning.
        refine: halve every step this many times, on the same Brownian path and with the same save times.
        batch: how many paths move together. It changes speed, memory and rounding, nothing else. If memory forces a
            narrower batch than usual, `run.batch` gives it.
        summary: keep only means and variances, in memory that does not grow with `paths`.
        client: a `dask.distributed.Client` to run on.
        checkpoint: a folder in which to keep the work every `checkpoint_every` seconds. The same call resumes from it.
        progress: called with the fraction done, possibly from other threads.
    """
    if integrator is None:
        integrator = GaussSeidel()
    _require(sde, System, "EPISMD(problem)")
    sde = cast(AbstractSDE, sde)  # an iteration passes through the engine alike, and only `Iteration` steps it
    _require(integrator, Integrator, "EulerMaruyama()")

    # The grid and the plan check the numbers, so the settings take them from there.
    grid = Grid(t_end, dt, saves, refine)
    bound = _bind(monitors, sde)
    own_starts = None if starts is None else checked_starts(starts)
    plan = Plan(
        sde,
        integrator,
        grid,
        paths=count_of(own_starts) if paths is None else paths,
        seed=seed,
        monitors=bound,
        batch=batch,
        summary=bool(summary),
        starts=own_starts,
    )
    if np.ndim(saves) > 0:
        saves = np.array(saves, float)  # a copy, which the caller cannot change
        if grid.merged:
            warnings.warn(grid.merged, stacklevel=3)  # past the wrapper of a public call
    settings = Settings(
        sde=sde,
        integrator=integrator,
        t_end=grid.t_end,
        dt=grid.dt,
        paths=plan.paths,
        seed=plan.seed,
        monitors=bound,
        saves=saves,
        refine=grid.refine,
        batch=batch,
        summary=plan.summary,
        starts=own_starts,
    )

    cluster = _as_cluster(client)
    if checkpoint is None:
        ensemble, timing, width = _execute(plan, settings, cluster, None, progress)
    else:
        with held(Path(checkpoint)):
            store = Checkpoint(Path(checkpoint), settings, plan, checkpoint_every)
            ensemble, timing, width = _execute(plan, settings, cluster, store, progress)
    if width != plan.width:  # so that a replay rounds alike
        settings = dataclasses.replace(settings, batch=width)

    diverged_at = None
    notes = []
    if ensemble.diverged_step is not None:
        diverged_at = grid.time(ensemble.diverged_step)
        notes.append(f"diverged at t = {diverged_at:.6g}: {step_advice(settings, ensemble.failure)}")
    notes += _not_finite(ensemble.moments, grid.times, diverged_at)
    if grid.merged:
        notes.append(grid.merged)

    return Run(
        settings=settings,
        times=grid.times,
        values=ensemble.values,
        moments=ensemble.moments,
        final_parts=ensemble.final,
        diverged_at=diverged_at,
        message="; ".join(notes),
        timing=timing,
        version=__version__,
        width=width,
    )


def _require(given: object, kind: type, example: str) -> None:
    if isinstance(given, Unavailable):
        raise given.error()
    if not isinstance(given, kind):
        raise ValueError(f"simulate needs an object such as {example}, got {given!r}")


def _as_cluster(client: "Client | Cluster | None") -> Cluster | None:
    if client is None or isinstance(client, Cluster):  # the runs of a sweep share one
        return client
    return Cluster(client)


def _execute(
    plan: Plan,
    settings: Settings,
    cluster: Cluster | None,
    store: Checkpoint | None,
    progress: Callable[[float], None] | None,
) -> tuple[Ensemble, Timing, int]:
    """The ensemble, its timing, and the width of its batches, which memory or a checkpoint may have changed."""
    fixed_by = why_width_is_fixed(settings)
    if store is not None and store.width:
        plan = plan.with_width(store.width)
        fixed_by = "its checkpoint did; free some memory, or start anew"

    local_cores = available_cores() if cluster is None else 0
    plan, threads = fitted(plan, local_cores, fixed_by)
    if store is not None:
        store.begin(plan.width)

    remote = None
    if cluster is not None:
        encoded = encode((settings.sde, settings.integrator, settings.monitors), {})
        remote = DaskRemote(cluster, plan, holds_code(encoded))

    ensemble, timing = solve(plan, remote=remote, store=store, progress=progress, threads=threads)
    return ensemble, timing, plan.width


def _not_finite(moments: dict[str, Moments], times: np.ndarray, diverged_at: float | None) -> list[str]:
    """A phrase for each record that is not finite although the state is."""
    notes = []
    for name, each in moments.items():
        mean = each.mean.reshape(len(times), -1)
        has_nan = np.isnan(mean).any(axis=1)
        is_faulty = ~np.isfinite(mean).all(axis=1)
        if diverged_at is not None:
            # On the way to a divergence, a record may well overflow before the state does.
            is_faulty = has_nan & (times < diverged_at)
        if not is_faulty.any():
            continue
        first = is_faulty.argmax()
        what = "NaN" if has_nan[first] else "an infinite value"
        notes.append(
            f"the monitor of {name!r} gave {what} at t = {times[first]:.6g}, where the state is finite, "
            f"and its mean is not finite at {is_faulty.sum()} of {len(times)} saves"
        )
    return notes


def replay(run: Run, **changes: object) -> Run:
    """Simulate again with the same settings but for `changes`. `refine=run.refine + 1` halves the step on one path."""
    arguments = {**vars(run.settings), **changes}
    if "starts" not in changes and isinstance(arguments["paths"], int):
        arguments["starts"] = first_starts(run.starts, arguments["paths"])
    if np.ndim(run.saves) > 0 and changes.keys().isdisjoint({"saves", "dt", "t_end"}):
        arguments["saves"] = run.times  # any that were merged have been warned of
    return simulate(**arguments)


def with_weights(monitors: Sequence[_Recorded] | _Recorded, sde: AbstractSDE) -> list[_Recorded]:
    """`monitors`, with the default weight c of `sde` fixed in those that have one."""
    weighted = _with_shared_weight(_as_list(monitors))
    for number, monitor in enumerate(weighted):
        if isinstance(monitor, LyapunovMonitor):
            weighted[number] = monitor.bind(sde)
    return weighted


def _bind(monitors: Sequence[_Recorded] | _Recorded, sde: AbstractSDE) -> tuple[Monitor, ...]:
    listed = _with_shared_weight(_as_list(monitors))
    checked = [_as_monitor(each) for each in listed]
    return tuple(monitor.bind(sde) for monitor in checked)


def _as_list(monitors: Sequence[_Recorded] | _Recorded) -> list[_Recorded]:
    if callable(monitors):  # a single one needs no list
        return [monitors]
    return list(monitors or ())


def _as_monitor(given: _Recorded) -> Monitor:
    if isinstance(given, type) or not callable(given):
        raise ValueError(f"a monitor must be an object such as Lyapunov(), or a function, got {given!r}")
    if isinstance(given, Monitor):
        return given
    return Observable(getattr(given, "__name__", "custom"), given)


def _with_shared_weight(monitors: list[_Recorded]) -> list[_Recorded]:
    """M, 𝒟 and 𝒜V belong to the V beside them, so they take its c unless they were given their own."""
    weights = [monitor.c for monitor in monitors if isinstance(monitor, Lyapunov)]
    c = weights[0] if weights else None
    shared = []
    for monitor in monitors:
        if isinstance(monitor, LyapunovMonitor):
            monitor = monitor.with_attributes(c=monitor.c or c)
        shared.append(monitor)
    return shared


def step_advice(settings: Settings, failure: str | None = None) -> str:
    """Why a run with these settings blew up, and which step to try. `failure` is the integrator's own account."""
    step = settings.step
    if failure and failure.startswith(NO_DERIVATIVE):
        return failure
    if failure and failure.startswith(UNDEFINED):
        advice = f"{failure}; keep the argument in range, as jnp.sqrt(jnp.maximum(y, 0)) does"
        limit = _stability_limit(settings)
        if limit and limit < step:
            advice += f". The step is also unstable, above about {limit:.3g}"
        return advice

    if not failure:
        limit = _stability_limit(settings)
        if limit == 0:
            return f"{settings.integrator.name} is unstable on these dynamics at any step; choose another integrator"
        if limit < step:
            half = two_digits(limit / 2, math.floor)
            return f"the step is stable up to about {limit:.3g}, so try dt = {half:g}"

    cause = failure or "the step may be unstable"
    quarter = two_digits(step / 4, math.floor)
    return f"{cause}; try dt = {quarter:g}"


def _stability_limit(settings: Settings) -> float:
    try:
        exact = exact_stability_limit(settings.sde, settings.integrator)
        if exact is not None:
            return exact
        return stable_step(settings.sde, settings.integrator)
    except ValueError:  # an iteration has no drift to linearise
        return math.inf


def two_digits(value: float, direction: Callable[[float], int]) -> float:
    """`value` to two significant digits, rounded by `math.floor` or `math.ceil`."""
    exponent = math.floor(math.log10(value)) - 1
    digits = direction(value / 10.0**exponent)
    return float(f"{digits}e{exponent}")  # multiplying would leave rounding error in the last digits
