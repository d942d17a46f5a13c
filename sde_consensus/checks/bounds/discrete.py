"""The paper's bound on the Gauss–Seidel scheme."""

import functools
import math

import numpy as np

from sde_consensus.checks.bounds.bound import Subject
from sde_consensus.checks.bounds.exponential import ExponentialBound
from sde_consensus.checks.refutation.inequality import Contracts
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.monitors.function import NoiseIntegral
from sde_consensus.monitors.lyapunov import DiscreteLyapunov
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.offer import theory_of


class DiscreteBound(ExponentialBound):
    """Proposition 4.6 in its corrected form, with ρᵏ written as e^{−rt}. Its floor counts in full from the start."""

    name = "discrete"
    owner = "the corrected"
    corrects_paper = True
    has_step_bias = False
    result = "Proposition 4.6"
    record = "V_discrete"
    statistic = "E V"

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject)
        self.theory = theory_of(subject.sde, self.result)
        self.step = subject.step
        self.weight = 1.0
        if not (
            self.theory.has_gauss_seidel_bound and self.theory.sde is self.sde and subject.integrator.follows_split
        ):
            raise ValueError("Proposition 4.6 is about EPISMD under GaussSeidel, and this run is not")
        self.monitor = DiscreteLyapunov(1.0).bind(self.sde)
        try:
            known = self.theory.constants()
        except AssumptionError as error:
            self.obstacle = f"no proved rate: {error}"
            return
        if self.theory.noise_moves_multipliers:
            self.obstacle = "Proposition 4.6 is about noise in z alone, and this noise moves the multipliers too"
            return
        limit = known.step_limit()
        if self.step >= limit:
            remedy = f"it needs dt < {limit:.4g}" if known.mu_f else "it needs strong convexity; add a ridge"
            self.obstacle = f"Proposition 4.6 does not apply at dt = {self.step:g}: {remedy}"
            return
        self.weight = 1 - (self.step * known.s_high) ** 2
        self.monitor = DiscreteLyapunov(self.weight).bind(self.sde)
        rate = -math.log1p(-known.contraction_gap(self.step)) / self.step
        assumption = self.theory.assumption(needs_constants=True)
        self.adopt(Certificate(rate, None, "closed-form", assumption=assumption), subject.rate)
        source = self.theory.divergence_source()
        self.source = None if source is None else self._excess * source

    @property
    def _excess(self) -> float:
        """A step's noise is not damped within that step, so it counts for this much more than in continuous time."""
        return self.rate * self.step / -math.expm1(-self.rate * self.step)

    @functools.cached_property
    def measured(self) -> NoiseIntegral | None:
        # The noise reaches V₂ within the step too, which brings the weight of V₁ back to 1 at most.
        of = DiscreteLyapunov(1.0).bind(self.sde)
        if self.obstacle or self.source is not None:
            return None
        return NoiseIntegral(of, self.rate)

    def measured_weight(self, times: np.ndarray) -> np.ndarray:
        return np.full_like(times, self._excess)

    def known_curve(self, run: Run) -> np.ndarray:
        return run.mean(self.record)[0] * np.exp(-self.rate * run.times) + (self.floor or 0.0)

    def tested(self, run: Run) -> slice:
        is_last_shorter = not math.isclose(run.steps[-1] * self.step, run.t_end, rel_tol=1e-12)
        if is_last_shorter and len(run.times) > 2:
            return slice(-1)
        return slice(None)

    @property
    def inequality(self) -> Contracts:
        return Contracts(self.function, self.rate, self.step)

    def exact(self, times: np.ndarray) -> None:
        return None
