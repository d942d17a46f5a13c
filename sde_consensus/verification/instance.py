"""The problem and the dynamics that the results are tested on, with the assumptions that several of them share."""

import functools

import numpy as np

from integrators.arrays import Array, Parts
from integrators.brownian.paths import Increment
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.ismd import ISMD
from sde_consensus.dynamics.theorems.saddle import is_small
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.certify import certify, constants
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.offer import DENSE_LIMIT
from sde_consensus.verification.matrices import Matrices
from sde_consensus.verification.outcome import Undecided
from sde_consensus.verification.states import States


class Instance:
    """EPISMD, and ISMD with the same problem and primal map. Each part is computed when a result first needs it.

    With `stand_ins`, a result that is about a special objective gets one made for it, on the same graph.
    """

    def __init__(self, sde: EPISMD, c: float | None = None, seed: int = 0, stand_ins: bool = False) -> None:
        self.sde = sde
        self.problem = sde.problem
        self.c = c
        self.seed = seed
        self.stand_ins = stand_ins
        self.scheme: Integrator = GaussSeidel()

    def random(self) -> np.random.Generator:
        """A fresh generator, so that a result does not depend on which others ran before it."""
        return np.random.default_rng(self.seed)

    def require_interior(self) -> None:
        if not self.problem.solution.interior:
            raise AssumptionError("Assumption 1 fails: the optimum lies on the boundary of the domain")

    def require_quadratic_maps(self) -> None:
        self.require_interior()
        if not self.sde.phi.is_quadratic:
            raise AssumptionError(
                "it needs a quadratic primal map: Section 4 and the proved rates assume one, and the entropy is "
                "outside Assumption 3, which asks for a smooth Φ"
            )

    def require_small(self) -> None:
        if not is_small(self.sde):
            size = self.problem.nodes * self.problem.dim
            raise Undecided(f"the test needs dense matrices, so N·d may be at most {DENSE_LIMIT}; it is {size}")

    @functools.cached_property
    def constants(self) -> Constants:
        self.require_quadratic_maps()
        return constants(self.sde)

    @property
    def convex_constants(self) -> Constants:
        """`constants`, for a result that assumes μ_f > 0."""
        if self.constants.mu_f == 0:
            raise AssumptionError("it needs every fᵢ to be strongly convex relative to Φ; add a ridge")
        return self.constants

    @functools.cached_property
    def certificate(self) -> Certificate:
        self.require_quadratic_maps()
        return _proved(certify(self.sde, self.c))

    @functools.cached_property
    def ismd(self) -> ISMD:
        self.require_interior()
        sde = self.sde
        try:
            return ISMD(self.problem, sde.primal, sde.sigma, sde.eta, sde.epsilon, sde.x0)
        except ValueError as error:
            raise AssumptionError(str(error)) from None

    @functools.cached_property
    def ismd_certificate(self) -> Certificate:
        return _proved(certify(self.ismd))

    @functools.cached_property
    def states(self) -> States:
        self.require_quadratic_maps()
        return States(self.sde, certify(self.sde, self.c).c or 1.0, self.random())

    @functools.cached_property
    def matrices(self) -> Matrices:
        self.require_quadratic_maps()
        self.require_small()
        return Matrices(self.sde)

    def steps(self, sde: EPISMD, delta: float, y: Parts, count: int, noisy: bool = False) -> list[Parts]:
        """The batch of states `y`, and what each of `count` steps of the paper's scheme makes of it."""
        states = [y]
        random = self.random()
        for _ in range(count):
            shape = *sde.noise_shape, y[0].shape[-1]
            dW = np.sqrt(delta) * random.standard_normal(shape) if noisy else np.zeros(shape)
            states.append(on_host_unoptimised(_step, self.scheme, sde, float(delta), states[-1], dW))
        return states


def _step(scheme: Integrator, sde: EPISMD, delta: float, y: Parts, dW: Array) -> Parts:
    return scheme.step(sde, 0.0, delta, y, scheme.init(sde, 0.0, delta, y), Increment(dW, None))[0]


def _proved(certificate: Certificate) -> Certificate:
    if not certificate.proved:
        raise AssumptionError(certificate.reason)
    return certificate
