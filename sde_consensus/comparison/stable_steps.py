"""The largest stable step, found by simulation, beside what the theory predicts."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.comparison.study import (
    BATCH,
    Integrators,
    Progress,
    checked_integrators,
    is_adaptive,
    tracked,
    trial,
)
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.certify import constants
from sde_consensus.theory.offer import theory_of
from sde_consensus.theory.stability import predicted_step, stable_step

# A run is unstable if its state grows this much over the second half of these steps. Steady drift only doubles it.
_STEPS = 1000
_GROWTH = 10.0
# The search covers this factor either side of Euler's limit, and narrows to half a percent.
_SPAN = 2**10
_BISECTIONS = 7


class Limits(NamedTuple):
    """An integrator's largest stable step. None stands for unknown, and infinity for no limit."""

    measured: float | None
    """Where runs begin to blow up. It is infinite if they do not at 1024 times Euler–Maruyama's limit."""
    predicted: float | None
    """From the spectrum of the drift. It is exact for a linear SDE, and a guide for any other."""
    proved: float | None
    """Proposition 4.6's limit, for EPISMD under Gauss–Seidel."""
    note: str = ""
    """Why nothing was measured."""


@public_call
def stability_limits(
    sde: AbstractSDE, integrators: Integrators = None, *, seed: int = 0, progress: Progress = None
) -> dict[str, Limits]:
    """Each integrator's largest stable step, by name. A nonlinear run can stay bounded beyond it, yet be wrong."""
    chosen = checked_integrators(sde, integrators)
    limits = {}
    scale = stable_step(sde)
    for each in tracked(chosen, progress):
        measured, note = _measured(sde, each, scale if scale < math.inf else 1.0, seed)
        limits[each.name] = Limits(measured, predicted_step(sde, each), _proved(sde, each), note)
    return limits


def _proved(sde: AbstractSDE, integrator: Integrator) -> float | None:
    if theory_of(sde).sde is sde and integrator.follows_split:
        with contextlib.suppress(AssumptionError):
            return constants(sde).step_limit() or None
    return None


def _measured(sde: AbstractSDE, integrator: Integrator, scale: float, seed: int) -> tuple[float | None, str]:
    if is_adaptive(integrator):
        return None, "picks its own steps"
    is_quick = integrator.traceable and integrator.evaluations(sde) is not None
    paths = BATCH if is_quick else 2  # a full batch reuses a compilation, which pays unless each path is slow

    def grows(dt: float, steps: int = _STEPS) -> bool:
        try:
            run = trial(sde, integrator, t_end=steps * dt, dt=dt, paths=paths, seed=seed, saves=3)
        except ValueError:  # the step itself overflows, or is singular
            return True
        _, halfway, end = np.abs(run["state"]).max(axis=(0, 2))
        return run.status == "diverged" or end > _GROWTH * halfway

    if not grows(scale * _SPAN) and not grows(scale * 4):
        return math.inf, ""
    high = scale * 1.1  # not on the limit itself, where growth is too slow to call
    while high < scale * _SPAN and not grows(high):
        high *= 2
    while grows(high / 2):
        high /= 2
        if high < scale / _SPAN:
            return None, "grows at every step"
    low = high / 2
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if grows(middle) else (middle, high)
    # A shorter step also shortens the run, so check that it is the step, not the horizon, that makes the difference.
    if grows(high / 2, 4 * _STEPS):
        return None, "grows at every step"
    return math.sqrt(low * high), ""
