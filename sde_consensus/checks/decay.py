"""Check the mean of V along a run against its exponential bound."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from integrators.arguments import real
from integrators.monitor import Monitor
from sde_consensus.checks.bounds import NAMED, Bound, Subject
from sde_consensus.checks.guards import blow_up, doubt
from sde_consensus.checks.sampling import Bias, half_width, observed_floor, observed_rate, step_bias
from sde_consensus.checks.verdict import Evidence, Verdict, judge
from sde_consensus.files import write_csv
from sde_consensus.monitors.lyapunov import NoiseTerm
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import replay
from sde_consensus.theory.certificate import paper_function
from sde_consensus.theory.exact import exact_mean, true_rate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(repr=False, eq=False)
class DecayCheck:
    """The outcome of `check_decay`. Curves have shape (saves,).

    Attributes:
        verdict: "holds", "violated", "inconclusive" or "diverged".
        reason: why, with the remedy.
        result: the paper's result that was checked.
        rate, rate_kind, c: the rate that was checked; "sharp", "closed-form", "local", "none" or "user"; V's weight.
        floor: the limit of the bound, or None.
        observed_rate, observed_floor: read off the mean; None where the run does not show them.
        times, mean, band: the mean of V, and the half-width of its simultaneous band at `level`.
        bound: None if there was none to check.
        bias: the step's estimated effect on the mean, or None if it was not needed.
        parts: the means of V₁, V₂ and V₃, where the run has them.
    """

    verdict: Verdict
    reason: str
    result: str
    rate: float
    rate_kind: str
    c: float | None
    floor: float | None
    observed_rate: float | None
    observed_floor: float | None
    level: float
    times: np.ndarray
    mean: np.ndarray
    band: np.ndarray
    bound: np.ndarray | None
    bias: np.ndarray | None
    parts: dict[str, np.ndarray]
    run: Run
    claim: Bound

    @functools.cached_property
    def _exact(self) -> np.ndarray | None:
        return self.claim.exact(np.r_[self.times, np.inf])

    @property
    def exact(self) -> np.ndarray | None:
        """The exact E V_t, for linear dynamics with N·d up to 1000."""
        return None if self._exact is None else self._exact[:-1]

    @property
    def exact_floor(self) -> float | None:
        """The exact limit of E V_t, where `exact` is known."""
        return None if self._exact is None else float(self._exact[-1])

    @property
    def exact_rate(self) -> float | None:
        """The asymptotic rate at which the exact E V_t nears its limit, where `exact` is known."""
        if self._exact is None:
            return None
        sde = self.run.sde.native
        noise_free_floor = exact_mean(sde.replace(sigma=0.0), np.inf) if self.c is None else 0.0  # only ISMD has one
        return true_rate(sde) / (2 if noise_free_floor > paper_function(sde).rounding(sde) else 1)

    def plot(self, path: str | Path | None = None, title: str | None = None) -> "Figure":
        """The mean with its band, the bound and the floor, beside the parts of V. Saved to `path`, if given."""
        from sde_consensus.plots.decay import plot_decay

        return plot_decay(self, path, title)

    def to_csv(self, path: str | Path) -> None:
        """Write the curves, one row for each save time."""
        curves: dict[str, Any] = {"t": self.times, "mean": self.mean, "band": self.band, "bound": self.bound}
        curves |= {"exact": self.exact, "step_bias": self.bias, **self.parts}
        write_csv(path, {name: curve for name, curve in curves.items() if curve is not None})

    def __repr__(self) -> str:
        return f"DecayCheck({self.verdict}: {self.reason})"


def check_decay(
    run: Run,
    rate: float | None = None,
    *,
    level: float = 0.99,
    bound: Literal["continuous", "discrete"] = "continuous",
    client: Any = None,
    progress: Callable[[float], None] | None = None,
) -> DecayCheck:
    """Compare the ensemble mean of V with its bound at every save time.

    To estimate the step's bias, up to 128 of the run's paths are simulated again with half the step. A run that did
    not record V is simulated again in full.

    Args:
        rate: a rate of your own to test, in place of the certified one.
        level: the probability with which the confidence band covers the true mean at all save times at once.
        bound: "continuous" is Proposition 3.9 for EPISMD and Proposition A.2 for ISMD. "discrete" is Proposition 4.6,
            for EPISMD under Gauss–Seidel.
        client, progress: as in `simulate`, for those further simulations.
    """
    if not isinstance(run, Run):
        raise ValueError(f"check_decay takes the Run that simulate returns, got {type(run).__name__}")
    if isinstance(run.sde, Unavailable):
        raise run.sde.error()
    if real("level", level) >= 1 or bound not in NAMED:
        raise ValueError(f"level must be below 1, and bound one of {', '.join(NAMED)}; got {level!r} and {bound!r}")
    rate = None if rate is None else real("rate", rate)
    claim = NAMED[bound](Subject(run.sde, run.integrator, run.settings.step, run.monitors, rate))
    options = {"client": client, "progress": progress}
    run = _with_record(run, claim.monitor, options)
    kept = claim.tested(run)
    times, mean, band = (
        run.times[kept],
        run.mean(claim.record)[kept],
        half_width(run.moments[claim.record], level)[kept],
    )
    curve = None if claim.floor is None else claim.curve(run)[kept]
    bias, rounding = None, claim.function.rounding(run.sde)
    verdict: Verdict
    if divergence := blow_up(run, claim, mean, band, rounding):
        verdict, reason = "diverged", divergence
    elif claim.obstacle:
        verdict, reason = "inconclusive", claim.obstacle
    elif (mean + band < -rounding).any():
        verdict, reason = "inconclusive", "V is negative, so it is no Lyapunov function at this c; use a larger c"
    elif run.sde.native.sigma > 0 and run.paths < 2:
        verdict, reason = "inconclusive", "one path gives no confidence band for a mean; use more paths, such as 256"
    else:
        low, curve = (curve, curve) if curve is not None else _measured_bounds(run, claim, level, options)
        bias = step_bias(run, claim.monitor, claim.record, level, **options) if claim.has_step_bias else None
        low, high = (each + 1e-9 * np.abs(each) + rounding + 1e-300 for each in (low, curve))
        evidence = Evidence(times, mean, band, bias or Bias(0 * mean, 0 * mean), low, high)
        verdict, reason = judge(evidence, claim.idle(times, mean, high), run.settings.step)
        if objection := doubt(run, claim, evidence, verdict):
            verdict, reason = "inconclusive", objection
        elif verdict == "holds" and claim.kind == "user":
            reason += "; that is no proof of your rate beyond these times"
    is_readable = verdict != "diverged" and claim.shows_decay
    floor = observed_floor(times, mean, band) if is_readable else None
    return DecayCheck(
        verdict=verdict,
        reason=reason,
        result=claim.result,
        rate=claim.rate,
        rate_kind=claim.kind,
        c=claim.function.c,
        floor=claim.floor,
        observed_rate=observed_rate(times, mean, floor) if is_readable else None,
        observed_floor=floor,
        level=level,
        times=times,
        mean=mean,
        band=band,
        bound=curve,
        bias=bias and bias.estimate,
        parts={name: run.mean(name) for name in ("V1", "V2", "V3") if name in run.moments and claim.record == "V"},
        run=run,
        claim=claim,
    )


def _with_record(run: Run, monitor: Monitor, options: dict[str, Any]) -> Run:
    """`run` if it had this very monitor, and otherwise the same paths with it. A record's name alone proves nothing."""
    if any(type(each) is type(monitor) and each.settings() == monitor.settings() for each in run.monitors):
        return run
    return replay(run, monitors=[monitor], **options)


def _measured_bounds(run: Run, claim: Bound, level: float, options: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Where M has no known bound: the bound from the least and from the greatest plausible E M on each interval."""
    decay, half_variance = claim.curve(run), run.sde.native.sigma**2 / 2
    if half_variance == 0:
        return decay, decay
    noise = _with_record(run, NoiseTerm(claim.function.c), options).moments["M"]
    upper = noise.mean + half_width(noise, level)
    sources = np.minimum(noise.mean[:-1], noise.mean[1:]), np.maximum(upper[:-1], upper[1:])
    weights = np.diff(np.exp(-claim.rate * np.maximum(run.times[:, None] - run.times, 0))) / claim.rate
    low, high = (decay + half_variance * weights @ each for each in sources)
    return low, high
