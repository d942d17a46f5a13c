"""The bounds on E V that a run can be checked against."""

import dataclasses
import math
from typing import Any

import numpy as np

from integrators.gauss_seidel import GaussSeidel
from integrators.monitor import Monitor
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.monitors.lyapunov import DiscreteLyapunov, Lyapunov
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import certify
from sde_consensus.theory.constants import constants
from sde_consensus.theory.linearisation import at_optimum, is_small
from sde_consensus.theory.stability import fastest_rate


@dataclasses.dataclass(frozen=True)
class Claim:
    """E V_t ≤ e^{−rt} V₀ + ∫ e^{−r(t−s)} source ds, for the `record` that `monitor` makes.

    `obstacle` says why there is no bound to check, if so. A `source` of None has to be measured. A `discrete` claim is
    about the scheme itself: it has no step bias, and its floor counts in full from the start.
    """

    result: str
    monitor: Monitor
    record: str
    rate: float
    kind: str
    c: float | None
    source: float | None
    obstacle: str = ""
    discrete: bool = False

    @property
    def floor(self) -> float | None:
        return None if self.obstacle or self.source is None else self.source / self.rate

    def curve(self, times: np.ndarray, start: float, sources: np.ndarray | None = None) -> np.ndarray:
        """The bound. `sources` gives a measured source on each interval between the times."""
        decay = np.exp(-self.rate * times)
        if sources is None:
            return start * decay + (self.floor or 0.0) * (1 if self.discrete else -np.expm1(-self.rate * times))
        curve = [start]
        for source, length in zip(sources, np.diff(times), strict=True):
            curve.append(
                curve[-1] * math.exp(-self.rate * length) - source * math.expm1(-self.rate * length) / self.rate
            )
        return np.array(curve)


def continuous_claim(run: Run, rate: float | None) -> Claim:
    """Proposition 3.9 for EPISMD, or Proposition A.2 for ISMD, with the certified rate or the user's."""
    c = next((monitor.c for monitor in run.monitors if isinstance(monitor, Lyapunov)), None)
    certificate = certify(run.sde, c)
    is_epismd = isinstance(run.sde.native, EPISMD)
    result, monitor = "Proposition 3.9" if is_epismd else "Proposition A.2", Lyapunov(certificate.c)
    obstacle = "" if certificate.proved else f"no proved rate: {certificate.reason}"
    claim = Claim(result, monitor, "V", certificate.rate, certificate.kind, certificate.c, certificate.source, obstacle)
    if rate is None or (certificate.proved and rate == certificate.rate):
        return claim
    if obstacle and not is_epismd:
        return dataclasses.replace(claim, obstacle=f"your rate has no floor to be tested with: {certificate.reason}")
    return dataclasses.replace(
        claim, rate=rate, kind="user", obstacle=_meaningless(run.sde.native, certificate.c) if obstacle else ""
    )


def _meaningless(sde: EPISMD, c: Any) -> str:
    """Why no rate at all can be tested with this V, or ""."""
    if not sde.problem.solution.interior:
        return "the optimum lies on the boundary, where λ* is not unique and V need not tend to 0; add an entropy term"
    least = -at_optimum(sde).dissipation_pencil[0][0] if is_small(sde) else fastest_rate(sde)
    return "" if c > least else f"V is not known to be positive at c = {c:g}; use a c above {least:.3g}"


def discrete_claim(run: Run, rate: float | None) -> Claim:
    """Proposition 4.6 in its corrected form, with ρᵏ written as e^{−rt}."""
    if not (isinstance(run.sde, EPISMD) and isinstance(run.integrator, GaussSeidel)):
        raise ValueError("Proposition 4.6 is about EPISMD under GaussSeidel, and this run is not")
    sde, delta = run.sde, run.settings.step
    unproved = Claim("Proposition 4.6", DiscreteLyapunov(1.0), "V_discrete", 0.0, "none", None, None, discrete=True)
    try:
        known = constants(sde)
    except AssumptionError as error:
        return dataclasses.replace(unproved, obstacle=f"no proved rate: {error}")
    if delta >= known.step_limit():
        remedy = f"it needs dt < {known.step_limit():.4g}" if known.mu_f else "it needs strong convexity; add a ridge"
        return dataclasses.replace(unproved, obstacle=f"Proposition 4.6 does not apply at dt = {delta:g}: {remedy}")
    gap = known.contraction_gap(delta) if rate is None else -math.expm1(-rate * delta)
    rate = rate or -math.log1p(-gap) / delta
    floor = delta * sde.sigma**2 * sde.phi.matrix.inverse().trace() / (2 * gap) if sde.phi.matrix else math.nan
    monitor = DiscreteLyapunov(1 - (delta * known.s_high) ** 2)
    kind = "closed-form" if gap == known.contraction_gap(delta) else "user"
    return dataclasses.replace(unproved, monitor=monitor, rate=rate, kind=kind, source=floor * rate)
