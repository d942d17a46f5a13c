"""Simulate an ensemble."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.arrays import Scalar
from integrators.brownian.grid import DEFAULT_SAVES, Grid
from integrators.engine.moments import Moments
from integrators.engine.monitor import Monitor, Observable, PathState
from integrators.engine.plan import Plan
from integrators.engine.solve import available_cores, solve
from integrators.engine.undefined import UNDEFINED
from integrators.equations.sde import AbstractSDE
from integrators.equations.stability import explicit_limit
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from sde_consensus.monitors.lyapunov import Lyapunov, LyapunovMonitor
from sde_consensus.runs.checkpoint import Checkpoint, held
from sde_consensus.runs.cluster import Cluster, DaskRemote
from sde_consensus.runs.encoding import Unavailable, encode, holds_code
from sde_consensus.runs.memory import fitted
from sde_consensus.runs.run import Run, Settings
from sde_consensus.theory.stability import exact_stability_limit, stable_step
from sde_consensus.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_Recorded = Monitor | Callable[[PathState], Scalar]


def simulate(
    sde: AbstractSDE,
    integrator: Integrator | None = None,
    *,
    t_end: float,
    dt: float,
    paths: int = 1,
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
        seed: with the path's number and `dt`, it fixes the Brownian path, whatever the integrator or the machine.
        monitors: what to record at the save times. A plain function is recorded as an `Observable` under its name.
        saves: how many save times, or the times themselves, which move to the nearest step.
        refine: halve every step this many times, on the same Brownian path and with the same save times.
        batch: how many paths move together. It changes speed, memory and rounding, nothing else. If memory forces a
            narrower batch than usual, `run.batch` gives it.
        summary: keep only means and variances, in memory that does not grow with `paths`.
        client: a `dask.distributed.Client` to run on.
        checkpoint: a folder in which to keep the work every `checkpoint_every` seconds. The same call resumes from it.
        progress: called with the fraction done, possibly from other threads.
    """
    integrator = GaussSeidel() if integrator is None else integrator
    for given, kind, example in ((sde, AbstractSDE, "EPISMD(problem)"), (integrator, Integrator, "EulerMaruyama()")):
        if isinstance(given, Unavailable):
            raise given.error()
        if not isinstance(given, kind):
            raise ValueError(f"simulate needs an object such as {example}, got {given!r}")
    grid = Grid(t_end, dt, saves, refine)
    bound = _bind(monitors, sde)
    plan = Plan(sde, integrator, grid, paths=paths, seed=seed, monitors=bound, batch=batch, summary=bool(summary))
    saves = saves if np.ndim(saves) == 0 else np.array(saves, float)
    settings = Settings(
        sde, integrator, grid.t_end, grid.dt, plan.paths, plan.seed, bound, saves, grid.refine, batch, plan.summary
    )
    cluster = client if client is None or isinstance(client, Cluster) else Cluster(client)
    with contextlib.nullcontext() if checkpoint is None else held(Path(checkpoint)):
        store = None if checkpoint is None else Checkpoint(Path(checkpoint), settings, plan, checkpoint_every)
        usual, fixed_by = plan.width, None if batch is None else "batch= asks; lower that"
        if store and store.width:
            plan, fixed_by = plan.with_width(store.width), "its checkpoint did; free some memory, or start anew"
        plan, threads = fitted(plan, 0 if cluster else available_cores(), fixed_by)
        if plan.width != usual:  # so that a replay rounds alike
            settings = dataclasses.replace(settings, batch=plan.width)
        if store:
            store.begin(plan.width)
        remote = DaskRemote(cluster, plan, holds_code(encode((sde, integrator, bound), {}))) if cluster else None
        ensemble, timing = solve(plan, remote=remote, store=store, progress=progress, threads=threads)
    diverged_at = None if ensemble.diverged_step is None else grid.time(ensemble.diverged_step)
    notes = _not_finite(ensemble.moments, grid.times, diverged_at)
    if diverged_at is not None:
        notes.insert(0, f"diverged at t = {diverged_at:.6g}: {step_advice(settings, ensemble.failure)}")
    message = "; ".join(notes)
    return Run(
        settings,
        grid.times,
        ensemble.values,
        ensemble.moments,
        ensemble.final,
        diverged_at,
        message,
        timing,
        __version__,
        width=plan.width,
    )


def _not_finite(moments: dict[str, Moments], times: np.ndarray, diverged_at: float | None) -> list[str]:
    """A phrase for each record that is not finite although the state is."""
    notes = []
    for name, each in moments.items():
        # On the way to a divergence, a record may well overflow before the state does.
        faulty = ~np.isfinite(each.mean) if diverged_at is None else np.isnan(each.mean)
        early = times < (math.inf if diverged_at is None else diverged_at)
        if (saves := np.flatnonzero(faulty.reshape(len(times), -1).any(axis=1) & early)).size:
            what = "NaN" if np.isnan(each.mean[saves[0]]).any() else "an infinite value"
            notes.append(
                f"the monitor of {name!r} gave {what} at t = {times[saves[0]]:.6g}, where the state is finite, "
                f"and its mean is not finite at {len(saves)} of {len(times)} saves"
            )
    return notes


def replay(run: Run, **changes: object) -> Run:
    """Simulate again with the same settings but for `changes`. `refine=run.refine + 1` halves the step on one path."""
    return simulate(**{**vars(run.settings), **changes})


def with_weights(monitors: Sequence[_Recorded] | _Recorded, sde: AbstractSDE) -> list[_Recorded]:
    """`monitors`, with the default weight c of `sde` fixed in those that have one."""
    listed = [monitors] if callable(monitors) else list(monitors or ())
    weighted = iter(_bind([each for each in listed if isinstance(each, LyapunovMonitor)], sde))
    return [next(weighted) if isinstance(each, LyapunovMonitor) else each for each in listed]


def _bind(monitors: Sequence[_Recorded] | _Recorded, sde: AbstractSDE) -> tuple[Monitor, ...]:
    listed = [monitors] if callable(monitors) else list(monitors or ())
    for monitor in listed:
        if isinstance(monitor, type) or not callable(monitor):
            raise ValueError(f"a monitor must be an object such as Lyapunov(), or a function, got {monitor!r}")
    # M, 𝒟 and 𝒜V belong to the V beside them, unless they were given a c of their own.
    c = next((monitor.c for monitor in listed if isinstance(monitor, Lyapunov)), None)
    listed = [each.with_attributes(c=each.c or c) if isinstance(each, LyapunovMonitor) else each for each in listed]
    named = (
        each if isinstance(each, Monitor) else Observable(getattr(each, "__name__", "custom"), each) for each in listed
    )
    return tuple(monitor.bind(sde) for monitor in named)


def step_advice(settings: Settings, failure: str | None = None) -> str:
    """Why a run with these settings blew up, and which step to try."""
    is_undefined = bool(failure and failure.startswith(UNDEFINED))
    step, limit = settings.step, None if failure and not is_undefined else _stability_limit(settings)
    if is_undefined:
        unstable = f". The step is also unstable, above about {limit:.3g}" if limit and limit < step else ""
        return f"{failure}; keep the argument in range, as jnp.sqrt(jnp.maximum(y, 0)) does{unstable}"
    if limit == 0:
        return f"{settings.integrator.name} is unstable on these dynamics at any step; choose another integrator"
    if limit is not None and limit < step:
        return f"the step is stable up to about {limit:.3g}, so try dt = {two_digits(limit / 2, math.floor):g}"
    return f"{failure or 'the step may be unstable'}; try dt = {two_digits(step / 4, math.floor):g}"


def _stability_limit(settings: Settings) -> float:
    try:
        exact = exact_stability_limit(settings.sde, settings.integrator)
        return stable_step(settings.sde, settings.integrator) if exact is None else exact
    except ValueError:  # there is no optimum to linearise at
        return explicit_limit(settings.sde)


def two_digits(value: float, direction: Callable[[float], int]) -> float:
    """`value` to two significant digits, rounded by `math.floor` or `math.ceil`."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{direction(value / 10.0**exponent)}e{exponent}")
