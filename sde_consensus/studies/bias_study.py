"""ISMD beside EPISMD: the bias that only ISMD has, and the noise floor that both have."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.arguments import finite_array, whole
from integrators.tracing.calls import public_call
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.ismd import ISMD
from sde_consensus.maps.dual_hessian import DualHessian
from sde_consensus.maps.quadratic import Hessian
from sde_consensus.model.examples import example_problem
from sde_consensus.monitors.errors import Distance
from sde_consensus.runs.run import Run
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
        exponents = {}
        for name, floors in self.floors.items():
            slope, _ = np.polyfit(np.log(self.sigmas), np.log(floors), 1)
            exponents[name] = float(slope)
        return exponents

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The distance to x* against time, beside the floors against σ; in `ax`, only the first. Saved to `path`."""
        from sde_consensus.plots.studies import BiasCurves, plot_bias_study

        methods = {}
        for name, exponent in self.exponents.items():
            methods[name] = BiasCurves(
                noiseless=self.noiseless[name],
                noisy=self.noisy[name],
                floors=self.floors[name],
                floor_errors=self.floor_errors[name],
                exact_floors=self.exact_floors.get(name),
                exponent=exponent,
            )
        return plot_bias_study(self.times, self.sigmas, methods, path, ax)

    def to_frame(self, curves: bool = False) -> "pd.DataFrame":
        """The floors, with one row for each method and σ; with `curves`, the distances to x* at each time."""
        from sde_consensus import tables

        if curves:
            columns = {name: self._curve_columns(name) for name in self.noisy}
        else:
            columns = {name: self._floor_columns(name) for name in self.floors}
        return tables.stacked_by("method", columns)

    def _curve_columns(self, name: str) -> dict[str, object]:
        sigmas = np.concatenate([[0.0], self.sigmas])
        curves = np.vstack([self.noiseless[name], self.noisy[name]])
        return {
            "sigma": sigmas.repeat(len(self.times)),
            "t": np.tile(self.times, len(sigmas)),
            "mean_square": curves.ravel(),
        }

    def _floor_columns(self, name: str) -> dict[str, object]:
        return {
            "sigma": self.sigmas,
            "floor": self.floors[name],
            "standard_error": self.floor_errors[name],
            "exact": self.exact_floors.get(name, np.nan),
        }

    def __repr__(self) -> str:
        parts = []
        for name, curve in self.noiseless.items():
            parts.append(f"{name} ends at {curve[-1]:.3g}, floor ∝ σ^{self.exponents[name]:.2f}")
        return f"BiasStudy({'; '.join(parts)})"


@public_call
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
    if sde is None:
        sde = EPISMD(example_problem(), Hessian(), DualHessian())
    if not isinstance(sde, EPISMD):
        raise ValueError(f"bias_study takes EPISMD, and builds ISMD from it; got {type(sde).__name__}")
    levels = finite_array("sigmas", sigmas)
    paths = whole("paths", paths, 2)
    if levels.ndim != 1 or len(set(levels)) < 2 or levels.min() <= 0:
        raise ValueError("sigmas must list at least two different positive noise levels")

    ismd = ISMD(sde.problem, sde.primal, eta=sde.eta, epsilon=sde.epsilon, x0=sde.x0)
    methods: dict[str, ISMD | EPISMD] = {"ISMD": ismd, "EPISMD": sde}
    if dt is None:
        dt = min(_fine_step(ismd), _fine_step(sde))

    def run_at(name: str, sigma: float, seed: int) -> Run:
        dynamics = methods[name].replace(sigma=sigma)
        run = simulate(dynamics, t_end=t_end, dt=dt, paths=paths, seed=seed, monitors=[Distance()], saves=201)
        if run.status == "diverged":
            raise ValueError(f"{name} {run.message}")
        return run

    nodes = sde.problem.nodes
    noiseless = {}
    noisy = {}
    floors = {}
    floor_errors = {}
    exact_floors = {}
    for name, dynamics in methods.items():
        quiet = run_at(name, 0, seed)
        runs = [run_at(name, sigma, seed + number) for number, sigma in enumerate(levels, start=1)]
        noiseless[name] = quiet["distance"][0] ** 2 / nodes
        noisy[name] = np.array([np.square(run["distance"]).mean(axis=0) / nodes for run in runs])

        # Measured from the noiseless run, and not from x*, the floor leaves ISMD's bias out.
        gaps = [run.final.x - quiet.final.x for run in runs]
        squares = np.array([np.square(gap).sum(axis=(1, 2)) / nodes for gap in gaps])  # (levels, paths)
        floors[name] = squares.mean(axis=1)
        floor_errors[name] = squares.std(axis=1, ddof=1) / np.sqrt(paths)
        if has_exact_answers(dynamics):
            exact_floors[name] = _exact_floors(dynamics, levels)
    return BiasStudy(quiet.times, levels, noiseless, noisy, floors, floor_errors, exact_floors)


def _fine_step(dynamics: ISMD | EPISMD) -> float:
    """A step that is short beside the fastest time scale, and safely stable."""
    accurate = 0.02 / fastest_rate(dynamics)
    stable = stable_step(dynamics) / 4
    return min(accurate, stable)


def _exact_floors(dynamics: ISMD | EPISMD, sigmas: np.ndarray) -> np.ndarray:
    """The dynamics are linear, so the variance grows as σ², and one invariant law serves every level."""
    problem = dynamics.problem
    law = invariant_law(dynamics.replace(sigma=1.0))
    variances = np.diag(law.covariance)
    variances_of_x = variances[: problem.nodes * problem.dim]
    return sigmas**2 * variances_of_x.sum() / problem.nodes
