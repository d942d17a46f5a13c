"""What the studies share: the integrators, the ladder of steps and the ensemble."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from integrators.arguments import real, whole
from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor
from integrators.equations.flat import stacked
from integrators.equations.sde import AbstractSDE
from integrators.schemes.exact_sampler import LARGEST_SIZE
from integrators.schemes.integrator import Integrator
from integrators.schemes.names import integrator_named
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import simulate
from sde_consensus.theory.offer import theory_of
from sde_consensus.theory.stability import stable_step

Integrators: TypeAlias = Sequence[Integrator | str] | Integrator | str | None
Progress: TypeAlias = Callable[[float], None] | None
_Item = TypeVar("_Item")

BATCH = 32
_LEVELS = 7
_MOST_LEVELS = 14
_COARSEST_STEPS = 8
_MOST_WORK = 1e10
"""Coordinates times paths times steps of the finest level. Beyond it, a ladder that nobody chose takes an hour."""


class _State(Monitor):
    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"state": stacked(y)}


def trial(sde: AbstractSDE, integrator: Integrator, **arguments: Any) -> Run:
    """`simulate`, recording "state", of shape (paths, saves, size). All studies use it, to share compilations."""
    return simulate(sde, integrator, monitors=[_State()], batch=BATCH, **arguments)


@dataclasses.dataclass(frozen=True)
class Study:
    """`paths` paths to `t_end`, at the steps dt, dt/2, … on `levels` levels."""

    sde: AbstractSDE
    integrators: tuple[Integrator, ...]
    t_end: float
    dt: float
    levels: int
    paths: int
    seed: int

    @property
    def steps(self) -> np.ndarray:
        """The step of each level, of shape (levels,)."""
        return self.dt / 2.0 ** np.arange(self.levels)

    @property
    def step_counts(self) -> np.ndarray:
        """The number of steps of each level, of shape (levels,)."""
        return Grid(self.t_end, self.dt).steps * 2 ** np.arange(self.levels)

    def run(self, integrator: Integrator, **changes: object) -> Run:
        """Simulate the coarsest level, but for `changes` to the arguments of `simulate`."""
        settings: dict[str, Any] = {
            "sde": self.sde,
            "t_end": self.t_end,
            "dt": self.dt,
            "paths": self.paths,
            "seed": self.seed,
        }
        return trial(integrator=integrator, **{"saves": 2, **settings, **changes})


def plan_study(
    sde: AbstractSDE,
    integrators: Integrators = None,
    t_end: float | None = None,
    dt: float | None = None,
    levels: int | None = None,
    paths: int | None = None,
    seed: int = 0,
) -> Study:
    """Check the arguments, and fill in those that are None. By default the ladder starts near Euler's stable limit."""
    chosen = checked_integrators(sde, integrators)
    sde = sde.verified()
    if t_end is not None:
        t_end = real("t_end", t_end)
    if dt is not None:
        dt = real("the step dt", dt)
    if levels is not None:
        levels = whole("levels", levels, 3, _MOST_LEVELS)
    if paths is None:
        affordable = BATCH * (2**10 // sde.size)
        paths = int(np.clip(affordable, BATCH, 256))
    else:
        paths = whole("paths", paths, 8)
    if t_end is None and not theory_of(sde).knows_its_noise:  # nothing is known of the time scale of its noise
        t_end = 1.0 if dt is None else _COARSEST_STEPS * dt
    is_default = dt is None
    if dt is None:
        limit = stable_step(sde)
        if t_end is None:
            coarsest = 2.0 ** math.floor(math.log2(limit)) if limit < math.inf else 0.125
            t_end = _COARSEST_STEPS * coarsest
        halvings = math.ceil(math.log2(max(t_end / _COARSEST_STEPS / limit, 1)))
        # A long horizon also gets steps beyond that limit, where only an implicit scheme survives.
        beyond = 0 if levels else min(halvings, _MOST_LEVELS - _LEVELS)
        dt = t_end / _COARSEST_STEPS / 2 ** (halvings - beyond)
        levels = levels or _LEVELS + beyond
    t_end = t_end or _COARSEST_STEPS * dt
    if dt > t_end:
        raise ValueError(f"the coarsest step dt = {dt:g} is longer than t_end = {t_end:g}; lower dt")
    study = Study(sde, chosen, t_end, dt, levels or _LEVELS, paths, whole("seed", seed, 0))
    if is_default and float(study.step_counts[-1]) * (sde.size * paths + 300) > _MOST_WORK:
        raise ValueError(
            f"this study needs {study.step_counts[-1]:,} steps of {paths} paths at its finest level; shorten t_end, "
            "use fewer paths or levels, or give dt to run it all the same"
        )
    return study


def has_exact_sampler(sde: AbstractSDE) -> bool:
    """Whether `ExactSampler` takes `sde`."""
    return sde.linear and sde.size <= LARGEST_SIZE


def checked_integrators(sde: AbstractSDE, integrators: Integrators) -> tuple[Integrator, ...]:
    """The integrators that were given or named, each checked against `sde`; by default a selection that suits it."""
    if not isinstance(sde, AbstractSDE):
        raise ValueError(f"a comparison needs an SDE, such as EPISMD(problem) or SDE(...), got {sde!r}")
    sde = sde.verified()
    if integrators is None:
        integrators = ["euler-maruyama"]
        if len(sde.y0) > 1:
            integrators += ["gauss-seidel"]
        integrators += ["diffrax-heun"]
        if sde.noise == "additive":
            integrators += ["diffrax-sra1", "diffrax-shark"]
            if has_exact_sampler(sde):
                integrators += ["implicit-midpoint", "exact"]
        else:
            integrators += ["diffrax-stratonovich-milstein", "diffrax-general-shark", "diffrax-spark"]
    listed = [integrators] if isinstance(integrators, str) or not isinstance(integrators, Sequence) else integrators
    chosen = tuple(integrator_named(each) if isinstance(each, str) else each for each in listed)
    for each in chosen:
        if not isinstance(each, Integrator) or not isinstance(getattr(each, "name", None), str):
            raise ValueError(f"an integrator must be a name, or an object with one such as GaussSeidel(), got {each!r}")
        each.check(sde)
    names = [each.name for each in chosen]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"give one or more integrators with different names, got [{', '.join(names)}]")
    return chosen


def is_adaptive(integrator: Integrator) -> bool:
    """Whether the integrator picks its own steps, of which dt is only the longest."""
    return getattr(integrator, "adaptive", False)


def tracked(items: Sequence[_Item], progress: Progress) -> Iterator[_Item]:
    """The items, reporting the fraction done after each."""
    for done, item in enumerate(items, 1):
        yield item
        if progress:
            progress(done / len(items))
