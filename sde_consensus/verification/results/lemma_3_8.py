"""Lemma 3.8: V lies between two multiples of the distance to the optimal pair."""

import numpy as np

from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, Undecided, ranked
from sde_consensus.verification.theorem import Printed, Theorem


def check(instance: Instance) -> Finding:
    # In the maps' own norms μ_Φ = L_Φ = μ_Ψ = 1 and α = L_f. s̄ ≤ κ_N, so this κ only makes the test stricter.
    known = instance.convex_constants
    states = instance.states
    kappa = max(known.L_prime - known.L_f, known.s_high)
    values = states.measure(c=kappa)
    V = values["V"]
    V1 = values["V1"]
    distance = values["V1"] + values["V2"]
    at_optimum = states.measure(tuple(np.repeat(p[..., None], states.count, -1) for p in instance.sde.optimal_state))
    upper = 4 * kappa + 2 * known.L_f
    rounding = 1e-9 * (kappa + known.L_f)
    return Finding(
        [
            Measurement("(I) V at the optimum", at_optimum["V"][0], "=", 0.0, rounding * distance.min()),
            Measurement("(I.1) least V/(V₁ + V₂)", (V / distance).min(), "≥", 0.0, rounding),
            Measurement("(II.2) least V/V₁", states.quotient(V, "V1").min(), "≥", known.mu_f, rounding),
            Measurement("(III) largest V/(V₁ + V₂)", (V / distance).max(), "≤", upper),
        ],
        f"at {len(V1)} states, in the maps' own norms, with the least weight allowed, c = κ = {kappa:.4g}",
        ranked(V / distance, "V / (V₁ + V₂)", {"upper bound": upper}),
    )


def printed(instance: Instance) -> list[Measurement]:
    """In the Euclidean norm, with λ = λ* and x̂ along Q's softest direction, where c cancels from both sides."""
    if not instance.sde.affine:
        raise Undecided("V₃ is a quadratic form only for a quadratic objective")
    dense = instance.matrices
    curvatures, directions = dense.primal_spectrum
    x_hat = directions[:, 0]
    claimed = instance.constants.mu_f * curvatures[-1] - dense.kappa
    return [Measurement("(II.2) 2V/‖x̂‖² − μ_Φc", x_hat @ (dense.H + dense.L) @ x_hat, "≥", claimed)]


THEOREM: Theorem = Theorem(
    "Lemma 3.8",
    "V is zero at the optimum, and for c ≥ κ lies between (c + μ_f − κ)V₁ + (c − κ)V₂ and (c + 3κ + 2L_f)(V₁ + V₂).",
    check,
    Printed("(II.2) has μ_f L_Φ where its proof gives μ_f μ_Φ.", printed),
)
