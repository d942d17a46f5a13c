"""The paper's bound on the Gauss–Seidel scheme."""

import math

import numpy as np

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.dynamics.forms import native
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.monitors.lyapunov import DiscreteLyapunov
from sde_consensus.runs.run import Run
from sde_consensus.theory.constants import constants


class DiscreteBound(ExponentialBound):
    """Proposition 4.6 in its corrected form, with ρᵏ written as e^{−rt}. Its floor counts in full from the start."""

    name = "discrete"
    has_step_bias = False
    result, record = "Proposition 4.6", "V_discrete"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        sde, self.step = native(subject.sde, self.result), subject.step
        if not (sde.epismd is subject.sde and subject.integrator.follows_split):
            raise ValueError("Proposition 4.6 is about EPISMD under GaussSeidel, and this run is not")
        self._weigh(1.0)
        try:
            known = constants(sde)
        except AssumptionError as error:
            self.obstacle = f"no proved rate: {error}"
            return
        if self.step >= (limit := known.step_limit()):
            remedy = f"it needs dt < {limit:.4g}" if known.mu_f else "it needs strong convexity; add a ridge"
            self.obstacle = f"Proposition 4.6 does not apply at dt = {self.step:g}: {remedy}"
            return
        self._weigh(1 - (self.step * known.s_high) ** 2)
        self.rate, self.kind = -math.log1p(-known.contraction_gap(self.step)) / self.step, "closed-form"
        self.claim(subject.rate)
        self.source = self._excess * sde.sigma**2 * sde.phi.quadratic().inverse.trace() / 2

    def _weigh(self, weight: float) -> None:
        monitor = DiscreteLyapunov(weight).bind(self.sde)
        self.monitor, self.function = monitor, monitor.function

    @property
    def _excess(self) -> float:
        """A step's noise is not damped within that step, so it counts for this much more than in continuous time."""
        return self.rate * self.step / -math.expm1(-self.rate * self.step)

    def curve(self, run: Run) -> np.ndarray:
        return super().curve(run) + (self.floor or 0.0) * np.exp(-self.rate * run.times)

    def tested(self, run: Run) -> slice:
        is_last_shorter = not math.isclose(run.steps[-1] * self.step, run.t_end, rel_tol=1e-12)
        return slice(-1 if is_last_shorter and len(run.times) > 2 else None)

    def exact(self, times: np.ndarray) -> None:
        return None
