"""U = V₁ + V₂ + γ⟨ẑ, e⟩, a Lyapunov function of this package and not of the paper, and its rate.

e is ν̂ = L⁺μ̂ less its Q-weighted average over the nodes. docs/bounds.md has the proof that 𝒟 ≥ rU.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts
from integrators.equations.sde import AbstractSDE
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.lyapunov import Divergences
from sde_consensus.dynamics.theorems.saddle import Saddle
from sde_consensus.maps.mirror_map import Distortion
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import inner
from sde_consensus.theory.constants import Constants

_CROSS_SHARE = 0.9
"""The cross term is kept below this share of V₁ + V₂, so that U stays positive."""


class TightRate(NamedTuple):
    """A rate r with 𝒟 ≥ rU, and the γ of that U."""

    rate: float
    gamma: float


def tight_rate(known: Constants, distortion: Distortion = Distortion()) -> TightRate:  # noqa: B008
    """The largest r, over γ, that the proof gives for these constants."""
    mu = known.mu_f
    spread = known.L_prime - known.mu_f
    s2 = known.s_low**2
    m, ell, k = distortion
    if not (mu > 0 and s2 > 0):
        raise AssumptionError("some fᵢ is not strongly convex; add a ridge")

    def rates(gamma: np.ndarray) -> np.ndarray:
        # With α = alpha − kr/2 and β = beta − s̲²r/2, 4αβ − γ²(μ_f − rm)² = ar² − br + c is convex in r, and not
        # positive where α or β vanishes. So all three conditions hold up to its smaller root.
        alpha = mu - ell * gamma
        beta = gamma * s2 - spread * gamma**2 / 4
        a = k * s2 - (gamma * m) ** 2
        b = 2 * (alpha * s2 + beta * k - gamma**2 * mu * m)
        c = 4 * alpha * beta - (gamma * mu) ** 2
        with np.errstate(all="ignore"):
            return np.where(c > 0, 2 * c / (b + np.sqrt(np.maximum(b * b - 4 * a * c, 0))), 0.0)

    low = 0.0
    high = min(_CROSS_SHARE * math.sqrt(s2 / ell), mu / ell, 4 * s2 / known.L_prime)
    for _ in range(5):
        gammas = np.linspace(low, high, 65)
        best = int(rates(gammas).argmax())
        low, high = gammas[max(best - 1, 0)], gammas[min(best + 1, 64)]
    # Near a double root, the square root keeps only half the digits.
    return TightRate(float(rates(gammas)[best]) * (1 - 1e-7), float(gammas[best]))


class TightFunction(Divergences):
    """U. Its cross term is linear in z, so its noise term is that of V₁."""

    name = "U"

    def __init__(self, sde: PrimalDual, gamma: float) -> None:
        super().__init__(sde)
        self.gamma = gamma
        self.average = sde.phi.metric_at(sde.problem.solution.x, sde.problem.nodes).weighted_average()

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        at = self.point(sde, y)
        z_hat = at.sde.phi.difference(at.z, self.y_star[0])
        nu_hat = at.primal_dual.psi.potential(self.mu_hat(at), at.sde.laplacian)  # L⁺μ̂
        e = nu_hat - self.average @ jnp.reshape(nu_hat, (-1, at.x.shape[-1]))
        return {"U": self.V1(at) + self.V2(at) + self.gamma * inner(z_hat, e)}

    def multiples_of_V1(self, sde: MirrorDescent) -> tuple[float, float]:
        return 1.0, 1 - _CROSS_SHARE

    def saddle_matrix(self, linear: Saddle) -> np.ndarray:
        P = super().saddle_matrix(linear)
        size = len(linear.K)
        P[:size, size:] = self.gamma * linear.U / linear.s
        P[size:, :size] = P[:size, size:].T
        return P
