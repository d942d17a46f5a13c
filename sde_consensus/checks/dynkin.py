"""Check Dynkin's identity, E V_T = E V_t + ∫ E[−𝒟 + ½σ²M] ds, along an ensemble."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from integrators.arguments import real, whole
from integrators.gauss_seidel import GaussSeidel
from integrators.grid import Grid
from integrators.integrator import Integrator
from integrators.moments import Moments
from integrators.plan import Plan
from integrators.sde import AbstractSDE
from integrators.solve import solve
from sde_consensus.checks.sampling import half_width
from sde_consensus.checks.tally import Tally
from sde_consensus.checks.verdict import Verdict
from sde_consensus.dynamics.forms import native, required_form
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import paper_function
from sde_consensus.theory.stability import fastest_rate, stable_step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESOLUTION = 0.25
"""For "holds", an error of this share of ½σ²M must have been visible. A σ off by 20% makes one of 30% or more."""
_WINDOWS, _PATHS, _LEAST_PATHS, _STEPS, _WORK = 8, 32, 8, (32, 256), 2e6
_STEP = 0.05
"""The default step, in units of the fastest time scale."""
_BIAS_MARGIN = 1.5


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class DynkinCheck:
    """The outcome of `check_dynkin`. Curves have shape (stretches,); each entry is about the time from t to `t_end`.

    Attributes:
        verdict: "holds", "violated", "inconclusive" or "diverged".
        reason: why, with the remedy.
        times: the t at which each stretch begins.
        residual: the mean of V_T − V_t − ∫𝒜V ds, extrapolated to step zero. The identity says that it is zero.
        band, bias: the half-width of its simultaneous confidence band, and the allowance for the step's bias.
        scale: the mean of ½σ²∫M ds, or of ∫𝒟 ds if σ = 0.
        variance_reduction: the factor by which subtracting the stochastic integral cut the standard error.
    """

    verdict: Verdict
    reason: str
    c: float | None
    integrator: str
    t_end: float
    dt: float
    paths: int
    times: np.ndarray
    residual: np.ndarray
    band: np.ndarray
    bias: np.ndarray
    scale: np.ndarray
    variance_reduction: float

    @property
    def tolerance(self) -> np.ndarray:
        """The largest residual that sampling error and step bias explain."""
        return self.band + self.bias

    @property
    def resolution(self) -> float:
        """The least tolerance as a share of `scale`: the smallest relative error in M that the check can see."""
        seen = self.scale > 0
        return float((self.tolerance[seen] / self.scale[seen]).min(initial=math.inf))

    def overrule(self, verdict: Verdict, reason: str) -> tuple[Verdict, str]:
        """The verdict on a bound, given this check: the bound rests on the identity, so it cannot hold without it."""
        if self.verdict == "violated" and verdict in ("holds", "inconclusive"):
            return "violated", f"Dynkin's identity is rejected: {self.reason}"
        if self.verdict == "diverged" and verdict == "holds":
            return "inconclusive", f"Dynkin's identity could not be checked: {self.reason}"
        return verdict, reason

    def plot(self, path: str | Path | None = None) -> "Figure":
        """The residual inside its tolerance. Saved to `path`, if given."""
        from sde_consensus.plots.verification import plot_dynkin

        return plot_dynkin(self, path)

    def __repr__(self) -> str:
        return f"DynkinCheck({self.verdict}: {self.reason})"


def check_dynkin(
    subject: Any,
    integrator: Integrator | None = None,
    *,
    t_end: float | None = None,
    dt: float | None = None,
    paths: int | None = None,
    seed: int | None = None,
    c: float | None = None,
    start: Literal["initial", "optimum"] | None = None,
    sigma: float | None = None,
    ito_term: bool = True,
    level: float = 0.9999,
) -> DynkinCheck:
    """Simulate with the steps `dt` and `dt`/2 on the same Brownian paths, and compare the change in V with ∫𝒜V ds.

    It works for any map and needs no rate. A rejection is reported only if it recurs on fresh paths with half the step.

    Args:
        subject: EPISMD, ISMD or a `PrimalForm`, which gets a short run from the optimum, where the noise term is not
            hidden by the transient. Or a `Run`, whose dynamics, integrator, start, horizon, step and c are used.
        start: "initial" is the dynamics' own start, and the default for a `Run` or for σ = 0.
        sigma: the σ to put into 𝒜V, if not that of the simulated dynamics.
        ito_term: False leaves ⟨∇ₓ𝓛, Δ∇Φ*⟩ out of M, which is wrong unless Φ is quadratic.
        level: the confidence level of each of the two tests.
    """
    sde = subject.sde if isinstance(subject, Run) else subject
    if isinstance(sde, Unavailable):
        raise sde.error()
    dynamics = native(sde, "check_dynkin")
    t_end, dt, c = (None if v is None else real(name, v) for name, v in (("t_end", t_end), ("dt", dt), ("c", c)))
    if isinstance(subject, Run):
        integrator, start = integrator or subject.integrator, start or "initial"
        t_end, dt = t_end or subject.t_end, dt or subject.settings.step
        seed = subject.seed if seed is None else seed
        c = c or next((each.c for each in subject.monitors if getattr(each, "c", None)), None)
    integrator, start = integrator or GaussSeidel(), start or ("optimum" if dynamics.sigma > 0 else "initial")
    if not (isinstance(integrator, Integrator) and integrator.traceable):
        raise ValueError(
            f"check_dynkin needs an integrator that JAX compiles, such as GaussSeidel(); got {integrator!r}"
        )
    if start not in ("initial", "optimum") or real("level", level) >= 1:
        raise ValueError(f"start must be 'initial' or 'optimum', and level below 1; got {start!r} and {level!r}")
    sigma = dynamics.sigma if sigma is None else real("sigma", sigma, zero_allowed=True)
    seed = whole("seed", seed or 0, 0)
    affordable = _WORK / dynamics.size
    paths = (_PATHS if affordable > _STEPS[1] else _PATHS // 2) if paths is None else paths
    paths = whole("paths", paths, _LEAST_PATHS)
    dt = dt or min(_STEP / fastest_rate(dynamics), stable_step(sde, integrator) / 8)
    t_end = t_end or dt * float(np.clip(affordable / _WINDOWS, *_STEPS))
    tally = Tally(paper_function(dynamics, c), sigma)
    moved = sde if start == "initial" else sde.with_attributes(y0=required_form(sde, "").optimal_state)
    test = _Test(moved, integrator, tally, t_end, paths, sigma, ito_term, level, tally.function.rounding(dynamics))
    first = test.run(dt, seed)
    return test.run(dt / 2, seed + 1) if first.verdict == "violated" else first


@dataclasses.dataclass(frozen=True)
class _Test:
    sde: AbstractSDE
    integrator: Integrator
    tally: Tally
    t_end: float
    paths: int
    sigma: float
    ito_term: bool
    level: float
    rounding: float

    def run(self, dt: float, seed: int) -> DynkinCheck:
        # Refined runs share one compilation, so the two steps are a doubled step halved once and twice.
        pairs = max(_WINDOWS, math.ceil(self.t_end / (2 * dt)))
        grids = [Grid(self.t_end, self.t_end / pairs, _WINDOWS + 1, refine) for refine in (1, 2)]
        plans = (Plan(self.sde, self.integrator, g, paths=self.paths, seed=seed, monitors=[self.tally]) for g in grids)
        records = [solve(plan)[0].values for plan in plans]
        with np.errstate(all="ignore"):
            (coarse, _), (fine, noise) = map(self._residuals, records)
            extrapolated = Moments.of(_to_end(2 * fine - coarse))
            scale = _to_end(noise if self.sigma > 0 else np.diff(records[1]["dissipation"])).mean(axis=0)
            # Extrapolation removes the first-order bias. It is allowed for all the same, which covers higher orders.
            bias = _BIAS_MARGIN * _to_end(np.abs((coarse - fine).mean(axis=0)))
            bias += 1e-10 * np.abs(records[1]["V"]).mean(axis=0).max()
            plain = (fine + np.diff(records[1]["martingale"])).sum(axis=1)
            reduction = float(plain.std() / fine.sum(axis=1).std()) if native(self.sde, "").sigma > 0 else math.nan
            band = half_width(extrapolated, self.level)
        numbers = self.tally.function.c, self.integrator.name, self.t_end, self.t_end / pairs / 2, self.paths
        curves = grids[0].times[:-1], extrapolated.mean, band, bias, scale
        check = DynkinCheck("inconclusive", "", *numbers, *curves, reduction)
        verdict, reason = _judge(check, "the noise term" if self.sigma > 0 else "the dissipation")
        if verdict == "violated" and np.abs(records[1]["V"]).max() < self.rounding:
            verdict, reason = "inconclusive", "V stays at the level of rounding error; raise σ, or start elsewhere"
        return dataclasses.replace(check, verdict=verdict, reason=reason)

    def _residuals(self, record: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each path and window: what the identity leaves unexplained, and ½σ²∫M ds."""
        noise = np.diff(record["source"] - (0 if self.ito_term else record["ito"]))
        return np.diff(record["V"] + record["dissipation"] - record["martingale"]) - noise, noise


def _to_end(windows: np.ndarray) -> np.ndarray:
    """The sums from each window to the last, along the last axis."""
    return np.cumsum(windows[..., ::-1], axis=-1)[..., ::-1]


def _judge(check: DynkinCheck, term: str) -> tuple[Verdict, str]:
    if not (np.isfinite(check.residual).all() and np.isfinite(check.tolerance).all()):
        return "diverged", f"the run blew up or left the domain with dt = {check.dt:.3g}; use a smaller dt"
    excess = np.abs(check.residual) / np.maximum(check.tolerance, 1e-300)
    if excess.max() > 1:
        worst = excess.argmax()
        return "violated", (
            f"from t = {check.times[worst]:.3g} to {check.t_end:.3g} the change in E V differs from ∫E 𝒜V ds by "
            f"{check.residual[worst]:.3g}, where sampling error and step bias explain {check.tolerance[worst]:.2g}"
        )
    if check.resolution > RESOLUTION:
        remedy = "more paths" if check.band[-1] > check.bias[-1] else "a smaller dt or a longer t_end"
        return "inconclusive", f"not rejected, but an error of {RESOLUTION:.0%} in {term} would not show; use {remedy}"
    return "holds", f"the change in E V equals ∫E 𝒜V ds, to within {100 * check.resolution:.2g}% of {term}"
