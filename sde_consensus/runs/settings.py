"""What determines a run, and the ensemble that follows from it. This lies below `Run`, which can so redo its paths."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from integrators.brownian.grid import Grid
from integrators.engine.ensemble import Ensemble
from integrators.engine.monitor import Monitor
from integrators.engine.plan import Plan
from integrators.engine.solve import available_cores, solve
from integrators.equations.flat import initial_states
from integrators.equations.sde import AbstractSDE
from integrators.equations.starts import Checked, first_starts
from integrators.schemes.integrator import Integrator
from sde_consensus.runs.memory import fitted


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `simulate` that determine its result."""

    sde: AbstractSDE
    integrator: Integrator
    t_end: float
    dt: float
    paths: int
    seed: int
    monitors: tuple[Monitor, ...]
    saves: int | Sequence[float] | np.ndarray
    refine: int
    batch: int | None
    summary: bool
    starts: Checked | None = None

    @property
    def step(self) -> float:
        """The length of a step after refinement."""
        return self.dt / 2**self.refine

    @property
    def initial_states(self) -> np.ndarray | None:
        """The starts as states of the underlying equation, (size, paths); None if all paths share the SDE's own."""
        return initial_states(self.sde, self.starts)

    @property
    def grid(self) -> Grid:
        """The steps and the save times."""
        return Grid(self.t_end, self.dt, self.saves, self.refine)


def why_width_is_fixed(settings: Settings) -> str | None:
    """What to tell the user if a batch is too wide for memory; None if it may be narrowed."""
    if settings.batch is None:
        return None
    return "batch= asks; lower that"


def ensemble_of(settings: Settings) -> Ensemble:
    """Simulate in this process. The settings must be those of a run: checked, and with bound monitors."""
    plan = Plan(
        settings.sde,
        settings.integrator,
        settings.grid,
        paths=settings.paths,
        seed=settings.seed,
        monitors=settings.monitors,
        batch=settings.batch,
        summary=settings.summary,
        starts=first_starts(settings.starts, settings.paths),
    )
    plan, threads = fitted(plan, available_cores(), why_width_is_fixed(settings))
    ensemble, _ = solve(plan, threads=threads)
    return ensemble
