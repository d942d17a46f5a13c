"""Proposition 4.6: geometric decay under the Gauss–Seidel scheme."""

import math

import numpy as np

from sde_consensus.monitors.lyapunov import DiscreteLyapunov
from sde_consensus.theory.offer import theory_of
from sde_consensus.verification.counterexamples import long_path
from sde_consensus.verification.ensemble import decay_finding
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement
from sde_consensus.verification.theorem import Printed, Theorem

_SHARE = 0.92
"""The step that is tested, as a share of the limit."""
_STEPS = 20


def _one_step(instance: Instance, delta: float) -> Measurement:
    """Without noise the bound is about each step, so one step from each state tests it where it is tightest."""
    known = instance.constants
    states = instance.states
    weight = 1 - (delta * known.s_high) ** 2
    gap = known.contraction_gap(delta)
    before = states.values
    after = states.measure(instance.steps(instance.sde, delta, states.y, 1)[1])
    old, new = (weight * values["V1"] + values["V2"] for values in (before, after))
    excess = (new - (1 - gap) * old) / (before["V1"] + before["V2"])
    return Measurement(f"largest (V⁺ − ρV)/(V₁ + V₂) at δ = {delta:.4g}", excess.max(), "≤", 0.0, 1e-11)


def check(instance: Instance) -> Finding:
    known = instance.convex_constants
    sde = instance.sde
    delta = _SHARE * known.step_limit()
    contraction = _one_step(instance, delta)
    gap = known.contraction_gap(delta)
    if not contraction.holds:
        return Finding([contraction], "")
    floor = delta * (theory_of(sde).divergence_source() or 0.0) / gap
    monitor = DiscreteLyapunov(1 - (delta * known.s_high) ** 2)
    finding = decay_finding(instance, sde, monitor, "V_discrete", -math.log1p(-gap) / delta, floor, delta)
    finding.measurements.append(contraction)
    return finding


def printed(instance: Instance) -> list[Measurement]:
    known = instance.convex_constants
    states = instance.states
    delta = _SHARE * min(1 / (2 * known.L_prime), known.mu_f / known.s_low**2)
    measurements = [_one_step(instance, delta)]
    if not measurements[0].holds:
        with np.errstate(all="ignore"):
            end = states.measure(instance.steps(instance.sde, delta, states.y, _STEPS)[-1])
            growth = (end["V1"] + end["V2"]) / (states.values["V1"] + states.values["V2"])
        measurements.append(Measurement(f"largest growth of V₁ + V₂ in {_STEPS} steps", growth.max(), "≤", 1.0))
    return measurements


THEOREM: Theorem = Theorem(
    "Proposition 4.6",
    "For δ < min{1/(2L′), μ_f/s̄²}, the Gauss–Seidel scheme has E V_k ≤ ρᵏV₀ + δσ² tr(Q⁻¹)/(2(1 − ρ)).",
    check,
    Printed("The step limit has μ_f/s̲² where the proof needs μ_f/s̄².", printed, long_path),
)
