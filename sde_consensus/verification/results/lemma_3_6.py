"""Lemma 3.6, replaced: V has a positive rate of dissipation."""

import numpy as np

from sde_consensus.theory.exact import has_exact_answers, true_rate
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, Undecided, ranked
from sde_consensus.verification.theorem import Printed, Theorem


def dissipation_finding(values: dict[str, np.ndarray], rate: float, c: float, kind: str) -> Finding:
    """𝒟 ≥ rV at the states that `values` were measured at."""
    quotients = values["D"] / values["V"]
    rounding = 1e-13 * np.abs(quotients).max() + 1e-7 * rate
    least = Measurement("least 𝒟/V", quotients.min(), "≥", rate, rounding)
    if least.holds and rounding > rate / 2:
        raise Undecided(f"the rate {rate:.3g} is below the rounding error of 𝒟/V; the Hessian maps give a larger one")
    reason = f"at {len(quotients)} states, with the {kind} rate for c = {c:.4g}"
    return Finding([least], reason, ranked(quotients, "D / V", {f"{kind} rate": rate}))


def check(instance: Instance) -> Finding:
    certificate = instance.certificate
    states = instance.states
    finding = dissipation_finding(states.values, certificate.rate, states.c, certificate.kind)
    finding.measurements.append(Measurement("r", certificate.rate, ">", 0.0))
    if has_exact_answers(instance.sde):
        finding.measurements.append(
            Measurement("r beside the true rate", certificate.rate, "≤", true_rate(instance.sde))
        )
    return finding


def printed(instance: Instance) -> list[Measurement]:
    d_x, d_lam, image, rounding = instance.matrices.null_direction
    length = d_x @ d_x + d_lam @ d_lam
    return [Measurement("κ_g's quotient at d_x = −(∇²f + L)⁻¹L d_λ", image / length, ">", 0.0, rounding / length)]


THEOREM: Theorem = Theorem(
    "Lemma 3.6",
    "For quadratic maps and a strongly convex, smooth f, there is a rate r > 0 with 𝒟 ≥ rV at every reachable state.",
    check,
    Printed("κ_g > 0 is claimed, but the Nd × 2Nd matrix in its definition has a null space.", printed),
)
