"""Run any method for a number of iterations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from integrators.arguments import finite_array, real, whole
from integrators.arrays import Scalar
from integrators.brownian.grid import DEFAULT_SAVES
from integrators.engine.monitor import Monitor, PathState
from integrators.equations.system import System
from integrators.schemes.gauss_seidel import GaussSeidel
from sde_consensus.baselines.baseline import Baseline, Iteration
from sde_consensus.monitors.errors import Distance
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import simulate


def iterate(
    method: System,
    *,
    step: float,
    iterations: int,
    monitors: Sequence[Monitor | Callable[[PathState], Scalar]] | None = None,
    saves: int | Sequence[float] | np.ndarray = DEFAULT_SAVES,
    **options: Any,
) -> Run:
    """Run a baseline, or EPISMD or ISMD under Gauss–Seidel, for `iterations` steps of size `step`.

    Args:
        monitors: as in `simulate`; by default `Distance()`.
        saves: how many records to keep, or the iterations at which to keep them. `run.steps` lists those.
        options: `paths`, `seed` and the other arguments of `simulate`.
    """
    if not isinstance(method, System):
        raise ValueError(f"iterate needs a method such as DSGT(problem) or EPISMD(problem), got {method!r}")
    step, iterations = real("step", step), whole("iterations", iterations, 1)
    if clashing := sorted(options.keys() & {"t_end", "dt", "refine", "integrator"}):
        raise ValueError(f"iterate takes step and iterations; for {clashing[0]}, use simulate")
    if np.ndim(saves):
        numbers = finite_array("saves", saves)
        if ((numbers < 0) | (numbers > iterations * (1 + 1e-12))).any():
            raise ValueError(f"saves must be iteration numbers from 0 to {iterations:,}")
        saves = step * numbers
    integrator = Iteration() if isinstance(method, Baseline) else GaussSeidel()
    monitors = [Distance()] if monitors is None else monitors
    return simulate(method, integrator, t_end=step * iterations, dt=step, monitors=monitors, saves=saves, **options)
