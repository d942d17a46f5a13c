"""U = V₁ + V₂ + γ⟨ẑ, e⟩, a Lyapunov function of this package and not of the paper, and its rate.

e is ν̂ = L⁺μ̂ less its Q-weighted average over the nodes. docs/bounds.md has the proof that 𝒟 ≥ rU.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts
from integrators.equations.sde import AbstractSDE
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.maps.mirror_map import Distortion
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import inner
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.linearisation import Linearisation
from sde_consensus.theory.lyapunov import Divergences

_CROSS_SHARE = 0.9
"""The cross term is kept below this share of V₁ + V₂, so that U stays positive."""


class TightRate(NamedTuple):
    """A rate r with 𝒟 ≥ rU, and the γ of that U."""

    rate: float
    gamma: float


def tight_rate(known: Constants, distortion: Distortion = Distortion()) -> TightRate:  # noqa: B008
    """The largest r, over γ, that the proof gives for these constants."""
    mu, spread, s2 = known.mu_f, known.L_prime - known.mu_f, known.s_low**2
    m, ell, k = distortion
    if not (mu > 0 and s2 > 0):
        raise AssumptionError("some fᵢ is not strongly convex; add a ridge")

    def rates(gamma: np.ndarray) -> np.ndarray:
        # With α = alpha − kr/2 and β = beta − s̲²r/2, 4αβ − γ²(μ_f − rm)² = ar² − br + c is convex in r, and not
        # positive where α or β vanishes. So all three conditions hold up to its smaller root.
        alpha, beta = mu - ell * gamma, gamma * s2 - spread * gamma**2 / 4
        a, b = k * s2 - (gamma * m) ** 2, 2 * (alpha * s2 + beta * k - gamma**2 * mu * m)
        c = 4 * alpha * beta - (gamma * mu) ** 2
        with np.errstate(all="ignore"):
            return np.where(c > 0, 2 * c / (b + np.sqrt(np.maximum(b * b - 4 * a * c, 0))), 0.0)

    low, high = 0.0, min(_CROSS_SHARE * math.sqrt(s2 / ell), mu / ell, 4 * s2 / known.L_prime)
    for _ in range(5):
        gammas = np.linspace(low, high, 65)
        best = int(rates(gammas).argmax())
        low, high = gammas[max(best - 1, 0)], gammas[min(best + 1, 64)]
    # Near a double root, the square root keeps only half the digits.
    return TightRate(float(rates(gammas)[best]) * (1 - 1e-7), float(gammas[best]))


class TightFunction(Divergences):
    """U. Its cross term is linear in z, so its noise term is that of V₁."""

    name = "U"

    def __init__(self, sde: EPISMD, gamma: float) -> None:
        super().__init__(sde)
        self.gamma = gamma
        self.average = sde.phi.metric_at(sde.problem.solution.x, sde.problem.nodes).weighted_average()

    def parts(self, sde: AbstractSDE, y: Parts) -> dict[str, Array]:
        sde, y, x = self._in_z(sde, y)
        nu_hat = sde.psi.potential(y[1] - self.y_star[1], sde.laplacian)
        e = nu_hat - self.average @ jnp.reshape(nu_hat, (-1, x.shape[-1]))
        V1, V2 = self._divergences(sde, y, x)
        return {"U": V1 + V2 + self.gamma * inner(sde.phi.difference(y[0], self.y_star[0]), e)}

    def matrix(self, linear: Linearisation) -> np.ndarray:
        P, size = super().matrix(linear), len(linear.K)
        P[:size, size:] = self.gamma * linear.U / linear.s
        P[size:, :size] = P[:size, size:].T
        return P
