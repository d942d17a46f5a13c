"""Test a bound on E V by simulation, on a horizon and from a start that let the bound fall."""

import math
from typing import Any, Literal

import numpy as np

from integrators.arrays import Parts
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.checks.decay import check_decay
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.runs.simulate import simulate
from sde_consensus.schedule import suggest_schedule
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, Undecided

_PATHS = 32
_LEAST_HEADROOM = 10
"""V₀ over the floor of the bound."""
_SHORTEST = 1.2
"""The horizon, in units of 1/r, over which a bound with that headroom more than halves."""
_COMFORTABLE_WORK = 1e8
_MOST_WORK = 4e9
_DEEPEST = 600.0
"""exp(−z) underflows soon after this."""


def work(sde: MirrorDescent, steps: float, paths: int) -> float:
    """Coordinates times paths times steps, with an overhead for each step."""
    return steps * (sde.work_per_step * paths + 300)


def require_affordable(sde: MirrorDescent, steps: float, paths: int) -> None:
    if work(sde, steps, paths) > _MOST_WORK:
        raise Undecided(
            f"not simulated: the test would take about {steps:.1e} steps of {paths * sde.size:,} coordinates; "
            "the Hessian maps or a larger ridge shorten it"
        )


def started_at(sde: MirrorDescent, y0: Parts) -> MirrorDescent:
    """The same maps and optimum from another start. `replace` would build a Hessian map anew."""
    return sde.with_attributes(y0=y0)


def start_above(sde: MirrorDescent, monitor: Monitor, record: str, least: float) -> tuple[MirrorDescent, float]:
    """`sde` from a start at which V exceeds `least`, its own if that will do, and V there."""
    monitor = monitor.bind(sde)
    z = sde.y0[0]
    # Downwards, because the entropy map on the orthant is stiff at large z.
    direction = -np.linspace(1, 0, z.size).reshape(z.shape[::-1]).T
    length = 1.0
    while True:
        moved = sde if z is sde.y0[0] else started_at(sde, (z, *sde.y0[1:]))
        value = float(on_host_unoptimised(monitor.__call__, moved, 0.0, moved.start())[record][0])
        if value > least or not math.isfinite(value) or (not sde.phi.is_quadratic and length > _DEEPEST):
            return moved, value
        z = sde.optimal_state[0] + length * direction
        length = 2 * length


def decay_finding(
    instance: Instance,
    sde: MirrorDescent,
    monitor: Monitor,
    record: str,
    rate: float,
    floor: float,
    delta: float | None = None,
) -> Finding:
    """`check_decay` at this rate: of Proposition 4.6 if there is a step `delta`, and otherwise in continuous time."""
    bound: Literal["continuous", "discrete"] = "discrete" if delta else "continuous"
    moved, start = start_above(sde, monitor, record, max(_LEAST_HEADROOM * floor, 1e-12))
    paths = 1 if sde.is_silent else _PATHS
    fall = min(max(start / floor, 1), 1e8) if floor else 1e8
    longest = (math.log(fall) + 2) / rate
    c = getattr(monitor, "c", None)
    dt = delta or suggest_schedule(sde, instance.scheme, c=c, t_end=longest).dt
    steps = math.ceil(max(min(longest / dt, _COMFORTABLE_WORK / work(sde, 1, paths)), _SHORTEST / rate / dt))
    require_affordable(sde, steps, paths)
    saves = Grid(steps * dt, dt, steps * dt * np.linspace(0, 1, 101) ** 2).times
    options: dict[str, Any] = {"paths": paths, "seed": instance.seed, "monitors": [monitor], "saves": saves}
    run = simulate(moved, instance.scheme, t_end=steps * dt, dt=dt, **options)
    check = check_decay(run, rate, bound=bound, dynkin=False)
    measurements = []
    if check.bound is not None and check.verdict != "diverged":
        allowance = check.band + (0 if check.bias is None else np.abs(check.bias))
        closest = 1 + int(np.argmax(check.mean[1:] / check.bound[1:]))
        measurements = [
            Measurement(f"E V at t = {check.times[k]:.4g}", check.mean[k], "≤", check.bound[k], allowance[k])
            for k in sorted({closest, len(check.times) - 1})
        ]
    note = "" if moved is sde else ", from a start moved away from the optimum so that the bound can fall"
    return Finding(measurements, f"{check.reason} ({paths} paths, {steps:,} steps{note})", check, check.verdict)
