"""The constants of a primal–dual method with quadratic maps, and the rates that are made of them."""

import math
from typing import NamedTuple


class Constants(NamedTuple):
    """The constants of the scaled pair (ηf, εL). Unless `exact`, L′, s̲ and s̄ are proved bounds on the safe side."""

    mu_f: float
    """μ_f Q ⪯ ∇²f."""
    L_f: float
    """∇²f ⪯ L_f Q."""
    L_prime: float
    """L′ = L_f + λ_max(Q⁻¹L)."""
    s_low: float
    """s̲: the root of the smallest nonzero eigenvalue of Q⁻¹LR⁻¹L."""
    s_high: float
    """s̄: the root of its largest."""
    exact: bool = True

    def rate(self, c: float) -> float:
        """The closed-form rate of Proposition 3.9 at the weight c; 0 unless c > L′ + s̄²/μ_f, which also exceeds s̄."""
        primal = 2 * ((c - self.L_prime) * self.mu_f - self.s_high**2) / (c + self.L_prime + self.s_high)
        dual = self.s_low**2 / (c + self.s_high)
        return max(0.0, min(primal, dual))

    def best_c(self) -> float:
        """The c that maximises `rate`: where its rising and its falling branch cross. Needs μ_f > 0."""
        least = self.L_prime + self.s_high**2 / self.mu_f
        ratio = self.s_low**2 / (2 * self.mu_f)
        # With c = least + e, the crossing solves e² + linear · e = constant.
        linear = least + self.s_high - ratio
        constant = ratio * (least + self.L_prime + self.s_high)
        excess = 2 * constant / (linear + math.sqrt(linear**2 + 4 * constant))
        return least + max(excess, 1e-10 * least)

    def step_limit(self) -> float:
        """The limit on δ in the corrected Proposition 4.6."""
        return min(1 / (2 * self.L_prime), self.mu_f / self.s_high**2)

    def contraction_gap(self, delta: float) -> float:
        """1 − ρ in Proposition 4.6; ρ itself is often too close to 1 for floating point."""
        return min(delta * self.mu_f * (1 - delta * self.L_prime), (delta * self.s_low) ** 2)
