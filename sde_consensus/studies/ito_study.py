"""What the Itô correction does: runs in x, with and without it, against the run in z on the same Brownian paths."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.arguments import real, whole
from integrators.arrays import Array
from integrators.engine.monitor import Observable, PathState
from integrators.equations.sde import AbstractSDE
from integrators.schemes.euler_maruyama import EulerMaruyama
from integrators.tracing.calls import public_call
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_form import PrimalForm
from sde_consensus.maps.entropy import Entropy
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.examples import example_problem
from sde_consensus.model.families import graph_family
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import simulate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ItoStudy:
    """The outcome of `ito_study`.

    Attributes:
        steps: the step lengths, of shape (levels,), from coarse to fine.
        corrected, uncorrected: for each step, the root mean square of ‖x − ∇Φ*(z)‖ at the final time. NaN where the
            run in x left the domain.
        times: the save times, of shape (saves,).
        sample: the first path at the finest step, under "z", "corrected" and "uncorrected", in the coordinate that
            the correction changes most.
    """

    steps: np.ndarray
    corrected: np.ndarray
    uncorrected: np.ndarray
    times: np.ndarray
    sample: dict[str, np.ndarray]

    @property
    def order(self) -> float:
        """The fitted order of `corrected` in the step. Euler–Maruyama has ½ on multiplicative noise."""
        kept = self.corrected > 0  # which leaves out NaN too
        if kept.sum() < 2:
            return np.nan
        slope, _ = np.polyfit(np.log(self.steps[kept]), np.log(self.corrected[kept]), 1)
        return float(slope)

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """One path in the three forms, beside the errors against the step; in `ax`, the errors. Saved to `path`."""
        from sde_consensus.plots.studies import ItoErrors, ItoPath, plot_ito_study

        sample = ItoPath(self.times, self.sample["z"], self.sample["corrected"], self.sample["uncorrected"])
        errors = ItoErrors(self.steps, self.corrected, self.uncorrected, self.order)
        return plot_ito_study(sample, errors, path, ax)

    def to_frame(self) -> "pd.DataFrame":
        """Both errors, with one row for each step."""
        import pandas as pd

        return pd.DataFrame({"dt": self.steps, "corrected": self.corrected, "uncorrected": self.uncorrected})

    def __repr__(self) -> str:
        errors = f"{self.corrected[-1]:.3g} with the correction, {self.uncorrected[-1]:.3g} without"
        return f"ItoStudy(error at dt={self.steps[-1]:.3g}: {errors}; order {self.order:.2f})"


def _position(state: PathState) -> Array:
    return state.x


@public_call
def ito_study(
    sde: AbstractSDE | None = None,
    *,
    t_end: float = 2.0,
    dt: float = 0.01,
    levels: int = 6,
    paths: int = 32,
    seed: int = 0,
) -> ItoStudy:
    """Run `sde` under Euler–Maruyama in z, in x, and in x without the Itô correction, halving `dt` `levels` − 1 times.

    By default `sde` is EPISMD with the entropy map and σ = 1, on the simplex and a path of four nodes.
    """
    if sde is None:
        problem = example_problem(graph_family("path", 4), domain="simplex")
        sde = EPISMD(problem, Entropy(), sigma=1.0)
    dynamics = sde.underlying if isinstance(sde, AbstractSDE) else sde
    if not isinstance(dynamics, MirrorDescent):
        raise AssumptionError(f"ito_study needs EPISMD or ISMD, got {type(sde).__name__}")
    levels = whole("levels", levels, 2, 16)
    if dynamics.phi.is_quadratic or dynamics.is_silent:
        raise ValueError("the Itô correction is zero for a quadratic map or σ = 0; use Entropy() and a positive sigma")
    forms = {
        "z": dynamics,
        "corrected": PrimalForm(dynamics),
        "uncorrected": PrimalForm(dynamics, correction=False),
    }
    # Refined runs share one compilation, so the coarsest level is a doubled step, halved once.
    doubled = 2 * real("dt", dt)
    monitors = [Observable("x", _position)]

    corrected = np.empty(levels)
    uncorrected = np.empty(levels)
    for level in range(levels):
        runs = {}
        for name, form in forms.items():
            runs[name] = simulate(
                form,
                EulerMaruyama(),
                t_end=t_end,
                dt=doubled,
                refine=level + 1,
                paths=paths,
                seed=seed,
                monitors=monitors,
            )
        corrected[level] = _final_distance(runs["corrected"], runs["z"])
        uncorrected[level] = _final_distance(runs["uncorrected"], runs["z"])

    # The finest runs give the sample: on the first path, the coordinate in which the correction shows most.
    first_paths = {name: run["x"][0].reshape(len(run.times), -1) for name, run in runs.items()}
    gaps = np.nan_to_num(first_paths["uncorrected"] - first_paths["z"])
    coordinate = np.abs(gaps).sum(axis=0).argmax()
    sample = {name: x[:, coordinate] for name, x in first_paths.items()}
    steps = dt / 2.0 ** np.arange(levels)
    return ItoStudy(steps, corrected, uncorrected, runs["z"].times, sample)


def _final_distance(run: Run, other: Run) -> float:
    """The root mean square, over the paths, of the distance between the final x of two runs."""
    gap = run.final.x - other.final.x
    squares = np.square(gap).sum(axis=(1, 2))
    return float(np.sqrt(squares.mean()))
