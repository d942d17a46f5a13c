"""Strong and weak errors against the step, on one Brownian path."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.special

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.moments import Moments
from integrators.engine.monitor import Monitor, Observable, PathState
from integrators.equations.flat import stacked, unstacked
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from integrators.tracing.compiling import on_host, shapes
from integrators.tracing.precision import float64
from sde_consensus.comparison.order import LEVEL, Order, fit_order
from sde_consensus.comparison.study import (
    Integrators,
    Progress,
    Study,
    checked_integrators,
    has_exact_sampler,
    plan_study,
    tracked,
)
from sde_consensus.model.problem import problem_of
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.monitors.searched import SquaredError
from sde_consensus.runs.run import Run

if TYPE_CHECKING:
    import pandas as pd

_TIMES = 8
_RESAMPLES = 400
_ROUNDING = 1e-13
# How far an error must stand above the reference's own error, and above its sampling error, to be fitted.
_ABOVE_REFERENCE = 2.5
_ABOVE_BAND = 2.0


@dataclasses.dataclass(frozen=True, repr=False)
class Errors:
    """One integrator's relative errors, at the worst of 8 times up to `t_end`. Arrays are (levels,), NaN if diverged.

    Attributes:
        strong: the root mean square of ‖x − x_ref‖ over the largest of ‖x_ref‖. For your own SDE, x is the state.
        weak: the size of the mean of φ − φ_ref, over the root mean square of φ_ref at that time.
        strong_band, weak_band: how far above them their upper 95% limits lie.
        declared: the strong and weak order that the integrator declares for this kind of noise.
    """

    steps: np.ndarray
    strong: np.ndarray
    strong_band: np.ndarray
    weak: np.ndarray
    weak_band: np.ndarray
    strong_order: Order
    weak_order: Order
    declared: tuple[float, float] | None

    def __repr__(self) -> str:
        return f"Errors(strong order: {self.strong_order}; weak order: {self.weak_order})"


@dataclasses.dataclass(frozen=True, repr=False)
class Convergence:
    """The result of `convergence`. `errors` maps each integrator's name to its `Errors`.

    `reference_error` holds the strong and weak change of the reference when its own step is doubled.
    """

    study: Study
    errors: dict[str, Errors]
    observable: str
    reference: str
    reference_step: float
    reference_error: tuple[float, float]
    compile_seconds: dict[str, float]

    def to_frame(self) -> "pd.DataFrame":
        """The errors and the fitted orders, with one row for each integrator and step."""
        from sde_consensus import tables

        columns = {}
        for name, errors in self.errors.items():
            columns[name] = {
                "dt": errors.steps,
                "strong_error": errors.strong,
                "strong_band": errors.strong_band,
                "weak_error": errors.weak,
                "weak_band": errors.weak_band,
                "strong_order": _value_or_nan(errors.strong_order),
                "weak_order": _value_or_nan(errors.weak_order),
            }
        return tables.stacked_by("integrator", columns)

    def __repr__(self) -> str:
        orders = "; ".join(f"{name}: {each.strong_order}" for name, each in self.errors.items())
        return f"Convergence(strong orders: {orders})"


def _value_or_nan(order: Order) -> float:
    if order.value is None:
        return np.nan
    return order.value


class SquaredNorm(Monitor):
    """Records "‖y‖²", summed over the whole state."""

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"‖y‖²": (stacked(y) ** 2).sum(axis=0)}


def default_observable(sde: AbstractSDE) -> tuple[str, Monitor]:
    """V if the dynamics have one, else ‖x − x*‖² or ‖y‖²: the record's name and its bound monitor."""
    for monitor in (Lyapunov(), SquaredError()):
        with contextlib.suppress(ValueError):
            bound = monitor.bind(sde)
            return bound.function.name, bound
    return "‖y‖²", SquaredNorm()


def _measure(monitor: Monitor, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, dict[str, Array]]:
    compared = (sde.read("x", y),) if problem_of(sde) and "x" in sde.fields else y
    return stacked(compared), monitor(sde, t, y)


class _Outcome(NamedTuple):
    """Where the paths were, (times, coordinates, paths), and φ there, (times, paths)."""

    x: np.ndarray
    phi: np.ndarray


@float64
def _checked_observable(study: Study, function: Callable[[PathState], Scalar] | None) -> tuple[str, Monitor]:
    if function is None:
        return default_observable(study.sde)
    monitor = Observable(getattr(function, "__name__", "φ").replace("<lambda>", "φ"), function)
    try:
        monitor = monitor.bind(study.sde)
        shape = shapes(_measure, monitor, study.sde, 0.0, study.sde.start())[1][monitor.name].shape[:-1]
    except AttributeError as error:
        raise ValueError(f"the observable cannot be evaluated: {error}") from error
    if shape:
        raise ValueError(f"the observable must return one number, but it returns shape {shape}")
    return monitor.name, monitor


def _reference(study: Study, given: Integrator | str | None) -> tuple[Integrator, int]:
    """The reference, and its level: far enough below the ladder for its error to be a small part of any on it."""
    sde = study.sde
    best = {"additive": "diffrax-shark", "commutative": "diffrax-general-shark", "general": "diffrax-heun"}[sde.noise]
    if not given:
        given = "exact" if has_exact_sampler(sde) else best
    (reference,) = checked_integrators(sde, given)
    orders = reference.orders(sde.noise)
    strong = orders[0] if orders else 0.5
    if strong > 1:
        further_halvings = 2
    elif strong == 1:
        further_halvings = 3
    else:
        further_halvings = 4
    return reference, study.levels - 1 + further_halvings


@public_call
def convergence(
    sde: AbstractSDE,
    integrators: Integrators = None,
    *,
    t_end: float | None = None,
    dt: float | None = None,
    levels: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    observable: Callable[[PathState], Scalar] | None = None,
    reference: Integrator | str | None = None,
    progress: Progress = None,
) -> Convergence:
    """Measure each integrator's strong and weak error at the steps dt, dt/2, …, and fit their orders.

    Args:
        integrators: objects or names. By default, a selection that suits `sde`.
        t_end: by default 8 coarsest steps, or 1 for your own SDE.
        dt: the coarsest step. By default it is just within Euler–Maruyama's stable limit.
        levels: how many steps to try; 7 by default.
        paths: 256 by default, and fewer for a large state.
        observable: φ for the weak error, a scalar function as in `Observable`. By default V, or ‖y‖² for your own SDE.
        reference: runs on the same paths with a finer step. By default the exact sampler or a high-order solver.
    """
    study = plan_study(sde, integrators, t_end, dt, levels, paths, seed)
    record, monitor = _checked_observable(study, observable)
    best, depth = _reference(study, reference)

    def outcome(integrator: Integrator, level: int) -> tuple[_Outcome, Run]:
        run = study.run(integrator, refine=level, saves=_TIMES + 1)
        states = zip(run.times[1:], run["state"].transpose(1, 2, 0)[1:], strict=True)
        measured = [on_host(_measure, monitor, sde, t, unstacked(sde, state)) for t, state in states]
        return _Outcome(np.array([x for x, _ in measured]), np.array([phi[record] for _, phi in measured], float)), run

    def trusted(level: int) -> _Outcome:
        result, run = outcome(best, level)
        if not all(np.isfinite(each).all() for each in result):
            cause = run.message or f"gives a value of {record} that is not finite; lower dt or t_end"
            raise ValueError(f"nothing can be compared, as the reference {best.name} {cause}")
        return result

    truth = trusted(depth)
    squares, differences = _relative(trusted(depth - 1), truth)
    own = float(np.sqrt(squares.mean(axis=0).max())), float(np.abs(differences.mean(axis=0)).max())
    errors = {}
    compiling = dict[str, float]()
    for each in tracked(study.integrators, progress):
        samples = np.empty((2, study.paths, study.levels, len(truth.x)))
        for level in range(study.levels):
            result, run = outcome(each, level)
            compiling.setdefault(each.name, run.timing.compile)
            samples[:, :, level] = _relative(result, truth)
        errors[each.name] = _errors(study, samples[0], samples[1], own, each.orders(sde.noise))
    return Convergence(study, errors, record, best.name, study.dt / 2**depth, own, compiling)


@np.errstate(over="ignore", invalid="ignore")
def _relative(outcome: _Outcome, truth: _Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Each path's squared strong error and signed weak error, both (paths, times)."""
    size = np.square(truth.x).sum(axis=1).mean(axis=1).max() or 1
    # φ often decays by many orders, so it has a scale at each time, down to where it is rounding error.
    scales = np.sqrt(np.square(truth.phi).mean(axis=1))
    scales = np.maximum(scales, _ROUNDING * (scales.max() or 1))
    return np.square(outcome.x - truth.x).sum(axis=1).T / size, (outcome.phi - truth.phi).T / scales


@np.errstate(over="ignore", invalid="ignore")
def _errors(
    study: Study,
    squares: np.ndarray,
    differences: np.ndarray,
    of_reference: tuple[float, float],
    declared: tuple[float, float] | None,
) -> Errors:
    """From samples of shape (paths, levels, times). At a single time, errors of opposite sign can cancel by chance."""
    paths, _, times = squares.shape
    quantile = scipy.special.stdtrit(paths - 1, 1 - (1 - LEVEL) / (2 * times))
    weights = np.random.default_rng(study.seed).multinomial(paths, np.full(paths, 1 / paths), _RESAMPLES) / paths

    def worst(samples: np.ndarray, power: float, own: float) -> tuple[np.ndarray, np.ndarray, Order]:
        moments = Moments.of(samples)
        error = np.abs(moments.mean).max(axis=1) ** power
        band = (np.abs(moments.mean) + quantile * moments.standard_error).max(axis=1) ** power - error
        causes = {
            "diverged": ~np.isfinite(error),
            "steps too coarse": ~(squares.mean(axis=0).max(axis=1) < 1),
            "exact to rounding": error < _ROUNDING,
            "hidden by sampling error": error < band * (_ABOVE_BAND if samples is differences else 0),
            "below the reference's error": error < _ABOVE_REFERENCE * own,
        }
        obstacles = [next((cause for cause, at in causes.items() if at[k]), "") for k in range(study.levels)]
        resampled = np.abs(np.tensordot(weights, samples, 1)).max(axis=2) ** power
        return error, band, fit_order(study.steps, error, resampled, obstacles)

    strong, strong_band, strong_order = worst(squares, 0.5, of_reference[0])
    weak, weak_band, weak_order = worst(differences, 1, of_reference[1])
    return Errors(study.steps, strong, strong_band, weak, weak_band, strong_order, weak_order, declared)
