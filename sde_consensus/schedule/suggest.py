"""A horizon, a step and an ensemble size that suit given dynamics."""

import contextlib
import math
from typing import NamedTuple, TypedDict

import numpy as np

from integrators.arguments import real, whole
from integrators.brownian.grid import Grid
from integrators.equations.sde import AbstractSDE
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.runs.simulate import two_digits
from sde_consensus.schedule.cost import seconds
from sde_consensus.schedule.horizon import bound_horizon, certificates_for, own_horizons, pilot_grid
from sde_consensus.theory.certify import constants
from sde_consensus.theory.offer import theory_of
from sde_consensus.theory.stability import fastest_rate, stable_step

_FINE, _COARSE = 0.05, 0.4
"""The range of the step, in units of the fastest time scale."""
_COARSEST = 0.7
"""The share of the stable step that a run may take in order to fit the budget."""
_STEPS, _SAVES = 4000, 200
_LEAST_PATHS, _USUAL_PATHS, _MOST_PATHS = 16, 64, 256
# Costs, in the seconds of `cost.seconds`.
_COMFORTABLE = 2.0
"""What is spent on a finer step and on more paths than a verdict needs."""
CHEAP = 4.0
"""Up to here the run lasts until the bound reaches its floor."""
BUDGET = 30.0
_LEAST_STEPS = 800
"""These are allowed however large the problem is."""


class _Arguments(TypedDict):
    t_end: float
    dt: float
    paths: int
    saves: np.ndarray


class Schedule(NamedTuple):
    """Arguments for `simulate`, which `simulate(sde, **schedule.arguments)` passes on."""

    t_end: float
    dt: float
    paths: int
    affordable: bool
    """False if the horizon is longer than `decay` would run unless it is asked to."""

    @property
    def steps(self) -> int:
        """How many steps a path takes."""
        return math.ceil(self.t_end / self.dt * (1 - 1e-12))

    @property
    def arguments(self) -> _Arguments:
        """The schedule as keywords, with its save times."""
        # Saves are denser at first, where V falls much faster than its bound.
        wished = self.t_end * np.linspace(0, 1, _SAVES + 1) ** 2
        saves = Grid(self.t_end, self.dt, wished).times
        return {"t_end": self.t_end, "dt": self.dt, "paths": self.paths, "saves": saves}


@public_call
def suggest_schedule(
    sde: AbstractSDE,
    integrator: Integrator | None = None,
    *,
    c: float | None = None,
    rho: float | None = None,
    rate: float | None = None,
    bound: str | None = None,
    t_end: float | None = None,
    dt: float | None = None,
    paths: int | None = None,
) -> Schedule:
    """Fill in what is not given: a horizon, a step from the spectrum, and as many paths as are cheap.

    The horizon is that on which the bound reaches its floor. If that is costly, it is twice the time in which the
    noise-free path falls under the floor. Without a theorem, it is the time in which the slowest mode dies away.

    Args:
        integrator: Gauss–Seidel by default, as in `simulate`.
        c, rho, rate, bound: those of the check that is to follow, as in `decay`.
    """
    theory = theory_of(sde, "suggest_schedule")
    pace = Pace(theory.sde, integrator or GaussSeidel(), None if dt is None else real("the step dt", dt))
    t_end = None if t_end is None else real("t_end", t_end)
    paths = None if paths is None else whole("paths", paths, 1)
    if bound == "discrete":
        pace, t_end = _for_proposition_4_6(pace, t_end)
    if t_end is None:
        t_end = two_digits(_horizon(pace, c, rho, rate, bound or theory.bounds[0]), math.ceil)
    return pace.schedule(t_end, paths)


class Pace(NamedTuple):
    """The step and the cost that go with any horizon. `dt` is the user's step, if there is one."""

    sde: AbstractSDE
    integrator: Integrator
    dt: float | None

    def schedule(self, t_end: float, paths: int | None = None) -> Schedule:
        """The schedule on this horizon."""
        dt = self.step(t_end)
        steps = t_end / dt
        if paths is None and theory_of(self.sde).is_silent:
            paths = 1
        elif paths is None:
            fixed = self.seconds(0, 1)
            comfortable = _USUAL_PATHS * _COMFORTABLE / (self.seconds(steps, _USUAL_PATHS) - fixed)
            paths = int(np.clip(2 ** round(math.log2(comfortable)), _LEAST_PATHS, _MOST_PATHS))
        return Schedule(t_end, dt, paths, affordable=self.integrator.is_exact or steps <= self.most_steps)

    def step(self, t_end: float) -> float:
        """The step on this horizon."""
        if self.dt is not None:
            return self.dt
        if self.integrator.is_exact and self._is_stiff(t_end):
            return float(f"{t_end / _SAVES:.12g}")
        fastest = fastest_rate(self.sde)
        steps = min(_STEPS, _COMFORTABLE / self._per_step(_USUAL_PATHS))
        wished = max(t_end / steps, _FINE / fastest)
        stable = stable_step(self.sde, self.integrator)
        usual = min(wished, _COARSE / fastest, t_end / 20, stable / 4)
        within_budget = 1.1 * t_end / self.most_steps  # with room for the rounding
        if within_budget > usual:
            usual = max(usual, min(within_budget, self._longest_step()))
        return two_digits(usual, math.floor)

    def _longest_step(self) -> float:
        """A step that is coarse, but that the objective's constants show to be stable everywhere; 0 without them."""
        theory = theory_of(self.sde)
        if not self.integrator.follows_split:
            return 0.0
        try:
            theory.constants()
        except AssumptionError:
            return 0.0
        return min(_COARSEST * stable_step(self.sde, self.integrator), theory.estimated_step(is_split=True))

    def _is_stiff(self, t_end: float) -> bool:
        resolving_steps = t_end * fastest_rate(self.sde) / _COARSE
        stepping = self._replace(integrator=GaussSeidel())
        return resolving_steps * self._per_step(_LEAST_PATHS) > CHEAP or stepping.least_seconds(t_end) > CHEAP

    def seconds(self, steps: float, paths: int) -> float:
        """The cost of a run and its checks."""
        return seconds(self.sde, self.integrator, steps, paths)

    def least_seconds(self, t_end: float) -> float:
        """The cost of this horizon with the fewest paths."""
        return self.seconds(t_end / self.step(t_end), self._least_paths)

    @property
    def most_steps(self) -> int:
        """How many steps the budget allows."""
        return max(_LEAST_STEPS, math.floor(BUDGET / self._per_step(self._least_paths)))

    @property
    def _least_paths(self) -> int:
        # One path costs about what four do, since it cannot share a matrix product.
        return 4 if theory_of(self.sde).is_silent else _LEAST_PATHS

    def _per_step(self, paths: int) -> float:
        return self.seconds(1, paths) - self.seconds(0, paths)


def _for_proposition_4_6(pace: Pace, t_end: float | None) -> tuple[Pace, float | None]:
    """Half the largest step that it allows, and the horizon on which its bound falls."""
    with contextlib.suppress(AssumptionError):  # check_decay reports an assumption that fails
        known = constants(pace.sde)
        if pace.dt is None and known.mu_f:
            pace = pace._replace(dt=two_digits(known.step_limit() / 2, math.floor))
        if t_end is None and pace.dt and pace.dt < known.step_limit():
            t_end = pace.dt * math.ceil(10 / known.contraction_gap(pace.dt))
    return pace, t_end


def _horizon(pace: Pace, c: float | None, rho: float | None, rate: float | None, bound: str) -> float:
    sde = pace.sde
    certificates = certificates_for(sde, c, rho, bound)
    longest = bound_horizon(sde, certificates, bound)
    stepping = Pace(sde, GaussSeidel(), None)
    if not certificates or pace.least_seconds(longest) <= CHEAP:
        return longest

    dt = stepping.step(longest)
    pilot = pilot_grid(min(longest, dt * stepping.most_steps) / 2, dt)
    deciding, *others = own_horizons(sde, certificates, longest, pilot)
    if rate is not None:  # a rate of the user's has to halve its bound, wherever the mean is
        deciding = max(deciding, min(2 / rate, longest))
    affordable = [each for each in others if pace.least_seconds(each) <= BUDGET / 2]  # no other bound is worth haste
    return max([deciding, *affordable])
