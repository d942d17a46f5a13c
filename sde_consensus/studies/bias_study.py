"""ISMD beside EPISMD: the bias that only ISMD has, and the noise floor that both have."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from integrators.arguments import finite_array, whole
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.ismd import ISMD
from sde_consensus.maps.dual_hessian import DualHessian
from sde_consensus.maps.quadratic import Hessian
from sde_consensus.model.examples import example_problem
from sde_consensus.monitors.errors import Distance
from sde_consensus.runs.simulate import simulate
from sde_consensus.theory.exact import has_exact_answers, invariant_law
from sde_consensus.theory.stability import fastest_rate, stable_step

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class BiasStudy:
    """The outcome of `bias_study`. Each dictionary has the keys "ISMD" and "EPISMD". Squares are means over the nodes.

    Attributes:
        times, sigmas: of shape (saves,) and (levels,).
        noiseless: ‖xᵢ − x*‖² at σ = 0, of shape (saves,).
        noisy: E‖xᵢ − x*‖² for each σ, of shape (levels, saves).
        floors, floor_errors: the mean square distance from the noiseless run at the final time, which leaves the bias
            out, and its standard error; (levels,). Each σ has Brownian paths of its own.
        exact_floors: the same from the invariant law. Empty unless the dynamics have exact answers.
    """

    times: np.ndarray
    sigmas: np.ndarray
    noiseless: dict[str, np.ndarray]
    noisy: dict[str, np.ndarray]
    floors: dict[str, np.ndarray]
    floor_errors: dict[str, np.ndarray]
    exact_floors: dict[str, np.ndarray]

    @property
    def exponents(self) -> dict[str, float]:
        """The fitted power of σ in each floor."""
        return {name: float(np.polyfit(np.log(self.sigmas), np.log(each), 1)[0]) for name, each in self.floors.items()}

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The distance to x* against time, beside the floors against σ; in `ax`, only the first. Saved to `path`."""
        from sde_consensus.plots.studies import plot_bias_study

        return plot_bias_study(self, path, ax)

    def to_frame(self, curves: bool = False) -> "pd.DataFrame":
        """The floors, with one row for each method and σ; with `curves`, the distances to x* at each time."""
        from sde_consensus.frames import bias_frame

        return bias_frame(self, curves)

    def __repr__(self) -> str:
        parts = (
            f"{name} ends at {curve[-1]:.3g}, floor ∝ σ^{self.exponents[name]:.2f}"
            for name, curve in self.noiseless.items()
        )
        return f"BiasStudy({'; '.join(parts)})"


def bias_study(
    sde: EPISMD | None = None,
    *,
    sigmas: Sequence[float] = (0.01, 0.03, 0.1, 0.3, 1.0),
    t_end: float = 30.0,
    dt: float | None = None,
    paths: int = 128,
    seed: int = 0,
) -> BiasStudy:
    """Run EPISMD, and ISMD with the same problem, primal map and start, without noise and at each of `sigmas`.

    By default `sde` is the built-in problem with the Hessian maps. `t_end` must be long enough for both to settle.
    """
    sde = EPISMD(example_problem(), Hessian(), DualHessian()) if sde is None else sde
    if not isinstance(sde, EPISMD):
        raise ValueError(f"bias_study takes EPISMD, and builds ISMD from it; got {type(sde).__name__}")
    levels, paths = finite_array("sigmas", sigmas), whole("paths", paths, 2)
    if levels.ndim != 1 or len(set(levels)) < 2 or levels.min() <= 0:
        raise ValueError("sigmas must list at least two different positive noise levels")
    pair = {"ISMD": ISMD(sde.problem, sde.primal, eta=sde.eta, epsilon=sde.epsilon, x0=sde.x0), "EPISMD": sde}
    if dt is None:
        dt = min(min(0.02 / fastest_rate(each), stable_step(each) / 4) for each in pair.values())
    options: dict[str, Any] = {"t_end": t_end, "dt": dt, "paths": paths, "monitors": [Distance()], "saves": 201}
    noiseless, noisy, floors, errors, exact, nodes = {}, {}, {}, {}, {}, sde.problem.nodes
    for name, dynamics in pair.items():
        quiet, *runs = (
            simulate(dynamics.replace(sigma=sigma), seed=seed + k, **options) for k, sigma in enumerate((0, *levels))
        )
        for run in (quiet, *runs):
            if run.status == "diverged":
                raise ValueError(f"{name} {run.message}")
        noiseless[name] = quiet["distance"][0] ** 2 / nodes
        noisy[name] = np.array([np.square(run["distance"]).mean(axis=0) / nodes for run in runs])
        spread = np.array([np.square(run.final.x - quiet.final.x).sum(axis=(1, 2)) / nodes for run in runs])
        floors[name], errors[name] = spread.mean(axis=1), spread.std(axis=1, ddof=1) / np.sqrt(paths)
        if has_exact_answers(dynamics):
            variances = np.diag(invariant_law(dynamics.replace(sigma=1.0)).covariance)
            exact[name] = levels**2 * variances[: nodes * sde.problem.dim].sum() / nodes
    return BiasStudy(quiet.times, levels, noiseless, noisy, floors, errors, exact)
