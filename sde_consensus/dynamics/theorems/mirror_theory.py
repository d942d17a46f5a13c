"""What the theories of EPISMD and ISMD share: when they apply, their noise, and their closed-form linearisation."""

import dataclasses
import math
from typing import cast

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.linearisation import Linearisation
from integrators.equations.sde import AbstractSDE
from integrators.tracing.ownership import overrides
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.theorems import saddle
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import centred
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.offer import Theory


def _observed(sde: AbstractSDE, y: Parts) -> Parts:
    return cast(MirrorDescent, sde).observed(y)


def _multiplier_shocks(sde: claims.Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> tuple[Parts, Parts]:
    shocks = sde.diffusion(t, y, u)
    allowed = centred if cast(MirrorDescent, sde).phi.is_quadratic else jnp.zeros_like
    return shocks, (shocks[0], *map(allowed, shocks[1:]))


_KEEPS_OPTIMUM = claims.Test(_multiplier_shocks, "its noise moves the optimal multipliers")
"""The proofs need μ − μ* to stay in the range of L."""


class MirrorTheory(Theory):
    """A theorem belongs to the drift that it was proved for. A subclass with another keeps V, and gets no rate."""

    sde: MirrorDescent
    observed = staticmethod(_observed)

    @property
    def has_paper_drift(self) -> bool:
        """Whether the drift is the paper's, on the network's own Laplacian."""
        return not (self.sde.own_drift or overrides(self.sde.problem.network, "operator"))

    @property
    def objection(self) -> str:
        """Why the paper's theorems are not about these dynamics, or ""."""
        sde = self.sde
        name = type(sde).__name__
        if not self.has_paper_drift:
            changed = ", ".join(sorted(sde.own_drift)) or "the network's operator"
            return f"{name} overrides {changed}, and the theorems are about the paper's drift; test a rate of your own"
        if sde.known_noise is not None:
            return ""
        tests = claims.OF_NOISE["additive"] if sde.has_own_diffusion else ()
        if reason := claims.fault(sde, (*tests, _KEEPS_OPTIMUM)):
            return f"the theorems do not cover {sde.noise_name}, since {reason}; test a rate of your own"
        return ""

    @property
    def has_theorems(self) -> bool:
        return not self.objection

    def require_theorems(self) -> None:
        """Raise `AssumptionError` if the theorems do not apply."""
        if self.objection:
            raise AssumptionError(self.objection)

    def optimal_state(self) -> Parts:
        return self.sde.optimal_state

    @property
    def has_regular_rest(self) -> bool:
        return self.sde.problem.solution.interior

    @property
    def is_silent(self) -> bool:
        return self.sde.is_silent

    @property
    def has_steady_noise(self) -> bool:
        return self.sde.variances is not None

    def diffusion_matrix(self) -> np.ndarray:
        sde = self.sde
        if sde.known_noise is None:
            return super().diffusion_matrix()
        if sde.variances is None:
            raise AssumptionError(f"exact answers need a constant σ, or one for each node, and not {sde.noise_name}")
        levels = np.repeat(np.sqrt(sde.variances), sde.problem.dim)
        return np.eye(sde.size, len(levels)) * levels

    def with_noise(self, sigma: object) -> MirrorDescent:
        return self.sde.with_attributes(follows_sigma=True).with_attributes(sigma=sigma)

    @property
    def is_small(self) -> bool:
        return saddle.is_small(self.sde)

    @property
    def is_affine(self) -> bool:
        return self.sde.affine if self.has_paper_drift else super().is_affine

    @property
    def _has_closed_form(self) -> bool:
        # The closed form cannot tell whether noise on the multipliers leaves its coordinates.
        return self.has_paper_drift and (self.sde.known_noise is not None or self.has_theorems)

    def at_rest(self) -> Linearisation:
        return saddle.at_optimum(self.sde) if self._has_closed_form else super().at_rest()

    def at_start(self) -> Linearisation:
        has_blocks = self.has_paper_drift and self.sde.phi.is_smooth_at(self.sde.y0[0])
        return saddle.at_start(self.sde) if has_blocks else super().at_start()

    def estimated_step(self, is_split: bool) -> float:
        return super().estimated_step(is_split) / 2  # the multipliers' modes oscillate, which needs a margin


def divergence_noise(sde: MirrorDescent, rho: float = math.inf) -> float | None:
    """A bound on the M of V₁ on the region of size `rho`, which may be infinite; None unless the noise is constant."""
    variances = sde.variances
    if variances is None:
        return None
    level = float(sde.given_noise.level(0.0))
    weights = variances / level**2 if level else np.ones_like(variances)
    traces = np.broadcast_to(sde.phi.largest_traces(sde.problem.solution.x, rho), weights.shape)
    return float(weights[weights > 0] @ traces[weights > 0])


def source_of(sde: MirrorDescent, noise: float | None) -> float | None:
    """½σ²M, for a bound `noise` on M."""
    if sde.is_silent:
        return 0.0
    if noise is None or math.isinf(noise):
        return None
    return float(sde.given_noise.level(0.0)) ** 2 * noise / 2


def with_source(sde: MirrorDescent, certificate: Certificate, noise: float | None) -> Certificate:
    """`certificate` with the bound `noise` on M, and the source that follows."""
    source = source_of(sde, noise)
    if source is not None:
        return dataclasses.replace(certificate, noise=noise, source=source + certificate.bias)
    no_floor = f"no constant floor is known for {sde.noise_name}; check_decay measures it along the run"
    return dataclasses.replace(certificate, noise=noise, reason=certificate.reason or no_floor)
