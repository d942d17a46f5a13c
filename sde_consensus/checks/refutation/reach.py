"""The states that a claim speaks of: every state with the conserved quantities of the start."""

import contextlib
import dataclasses
import functools
import math

import jax
import numpy as np
import scipy.sparse

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor
from integrators.engine.plan import Plan
from integrators.engine.solve import solve
from integrators.equations.flat import as_vector, stacked, underlying_states
from integrators.equations.linearisation import NotDifferentiable
from integrators.equations.sde import AbstractSDE, Quiet, in_calculus
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.runs.run import Run
from sde_consensus.theory.offer import theory_of

_WIDTHS = 4, 256
_WORK_OF_A_BATCH = 2**21
# The noise-free path is followed until rt reaches `_HORIZON`, if that is affordable.
_HORIZON = 25.0
_MOST_STEPS = 200_000
_MOST_WORK = 2e8


@dataclasses.dataclass(frozen=True)
class States:
    """Some states, one in each row, and their times."""

    times: np.ndarray
    points: np.ndarray

    def __getitem__(self, index: np.ndarray | slice) -> "States":
        return States(self.times[index], self.points[index])

    @classmethod
    def joined(cls, *several: "States") -> "States":
        return cls(np.concatenate([each.times for each in several]), np.vstack([each.points for each in several]))


@dataclasses.dataclass(frozen=True)
class Reach:
    """Where to look.

    Attributes:
        sde: the dynamics, in the coordinates of their theory.
        centre: the resting point, or else the last state seen; of shape (size,).
        directions: columns (size, k) in which the state can move. Each has a coordinate that it alone moves, by 1.
        seen: states that paths have passed. The first is the start.
        t_end: the run's horizon.
    """

    sde: AbstractSDE
    centre: np.ndarray
    directions: scipy.sparse.csr_array
    seen: States
    t_end: float

    @property
    def scale(self) -> float:
        """The distance of the start from the centre, or 1 if there is none."""
        return float(np.linalg.norm(self.seen.points[0] - self.centre)) or 1.0

    @property
    def inherited_rounding(self) -> float:
        """What any coordinate may be off by, through the rounding of the start."""
        start = float(np.abs(self.seen.points[0]).max())
        if self.directions.shape[1] < len(self.centre):  # a conserved quantity keeps it for ever
            return 1e-12 * start
        return 1e-14 * min(start, 1.0)

    def snapped(self, points: np.ndarray) -> np.ndarray:
        """The rows of `points` with the centre's conserved quantities, from which rounding far away has moved them."""
        return self.centre + (self.directions @ (points - self.centre)[:, self._own_coordinates].T).T

    @functools.cached_property
    def _own_coordinates(self) -> np.ndarray:
        directions = self.directions
        rows = np.flatnonzero(np.diff(directions.indptr) == 1)
        rows = rows[directions.data[directions.indptr[rows]] == 1]
        own = np.zeros(directions.shape[1], int)
        own[directions.indices[directions.indptr[rows]]] = rows
        return own


def batch_width(sde: AbstractSDE) -> int:
    """How many states are evaluated together. It sets the size of a search."""
    work = sde.work_per_step + sum(map(np.size, jax.tree.leaves(sde)))
    return int(np.clip(_WORK_OF_A_BATCH // work, *_WIDTHS))


def reach_of(run: Run, rate: float = 0.0) -> Reach:
    """The reach of a run's dynamics. With a `rate`, the noise-free path is followed for as long as it needs."""
    theory = theory_of(run.sde)
    sde = theory.sde
    seen = States.joined(States(np.zeros(1), as_vector(sde.y0)[None]), _last_states(run))
    start = seen.points[:1]
    others = run.settings.initial_states
    others = start[:0] if others is None else others.T
    seen = States.joined(seen, States(np.zeros(len(others)), others)[: batch_width(sde)])
    if rate:
        seen = States.joined(seen, _quiet_path(run, sde, rate))
    seen = seen[np.isfinite(seen.points).all(axis=1)]

    centre = seen.points[-1]
    with contextlib.suppress(AssumptionError, NotDifferentiable):
        centre = theory_of(in_calculus(sde, "ito")).centre()
    return Reach(sde, centre, theory.directions((others - start).T), seen, run.t_end)


def _last_states(run: Run) -> States:
    if not run.final_parts:
        return States(np.zeros(0), np.zeros((0, run.sde.size)))
    final = tuple(np.moveaxis(part[: batch_width(run.sde)], 0, -1) for part in run.final_parts)
    points = on_host_unoptimised(underlying_states, run.sde, final).T
    return States(np.full(len(points), run.t_end), points)


class _WholeState(Monitor):
    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"state": stacked(y)}


def _quiet_path(run: Run, sde: AbstractSDE, rate: float) -> States:
    """A path lingers where the decay is slow, so it finds narrow places that random states miss."""
    step = run.settings.step
    affordable = min(_HORIZON / rate / step, _MOST_STEPS, _MOST_WORK / sde.size)
    t_end = step * math.ceil(max(run.t_end / step, affordable))
    grid = Grid(t_end, step, t_end * np.linspace(0, 1, 8 * batch_width(sde)) ** 2)
    integrator = run.integrator
    if not integrator.traceable or integrator.is_euler:
        integrator = GaussSeidel()
    plan = Plan(Quiet(in_calculus(sde, "ito")), integrator, grid, monitors=[_WholeState()], quick_to_compile=True)
    path, _ = solve(plan)
    return States(grid.times, path.values["state"][0])
