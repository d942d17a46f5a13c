"""Work against precision, and the cheapest way to a given accuracy."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Literal, NamedTuple

import jax
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.comparison.errors import Convergence
from sde_consensus.comparison.study import Progress, Study, is_adaptive, tracked

if TYPE_CHECKING:
    import pandas as pd

Criterion = Literal["strong", "weak"]
_TIMED_STEPS = 512
_REPEATS = 3
_LONG_ENOUGH = 0.5


@dataclasses.dataclass(frozen=True, repr=False)
class Cost:
    """What one integrator spends to reach `t_end`. Arrays have shape (levels,).

    Attributes:
        seconds: for the whole ensemble, without compilation.
        evaluations: of the drift, for one path. The Jacobians and linear solves of an implicit scheme are not counted.
        compile_seconds: paid once for each process; near 0 if an earlier run has paid it.
    """

    seconds: np.ndarray
    evaluations: np.ndarray
    compile_seconds: float

    def __repr__(self) -> str:
        return f"Cost({self.seconds[-1]:.3g} s at the finest step, {self.compile_seconds:.2g} s to compile)"


class Recommendation(NamedTuple):
    """An integrator and a step, with the bound on its error that was measured, and its cost."""

    integrator: Integrator
    dt: float
    error: float
    seconds: float
    evaluations: float


def checked_target(accuracy: float, criterion: str) -> float:
    """`accuracy` as a float, once both arguments are known to be valid."""
    if criterion not in ("strong", "weak"):
        raise ValueError(f"the criterion must be 'strong' or 'weak', got {criterion!r}")
    return real("accuracy", accuracy)


@dataclasses.dataclass(frozen=True, repr=False)
class WorkPrecision:
    """The result of `work_precision`. `costs` maps each name to its `Cost`, on the levels of `convergence`."""

    convergence: Convergence
    costs: dict[str, Cost]

    def options(self, accuracy: float, criterion: Criterion = "strong") -> list[Recommendation]:
        """The longest step at which each integrator meets a relative `accuracy`, the cheapest in seconds first.

        The error's upper 95% limit plus the reference's own error must meet it, at that step and at every finer one.
        """
        accuracy = checked_target(accuracy, criterion)
        study = self.convergence.study
        found = []
        for each in study.integrators:
            errors = self.convergence.errors[each.name]
            cost = self.costs[each.name]
            bounds = getattr(errors, criterion) + getattr(errors, f"{criterion}_band")
            bounds += self.convergence.reference_error[criterion == "weak"]
            level = study.levels - int(np.cumprod(bounds[::-1] <= accuracy).sum())
            if level < study.levels:
                numbers = study.steps, bounds, cost.seconds, cost.evaluations
                found.append(Recommendation(_at_level(each, level), *(float(row[level]) for row in numbers)))
        return sorted(found, key=lambda option: option.seconds)

    def recommend(self, accuracy: float, criterion: Criterion = "strong") -> Recommendation | None:
        """The first of `options`, or None if no step that was measured is accurate enough."""
        return next(iter(self.options(accuracy, criterion)), None)

    def to_frame(self) -> "pd.DataFrame":
        """The table of `convergence`, with the seconds and the evaluations of each row."""
        costs = [self.costs[name] for name in self.convergence.errors]
        return self.convergence.to_frame().assign(
            seconds=np.hstack([each.seconds for each in costs]),
            evaluations=np.hstack([each.evaluations for each in costs]),
        )

    def __repr__(self) -> str:
        return f"WorkPrecision({', '.join(self.costs)})"


@public_call
def work_precision(errors: Convergence, *, progress: Progress = None) -> WorkPrecision:
    """Measure the cost of every run of a `convergence` study.

    The study's own runs are not what is timed: halving a shared path costs extra normals, which a plain run is spared.
    """
    if not isinstance(errors, Convergence):
        raise ValueError(f"work_precision takes what convergence returns, got {type(errors).__name__}")
    study = errors.study
    costs = {}
    for each in tracked(study.integrators, progress):
        declared = each.evaluations(study.sde)
        evaluations = _counted(study, each) if declared is None else float(declared) * study.step_counts
        per_step = evaluations / study.step_counts
        if np.ptp(per_step) == 0 and not is_adaptive(each):
            # Every step costs the same, and a run of a few steps would time mostly its own start.
            count = min(int(study.step_counts[-1]), _TIMED_STEPS)
            dt = study.steps[-1]
            seconds = _seconds(study, each, dt=dt, t_end=count * dt) / count * study.step_counts
        else:
            seconds = np.array([_seconds(study, _at_level(each, k), dt=dt) for k, dt in enumerate(study.steps)])
        costs[each.name] = Cost(seconds, evaluations, errors.compile_seconds[each.name])
    return WorkPrecision(errors, costs)


def _at_level(integrator: Integrator, level: int) -> Integrator:
    return integrator.refined(level) if is_adaptive(integrator) else integrator  # type: ignore[attr-defined]


def _seconds(study: Study, integrator: Integrator, **changes: object) -> float:
    """The best of a few runs; NaN if they diverge, and so stop early."""
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _LONG_ENOUGH:
        run = study.run(integrator, **changes)
        if run.status == "diverged":
            return np.nan
        times.append(run.timing.run)
    return min(times)


class _Counting(AbstractSDE):
    """`sde`, counting the evaluations of its drift as they happen. A split's pass over all parts counts as one."""

    def __init__(self, sde: AbstractSDE) -> None:
        self.sde = sde
        self.shares = itertools.count()
        for name in ("y0", "parts", "noise_shape", "calculus", "noise", "linear"):
            setattr(self, name, getattr(sde, name))

    def _add(self, shares: int) -> None:
        def count() -> None:
            for _ in range(shares):
                next(self.shares)

        jax.debug.callback(count)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        self._add(len(y))
        return self.sde.drift(t, y)

    def precompute(self, y: Parts) -> Carry:
        return self.sde.precompute(y)

    def drift_given(self, t: Scalar, y: Parts, precomputed: Carry) -> Parts:
        self._add(1)
        return self.sde.drift_given(t, y, precomputed)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return self.sde.diffusion(t, y, dW)

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        return self.sde.ito_correction(t, y)


def _counted(study: Study, integrator: Integrator) -> np.ndarray:
    """The drift evaluations of the first path at each level; NaN where it diverges."""
    counting = _Counting(study.sde)
    counts = []
    for level, dt in enumerate(study.steps):
        before = next(counting.shares)
        run = study.run(_at_level(integrator, level), sde=counting, dt=dt, paths=1)
        jax.effects_barrier()
        if run.status == "ok":
            calls = next(counting.shares) - before - 1
            counts.append(calls / len(study.sde.y0))
        else:
            counts.append(np.nan)
    return np.array(counts)
