"""Lemma 3.7, replaced: the dissipation dominates the distance to the optimal pair, with explicit constants."""

import numpy as np

from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, Undecided
from sde_consensus.verification.results.lemma_3_6 import dissipation_finding
from sde_consensus.verification.theorem import Printed, Theorem


def check(instance: Instance) -> Finding:
    known = instance.convex_constants
    states = instance.states
    c = instance.c if instance.c and known.rate(instance.c) > 0 else known.best_c()
    values = states.measure(c=c)
    finding = dissipation_finding(values, known.rate(c), c, "closed-form")
    lower = 2 * ((c - known.L_prime) * known.mu_f - known.s_high**2) * values["V1"] + known.s_low**2 * values["V2"]
    label = "least 𝒟 / (2((c − L′)μ_f − s̄²)V₁ + s̲²V₂)"
    finding.measurements.append(Measurement(label, (values["D"] / lower).min(), "≥", 1.0, 1e-6))
    return finding


def printed(instance: Instance) -> list[Measurement]:
    if not instance.sde.affine:
        raise Undecided("the state with ∇ₓ𝓛 = 0 is known in closed form only for a quadratic objective")
    dense = instance.matrices
    d_x, d_lam, image, rounding = dense.null_direction
    distance = (d_x @ dense.Q @ d_x + np.square(np.linalg.solve(dense.G, d_lam)).sum()) / 2
    mu_phi, L_phi = dense.primal_spectrum[0][[0, -1]]
    return [
        Measurement(
            "‖∇ₓ𝓛‖²/(V₁ + V₂) at a state away from the optimum", image / distance, ">", 0.0, rounding / distance
        ),
        Measurement("μ̂‖x̂‖²/(2V₁) in Q's stiffest direction", min(mu_phi, dense.mu_psi) / L_phi, "≥", 1.0),
    ]


THEOREM: Theorem = Theorem(
    "Lemma 3.7",
    "For c > L′ + s̄²/μ_f, 𝒟 ≥ rV with r = min{2((c − L′)μ_f − s̄²)/(c + L′ + s̄), s̲²/(c + s̄)}.",
    check,
    Printed(
        "‖∇ₓ𝓛‖² ≥ (2κ_g/μ̂)(V₁ + V₂) is empty at κ_g = 0 and false for any κ_g > 0, and the proof's last step needs "
        "max(L_Φ, L_Ψ) in place of μ̂ = min(μ_Φ, μ_Ψ).",
        printed,
    ),
)
