"""What the theories of EPISMD and ISMD share: when they apply, their noise, and their closed-form linearisation."""

import dataclasses
import math
from typing import TypeVar, cast

import jax.numpy as jnp
import numpy as np
import scipy.sparse

from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.flat import as_vector
from integrators.equations.linearisation import Linearisation
from integrators.equations.sde import AbstractSDE
from integrators.tracing.ownership import holds_users_code, overrides
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.theorems import saddle
from sde_consensus.dynamics.theorems.lyapunov import MirrorFunction
from sde_consensus.dynamics.theorems.searched import SearchedFunction, leaves_rest, searched_certificate
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import centred
from sde_consensus.model.objectives.curvature import curvature_fault
from sde_consensus.theory.certificate import Certificate, SourceBound
from sde_consensus.theory.distance import SquaredDistance
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import Theory
from sde_consensus.theory.searched_certificate import SearchedCertificate


def _observed(sde: AbstractSDE, y: Parts) -> Parts:
    return cast(MirrorDescent, sde).observed(y)


def _multiplier_shocks(sde: claims.Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> tuple[Parts, Parts]:
    shocks = sde.diffusion(t, y, u)
    allowed = centred if cast(MirrorDescent, sde).phi.is_quadratic else jnp.zeros_like
    return shocks, (shocks[0], *map(allowed, shocks[1:]))


def _shocks_beyond_z(sde: claims.Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> tuple[Parts, Parts]:
    shocks = sde.diffusion(t, y, u)
    return shocks, (shocks[0], *map(jnp.zeros_like, shocks[1:]))


_Certificate = TypeVar("_Certificate", bound=Certificate)
_SPARES_MULTIPLIERS = claims.Test(_shocks_beyond_z, "its noise moves the multipliers")
_KEEPS_OPTIMUM = claims.Test(_multiplier_shocks, "its noise moves the optimal multipliers")
"""The proofs need μ − μ* to stay in the range of L."""


class MirrorTheory(Theory):
    """A theorem belongs to the drift that it was proved for. A subclass with another keeps V, and gets no rate."""

    sde: MirrorDescent
    observed = staticmethod(_observed)
    knows_its_noise = True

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
        if sde.known_noise is not None or sde.has_our_noise:  # sampled links move μ within the range of L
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

    def searched_certificate(self) -> SearchedCertificate:
        return self.completed(searched_certificate(self.sde))

    def rests_elsewhere(self, starts: np.ndarray) -> bool:
        return leaves_rest(self.sde, starts - as_vector(self.sde.y0)[:, None])

    def certified_function(self, certificate: Certificate) -> LyapunovFunction:
        if isinstance(certificate, SearchedCertificate):
            return SearchedFunction(self.sde, certificate)
        return super().certified_function(certificate)

    def squared_distance(self) -> SquaredDistance:
        return SquaredDistance(self.sde.problem.solution.x)

    @property
    def noise_reads_x_alone(self) -> bool:
        return self.sde.known_noise is not None and self.sde.has_our_noise

    @property
    def noise_moves_multipliers(self) -> bool:
        return self.sde.known_noise is None and claims.fault(self.sde, (_SPARES_MULTIPLIERS,)) is not None

    def assumption(self, needs_constants: bool) -> str:
        if not self.sde.objective.is_on_trust:
            return ""
        return (
            "your objective has the convexity and smoothness that you give" if needs_constants else "your f is convex"
        )

    def contradiction(self, x: np.ndarray) -> str:
        return curvature_fault(self.sde.objective, x)

    def source_bound(self, function: LyapunovFunction) -> SourceBound | None:
        noise = self.sde.known_noise
        if noise is None or holds_users_code(noise) or not (self.has_theorems and isinstance(function, MirrorFunction)):
            return None
        of_V1 = noise.growth(self.sde, self.sde.problem.solution.x)
        multiples = function.multiples_of_V1(self.sde)
        if of_V1 is None or multiples is None:
            return None
        most_source, least_value = multiples
        if of_V1.b == 0:
            return SourceBound(most_source * of_V1.a, 0.0)
        if least_value <= 0:
            return None
        return SourceBound(most_source * of_V1.a, most_source * of_V1.b / least_value)

    def completed(self, certificate: _Certificate) -> _Certificate:
        """A proved `certificate` with its assumption, and what is known of a source that no constant bounds."""
        if not certificate.proved:
            return certificate
        certificate = dataclasses.replace(certificate, assumption=self.assumption(needs_constants=True))
        if certificate.source is not None:
            return certificate
        growth = self.source_bound(self.certified_function(certificate))
        if growth is not None:
            growth = growth._replace(a=growth.a + certificate.bias)
        certificate = dataclasses.replace(certificate, growth=growth)
        if certificate.floor is not None:
            return certificate
        reason = f"no constant floor is known for {self.sde.noise_name}; check_decay measures it along the run"
        if self.sde.noise != "additive" and (growth is None or growth.b > 0):
            reason += (
                ". This is the rate of the drift, and noise that grows with the state lowers it: see mean_square_rate"
            )
        return dataclasses.replace(certificate, reason=reason)

    @property
    def condition(self) -> float:
        return self.sde.condition

    def noise_remedy(self, factor: float) -> str:
        remedy = "" if self.sde.has_own_diffusion else self.sde.given_noise.remedy(factor)
        return remedy or super().noise_remedy(factor)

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

    def with_noise_linearised(self) -> Linearisation:
        return self.at_rest() if self._has_closed_form else super().with_noise_linearised()

    def centre(self) -> np.ndarray:
        if self._has_closed_form and not (self.is_small and self.is_affine):
            return as_vector(self.sde.optimal_state)
        return super().centre()

    @property
    def knows_what_is_conserved(self) -> bool:
        return (self._has_closed_form and self.sde.has_our_noise) or super().knows_what_is_conserved

    def directions(self, also: np.ndarray) -> scipy.sparse.csr_array:
        if not self._has_closed_form:
            return super().directions(also)
        # z is free. The multipliers keep their sum over the nodes, and move only where x can.
        problem = self.sde.problem
        of_x = _zero_sums(problem.dim) if problem.domain == "simplex" else scipy.sparse.eye_array(problem.dim)
        of_multipliers = scipy.sparse.kron(_zero_sums(problem.nodes), of_x, format="csr")
        blocks = [scipy.sparse.eye_array(problem.nodes * problem.dim), of_multipliers]
        return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks[: len(self.sde.y0)]))

    def at_start(self) -> Linearisation:
        has_blocks = self.has_paper_drift and self.sde.phi.is_smooth_at(self.sde.y0[0])
        return saddle.at_start(self.sde) if has_blocks else super().at_start()

    def estimated_step(self, is_split: bool) -> float:
        return super().estimated_step(is_split) / 2  # the multipliers' modes oscillate, which needs a margin


def _zero_sums(size: int) -> scipy.sparse.sparray:
    """Columns that raise one entry and lower the last."""
    return scipy.sparse.vstack([scipy.sparse.eye_array(size - 1), -np.ones((1, size - 1))])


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
        source += certificate.bias
    return dataclasses.replace(certificate, noise=noise, source=source)
