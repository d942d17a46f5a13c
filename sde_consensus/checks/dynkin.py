"""Check Dynkin's identity, E V_T = E V_t + ∫ E[−𝒟 + ½σ²M] ds, along an ensemble."""

import dataclasses
import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, cast

import numpy as np

from integrators.arguments import real, whole
from integrators.arrays import Parts
from integrators.brownian.grid import Grid
from integrators.engine.batch import Prepared
from integrators.engine.moments import Moments
from integrators.engine.plan import Plan
from integrators.engine.solve import solve
from integrators.equations.flat import as_vector
from integrators.equations.linearisation import nearby
from integrators.equations.sde import AbstractSDE
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.checks.sampling import half_width
from sde_consensus.checks.tally import Tally
from sde_consensus.checks.verdict import Verdict
from sde_consensus.display.blocks import Block, facts
from sde_consensus.display.html import Shown
from sde_consensus.noise.argument import Sigma
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.run import Run
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import Theory, theory_of
from sde_consensus.theory.own import OwnFunction, UsersFunction
from sde_consensus.theory.stability import fastest_rate, stable_step

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RESOLUTION = 0.25
"""For "holds", an error of this share of ½σ²M must have been visible. A σ off by 20% makes one of 30% or more."""
_WINDOWS = 8
_PATHS = 32
_LEAST_PATHS = 8
_LEAST_STEPS = 32
_MOST_STEPS = 256
_WORK = 2e6
_STEP = 0.05
"""The default step, in units of the fastest time scale."""
_BIAS_MARGIN = 1.5
_SECOND_ORDER = 1e-3
"""The bias that is left at the default step, as a share of the scale. It shows where the first order cancels."""
_LEVEL = 0.9999


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class DynkinCheck(Shown):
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
        seen = self.scale != 0
        return float((self.tolerance[seen] / np.abs(self.scale[seen])).min(initial=math.inf))

    def overrule(self, verdict: Verdict, reason: str) -> tuple[Verdict, str]:
        """The verdict on a bound, given this check: the bound rests on the identity, so it cannot hold without it."""
        if self.verdict == "violated" and verdict in ("holds", "inconclusive"):
            return "violated", f"Dynkin's identity is rejected: {self.reason}"
        if self.verdict == "diverged" and verdict == "holds":
            return "inconclusive", f"Dynkin's identity could not be checked: {self.reason}"
        return verdict, reason

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The residual inside its tolerance. Saved to `path`, if given."""
        from sde_consensus.plots.verification import plot_dynkin

        return plot_dynkin(
            self.times,
            self.t_end,
            residual=self.residual,
            band=self.band,
            tolerance=self.tolerance,
            verdict=self.verdict,
            path=path,
            ax=ax,
        )

    def to_frame(self) -> "pd.DataFrame":
        """The curves, one row for each stretch."""
        import pandas as pd

        columns = {
            "t": self.times,
            "residual": self.residual,
            "band": self.band,
            "bias": self.bias,
            "scale": self.scale,
        }
        return pd.DataFrame(columns)

    def _blocks(self) -> list[Block]:
        run = f"{self.integrator}, {self.paths} paths, dt = {self.dt:.2g}, t_end = {self.t_end:.2g}"
        return [facts({"verdict": self.verdict, "reason": self.reason, "run": run}, "Dynkin's identity")]

    def __repr__(self) -> str:
        return f"DynkinCheck({self.verdict}: {self.reason})"


@public_call
def check_dynkin(
    subject: AbstractSDE | Run,
    integrator: Integrator | None = None,
    *,
    t_end: float | None = None,
    dt: float | None = None,
    paths: int | None = None,
    seed: int | None = None,
    c: float | None = None,
    start: Literal["initial", "optimum"] | None = None,
    sigma: Sigma | None = None,
    ito_term: bool = True,
    level: float = _LEVEL,
    function: UsersFunction | None = None,
) -> DynkinCheck:
    """Simulate with the steps `dt` and `dt`/2 on the same Brownian paths, and compare the change in V with ∫𝒜V ds.

    It works for any map and needs no rate. A rejection is reported only if it recurs on fresh paths with half the step.

    Args:
        subject: EPISMD, ISMD or a `PrimalForm`, which gets a short run from the optimum, where the noise term is not
            hidden by the transient. Or a `Run`, whose dynamics, integrator, start, horizon, step and c are used.
        start: "initial" is the dynamics' own start, and the default for a `Run`, for σ = 0 and for any other SDE.
        sigma: the noise to put into 𝒜V, if not that of the simulated dynamics.
        ito_term: False leaves ⟨∇ₓ𝓛, Δ∇Φ*⟩ out of M, which is wrong unless Φ is quadratic.
        level: the confidence level of each of the two tests.
        function: a twice differentiable function of your own, as an `Observable`, in place of V. Then any SDE will do.
    """
    sde = subject.sde if isinstance(subject, Run) else subject
    if t_end is not None:
        t_end = real("t_end", t_end)
    if dt is not None:
        dt = real("dt", dt)
    if c is not None:
        c = real("c", c)
    if isinstance(subject, Run):
        integrator = integrator or subject.integrator
        start = start or "initial"
        if t_end is None:
            t_end = subject.t_end
        if dt is None:
            dt = subject.settings.step
        if seed is None:
            seed = subject.seed
        if c is None:
            c = next((each.c for each in subject.monitors if getattr(each, "c", None)), None)
    integrator = integrator or GaussSeidel()
    for given, kind in ((sde, AbstractSDE), (integrator, Integrator)):
        if isinstance(given, Unavailable):
            raise given.error()
        if not isinstance(given, kind):
            raise ValueError(f"check_dynkin takes an SDE or a Run, and then an integrator; got {given!r}")
    if start not in ("initial", "optimum", None) or real("level", level) >= 1:
        raise ValueError(f"start must be 'initial' or 'optimum', and level below 1; got {start!r} and {level!r}")
    if function is None:
        tested: LyapunovFunction = theory_of(sde, "without function=, check_dynkin").tested_function(c)
    else:
        tested = OwnFunction(function, sde)
    assumed = None
    if sigma is not None:
        assumed = theory_of(sde, "sigma=").with_noise(sigma)
    if paths is not None:
        paths = whole("paths", paths, _LEAST_PATHS)
    test = _Test.planned(sde, integrator, Tally(tested, assumed), t_end, dt, paths, start)
    test = dataclasses.replace(test, ito_term=ito_term, level=level)
    return test.run(whole("seed", seed or 0, 0))


def check_dynkin_beside(run: Run, function: LyapunovFunction) -> DynkinCheck:
    """The short check that goes with a bound on `run`."""
    return _Test.beside(run.sde, run.integrator, function, run.t_end, run.settings.step).run(run.seed)


def compile_dynkin_beside(
    sde: AbstractSDE, integrator: Integrator, function: LyapunovFunction, t_end: float, step: float
) -> None:
    """Compile what `check_dynkin_beside` will need for a run that is still to be made."""
    test = _Test.beside(sde, integrator, function, t_end, step)
    Prepared(test.plans(test.dt, 0)[0]).compile()


class _Optimising(Protocol):
    """Dynamics that know their optimum in their own coordinates."""

    optimal_state: Parts


@dataclasses.dataclass(frozen=True)
class _Test:
    sde: AbstractSDE
    integrator: Integrator
    tally: Tally
    t_end: float
    dt: float
    paths: int
    rounding: float
    ito_term: bool = True
    level: float = _LEVEL

    @classmethod
    def planned(
        cls,
        sde: AbstractSDE,
        integrator: Integrator,
        tally: Tally,
        t_end: float | None = None,
        dt: float | None = None,
        paths: int | None = None,
        start: str | None = None,
    ) -> "_Test":
        """The test, with defaults for what is None."""
        theory = theory_of(sde, "start='optimum'")
        affordable = _WORK / integrator.work_per_step(sde)
        rounding = tally.function.rounding(sde)
        if paths is None:
            paths = _PATHS if affordable > _MOST_STEPS else _PATHS // 2
        if dt is None and theory.knows_its_noise:
            dt = min(_STEP / fastest_rate(sde), stable_step(sde, integrator) / 8)
        elif dt is None:  # nothing is known of the time scale of its noise
            dt = min(_STEP / 4 * stable_step(sde), 0.01)
        if t_end is None:
            t_end = dt * float(np.clip(affordable / _WINDOWS, _LEAST_STEPS, _MOST_STEPS))
        if start is None and theory.has_known_rest and _is_noisy_at_rest(theory):
            start = "optimum"
        if start == "optimum":
            theory.optimal_state()  # refuses dynamics that have none
            sde = sde.with_attributes(y0=cast(_Optimising, sde).optimal_state)
        return cls(sde, integrator, tally, t_end, dt, paths, rounding)

    @classmethod
    def beside(
        cls, sde: AbstractSDE, integrator: Integrator, function: LyapunovFunction, t_end: float, step: float
    ) -> "_Test":
        """The default test, kept within a run's horizon if anything may depend on time."""
        test = cls.planned(sde, integrator, Tally(function))
        if theory_of(sde).has_steady_noise and theory_of(sde).has_theorems:
            return test
        dt = min(test.dt, step)
        return dataclasses.replace(test, dt=dt, t_end=min(t_end, test.t_end * dt / test.dt))

    def plans(self, dt: float, seed: int) -> list[Plan]:
        """The runs with the steps `dt` and `dt`/2, or a little less."""
        pairs = max(_WINDOWS, math.ceil(self.t_end / (2 * dt)))
        grids = (Grid(self.t_end, self.t_end / pairs, _WINDOWS + 1, refine) for refine in (1, 2))
        plan = functools.partial(Plan, paths=self.paths, seed=seed, monitors=[self.tally], quick_to_compile=True)
        return [plan(self.sde, self.integrator, grid) for grid in grids]

    def run(self, seed: int) -> DynkinCheck:
        first = self._once(self.dt, seed)
        if first.verdict == "violated":
            return self._once(self.dt / 2, seed + 1)
        return first

    def _once(self, dt: float, seed: int) -> DynkinCheck:
        plans = self.plans(dt, seed)
        coarse_record, fine_record = (solve(plan)[0].values for plan in plans)
        with np.errstate(all="ignore"):
            coarse, _ = self._residuals(coarse_record)
            fine, noise = self._residuals(fine_record)
            extrapolated = Moments.of(_to_end(2 * fine - coarse))
            if noise.any():
                term = "the noise term"
                term_by_window = noise
            else:
                term = "the dissipation"
                term_by_window = np.diff(fine_record["dissipation"])
            scale = _to_end(term_by_window).mean(axis=0)
            # Extrapolation removes the first-order bias. It is allowed for all the same, which covers higher orders.
            bias = _BIAS_MARGIN * _to_end(np.abs((coarse - fine).mean(axis=0)))
            bias += _SECOND_ORDER * np.abs(scale)
            bias += 1e-10 * np.abs(fine_record["V"]).mean(axis=0).max()
            martingale = np.diff(fine_record["martingale"])
            reduction = math.nan
            if martingale.any():
                reduction = (fine + martingale).sum(axis=1).std() / fine.sum(axis=1).std()
            band = half_width(extrapolated, self.level)
        grid = plans[0].grid
        check = DynkinCheck(
            verdict="inconclusive",
            reason="",
            c=self.tally.function.c,
            integrator=self.integrator.name,
            t_end=self.t_end,
            dt=grid.dt / 2,
            paths=self.paths,
            times=grid.times[:-1],
            residual=extrapolated.mean,
            band=band,
            bias=bias,
            scale=scale,
            variance_reduction=float(reduction),
        )
        verdict, reason = _judge(check, term)
        if verdict == "violated" and np.abs(fine_record["V"]).max() < self.rounding:
            verdict = "inconclusive"
            reason = "V stays at the level of rounding error; raise σ, or start elsewhere"
        return dataclasses.replace(check, verdict=verdict, reason=reason)

    def _residuals(self, record: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each path and window: what the identity leaves unexplained, and the integral of the source."""
        source = record["source"]
        if not self.ito_term:
            source = source - record["ito"]
        noise = np.diff(source)
        change = np.diff(record["V"] + record["dissipation"] - record["martingale"])
        return change - noise, noise


def _is_noisy_at_rest(theory: Theory) -> bool:
    """A run from the optimum tests nothing if the noise vanishes there, as that of sampled links may."""
    if theory.is_silent or theory.has_steady_noise:
        return not theory.is_silent
    sde = theory.sde
    dW = np.random.default_rng(0).standard_normal((*sde.noise_shape, 1))

    def size_at(state: Parts) -> float:
        shocks = on_host_unoptimised(sde.diffusion, 0.0, tuple(part[..., None] for part in state), dW)
        return float(np.linalg.norm(as_vector(shocks)))

    rest = theory.optimal_state()
    return size_at(rest) >= 1e-6 * size_at(tuple(nearby(part.ravel()).reshape(part.shape) for part in rest))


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
