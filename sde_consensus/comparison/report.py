"""All four studies together."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from integrators.arrays import Scalar
from integrators.engine.monitor import PathState
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.comparison.bias import StationaryBias, affordable_steps, stationary_bias
from sde_consensus.comparison.errors import Convergence, convergence
from sde_consensus.comparison.stable_steps import Limits, stability_limits
from sde_consensus.comparison.study import Integrators, Progress
from sde_consensus.comparison.summary import blocks_of
from sde_consensus.comparison.work import Criterion, Recommendation, WorkPrecision, checked_target, work_precision
from sde_consensus.display.blocks import Block
from sde_consensus.display.html import Shown
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.files import write_csv
from sde_consensus.maps.dual_hessian import DualHessian
from sde_consensus.maps.quadratic import Hessian
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.examples import example_problem

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sde_consensus.plots.comparison import Scheme


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """The result of `compare`. `bias` is None where there are no exact values, and `bias_note` then says why."""

    convergence: Convergence
    work: WorkPrecision
    stability: dict[str, Limits]
    bias: StationaryBias | None
    bias_note: str
    accuracy: float
    criterion: Criterion

    @property
    def recommendation(self) -> Recommendation | None:
        """The cheapest integrator and step that met `accuracy`, if any did. `work.recommend` takes another accuracy."""
        return self.work.recommend(self.accuracy, self.criterion)

    def curves(self, name: str) -> dict[str, np.ndarray]:
        """Everything that was measured of one integrator at each step: arrays (levels,), with NaN for no value."""
        errors = self.convergence.errors[name]
        cost = self.work.costs[name]
        rate_bias, floor_bias = np.full((2, len(errors.steps)), np.nan)
        if self.bias and name in self.bias.rates:
            known = np.isin(errors.steps, self.bias.steps)
            rate_bias[known] = self.bias.rate_bias(name)
            floor_bias[known] = self.bias.floor_bias(name)
        return {
            "dt": errors.steps,
            "strong_error": errors.strong,
            "strong_band": errors.strong_band,
            "weak_error": errors.weak,
            "weak_band": errors.weak_band,
            "seconds": cost.seconds,
            "evaluations": cost.evaluations,
            "rate_bias": rate_bias,
            "floor_bias": floor_bias,
        }

    def to_frame(self) -> "pd.DataFrame":
        """`curves`, with one row for each integrator and step."""
        from sde_consensus import tables

        columns = {name: self.curves(name) for name in self.stability}
        return tables.stacked_by("integrator", columns)

    def to_csv(self, path: str | Path) -> None:
        """Write `curves`, with one row for each integrator and step."""
        curves = [self.curves(name) for name in self.stability]
        names = [name for name in self.stability for _ in self.convergence.study.steps]
        write_csv(path, {"integrator": names} | {key: np.hstack([each[key] for each in curves]) for key in curves[0]})

    def plot(self, path: str | Path | None = None, title: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Errors, work, stable steps and biases, side by side; in `ax`, the strong errors. Saved to `path`."""
        from sde_consensus.plots.comparison import RelativeBias, Task, plot_comparison

        schemes = [self._scheme(name) for name in self.stability]
        task = Task(
            t_end=self.convergence.study.t_end,
            paths=self.convergence.study.paths,
            observable=self.convergence.observable,
            accuracy=self.accuracy,
            criterion=self.criterion,
            recommended=self._recommended_point(),
        )
        rate_bias = None
        floor_bias = None
        if self.bias is not None:
            bias = self.bias
            rate_bias = RelativeBias(bias.rate, bias.steps, {name: bias.rate_bias(name) for name in bias.rates})
            floor_bias = RelativeBias(bias.floor, bias.steps, {name: bias.floor_bias(name) for name in bias.rates})
        return plot_comparison(schemes, task, rate_bias=rate_bias, floor_bias=floor_bias, title=title, path=path, ax=ax)

    def _scheme(self, name: str) -> "Scheme":
        """What the plot shows of one integrator."""
        from sde_consensus.plots.comparison import Scheme

        errors = self.convergence.errors[name]
        cost = self.work.costs[name]
        limits = self.stability[name]
        return Scheme(
            name=name,
            steps=errors.steps,
            strong=errors.strong,
            weak=errors.weak,
            weak_band=errors.weak_band,
            strong_order=errors.strong_order.value,
            weak_order=errors.weak_order.value,
            seconds=cost.seconds,
            evaluations=cost.evaluations,
            measured_limit=limits.measured,
            predicted_limit=limits.predicted,
            proved_limit=limits.proved,
            limit_note=limits.note,
        )

    def _recommended_point(self) -> tuple[float, float] | None:
        """The seconds and the measured error of the recommended run. Its own `error` is a bound, which lies higher."""
        best = self.recommendation
        if best is None:
            return None
        curves = self.curves(best.integrator.name)
        errors = curves[f"{self.criterion}_error"]
        (error,) = errors[curves["dt"] == best.dt]
        return best.seconds, error

    def body(self) -> list[Block]:
        """The tables and the recommendation, as the command prints them."""
        return list(blocks_of(self))

    _blocks = body

    def __repr__(self) -> str:
        best = self.recommendation
        choice = f"{best.integrator.name} at dt = {best.dt:.3g}" if best else "no step that was measured"
        return f"Comparison(for a {self.criterion} error of {self.accuracy:g}: {choice})"


@public_call
def compare(
    sde: AbstractSDE | None = None,
    integrators: Integrators = None,
    *,
    accuracy: float = 1e-2,
    criterion: Criterion = "strong",
    t_end: float | None = None,
    dt: float | None = None,
    levels: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    observable: Callable[[PathState], Scalar] | None = None,
    reference: Integrator | str | None = None,
    progress: Progress = None,
) -> Comparison:
    """Measure errors, work, stable steps and stationary bias, and recommend an integrator and a step.

    Args:
        sde: by default, preconditioned EPISMD on the built-in problem with σ = 0.5.
        accuracy, criterion: the relative error up to `t_end` that the recommendation must meet, "strong" or "weak".

    The other arguments are those of `convergence`.
    """
    accuracy = checked_target(accuracy, criterion)
    if sde is None:
        sde = EPISMD(example_problem(), Hessian(), DualHessian(), 0.5)

    def share(start: float, end: float) -> Progress:
        if not progress:
            return None
        return lambda fraction: progress(start + fraction * (end - start))

    ladder: dict[str, Any] = {"t_end": t_end, "dt": dt, "levels": levels, "paths": paths, "seed": seed}
    errors = convergence(sde, integrators, **ladder, observable=observable, reference=reference, progress=share(0, 0.6))
    chosen = errors.study.integrators
    work = work_precision(errors, progress=share(0.6, 0.7))
    limits = stability_limits(sde, chosen, seed=seed, progress=share(0.7, 0.9))
    try:
        bias = stationary_bias(sde, chosen, affordable_steps(sde, errors.study.steps), progress=share(0.9, 1))
        note = ""
    except AssumptionError as error:
        bias = None
        note = str(error)
    return Comparison(errors, work, limits, bias, note, accuracy, criterion)
