"""The decay rate and the noise floor that each integrator has at each step, beside the exact ones."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from integrators.arguments import real
from integrators.engine.monitor import observe
from integrators.equations.flat import as_vector, unstacked
from integrators.equations.sde import AbstractSDE
from integrators.tracing.calls import public_call
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.comparison.errors import default_observable
from sde_consensus.comparison.step_map import step_map
from sde_consensus.comparison.study import (
    Integrators,
    Progress,
    checked_integrators,
    has_exact_sampler,
    plan_study,
    tracked,
)
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.exact import exact_mean, invariant_law, invariant_state, true_rate
from sde_consensus.theory.offer import theory_of

if TYPE_CHECKING:
    import pandas as pd

_LARGE = 300
_STEPS_IF_LARGE = 3


@dataclasses.dataclass(frozen=True, repr=False)
class StationaryBias:
    """The result of `stationary_bias`. Arrays have the shape of `steps`, with NaN where the scheme is unstable.

    Attributes:
        rate, floor: the SDE's asymptotic decay rate, and the limit of the mean of `observable`.
        rates, floors: those of each scheme, by name. One whose step is not affine, such as an adaptive one, is missing.
    """

    steps: np.ndarray
    observable: str
    rate: float
    floor: float
    rates: dict[str, np.ndarray]
    floors: dict[str, np.ndarray]

    def rate_bias(self, name: str) -> np.ndarray:
        """The relative error of an integrator's rate."""
        return self.rates[name] / self.rate - 1

    def floor_bias(self, name: str) -> np.ndarray:
        """The relative error of an integrator's floor; NaN if the exact floor is 0."""
        return self.floors[name] / (self.floor or math.nan) - 1

    def to_frame(self) -> "pd.DataFrame":
        """Rates, floors and their relative errors, with one row for each integrator and step."""
        from sde_consensus import tables

        columns = {}
        for name in self.rates:
            columns[name] = {
                "dt": self.steps,
                "rate": self.rates[name],
                "floor": self.floors[name],
                "rate_bias": self.rate_bias(name),
                "floor_bias": self.floor_bias(name),
            }
        return tables.stacked_by("integrator", columns)

    def __repr__(self) -> str:
        return f"StationaryBias(exact rate {self.rate:.4g}, exact floor {self.floor:.4g}; {', '.join(self.rates)})"


def affordable_steps(sde: AbstractSDE, steps: np.ndarray) -> np.ndarray:
    """`steps`, or a few of them if the state is large: each costs a dense eigenvalue problem."""
    if sde.size <= _LARGE:
        return steps
    spread = np.linspace(0, len(steps) - 1, _STEPS_IF_LARGE).astype(int)
    return steps[spread]


@public_call
def stationary_bias(
    sde: AbstractSDE,
    integrators: Integrators = None,
    steps: Sequence[float] | np.ndarray | None = None,
    *,
    progress: Progress = None,
) -> StationaryBias:
    """Each integrator's decay rate and noise floor on a linear SDE, at each of `steps`.

    Both come from the integrator's own step, applied to a basis. So they have no sampling error, and hold however
    slowly the SDE settles. Raises `AssumptionError` if there are no exact values to compare with.
    """
    chosen = checked_integrators(sde, integrators)
    sde = sde.verified()
    given = affordable_steps(sde, plan_study(sde, chosen).steps) if steps is None else np.ravel(steps)
    lengths = np.array([real("a step", dt) for dt in given])
    rate = _exact_rate(sde)
    record, monitor = default_observable(sde)
    start = as_vector(sde.y0)
    theory = theory_of(sde)
    conserved = sde.size - len(theory.at_rest().F)

    def mean_under(mean: np.ndarray, covariance: np.ndarray) -> float:
        # The observable is quadratic, so its mean over these 2n points is its mean under the Gaussian.
        values, vectors = np.linalg.eigh(covariance)
        spread = vectors * np.sqrt(len(mean) * np.maximum(values, 0))
        points = unstacked(sde, mean[:, None] + np.hstack([spread, -spread]))
        return float(on_host_unoptimised(observe, (monitor,), sde, 0.0, points)[record].mean())

    floor = _exact_floor(sde, mean_under)
    rates = {}
    floors = {}
    for each in tracked(chosen, progress):
        found = np.full((2, len(lengths)), np.nan)
        for index, dt in enumerate(lengths):
            step = step_map(sde, each, dt)
            if step is None:
                break
            radius = step.radius(conserved)
            if radius < 1 - 1e-14:
                decay = -2 * math.log(radius) / dt if radius else math.inf
                found[:, index] = decay, mean_under(*step.stationary(start, radius))
        else:
            rates[each.name], floors[each.name] = found
    return StationaryBias(lengths, record, rate, floor, rates, floors)


def _exact_rate(sde: AbstractSDE) -> float:
    if not has_exact_sampler(sde):
        raise AssumptionError("exact rates and floors need a linear SDE of at most 2000 coordinates")
    try:
        invariant_law(sde)
    except AssumptionError as error:
        raise AssumptionError(
            f"this SDE has no stationary law, so it has no decay rate or noise floor: {error}"
        ) from None
    return true_rate(sde)


def _exact_floor(sde: AbstractSDE, mean_under: Callable[[np.ndarray, np.ndarray], float]) -> float:
    """The limit of the mean of the observable."""
    theory = theory_of(sde)
    if theory.has_theorems:
        return float(exact_mean(sde, math.inf))
    if theory.result:
        raise AssumptionError(f"the exact mean of V is not known for {type(sde).__name__}")
    return mean_under(*invariant_state(sde))
