"""The region around an interior optimum on which the entropy map is close to a quadratic one."""

import math

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor, Step, Total
from integrators.engine.plan import Plan
from integrators.engine.solve import solve
from integrators.equations.sde import AbstractSDE
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.dynamics.theorems.constants import check_curvature, with_coupling
from sde_consensus.dynamics.theorems.tight import TightRate, tight_rate
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.domain import tangent_basis
from sde_consensus.model.matrix import is_definite, relative_eigenvalues
from sde_consensus.theory.constants import Constants
from sde_consensus.theory.stability import fastest_rate, stable_step

_PILOT_PATHS, _PILOT_STEPS, _PILOT_WORK = 32, 20_000, 2e8
_PILOT_SEED = 2**127 + 1
"""No user's seed, so that the region does not depend on the paths that are tested."""
_MARGIN, _LEAST_MARGIN = 1.25, 0.1
_WIDEST = 500.0
"""exp(ρ) overflows soon after this."""


class Excursion(Monitor):
    """Records "excursion": the least ρ whose region has held the path at every step so far."""

    def __init__(self, sde: PrimalDual) -> None:
        self.z_star = sde.optimal_state[0][..., None]
        self.phi = sde.phi

    def __repr__(self) -> str:
        return "Excursion"

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        z = sde.underlying_state(y)[0]
        return {"excursion": self.phi.excursion(z, self.z_star)}

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total:
        return (self(sde, 0.0, y)["excursion"],)

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        return (jnp.maximum(total[0], self(sde, step.t, step.new)["excursion"]),)

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        return {"excursion": total[0]}


@remembered
def constants_at_optimum(sde: PrimalDual) -> Constants:
    """μ_f, L′ and s̲ relative to Q = ∇²Φ(x*), on the directions in which x can move, without any entropy term."""
    problem = sde.problem
    x_star = problem.solution.x
    if not problem.solution.interior:
        raise AssumptionError("the optimum lies on the boundary; an entropy term moves it inside")
    Q = sde.phi.metric_at(x_star, problem.nodes)
    if x_star.min() < 1e-9 * x_star.max():
        raise AssumptionError(f"the optimum is too near the boundary ({x_star.min():.1e}); raise the entropy term")
    lower, upper = sde.objective.without_entropy().curvature()
    if upper is None:
        raise AssumptionError("the objective has no known constants; give it both convexity= and smoothness=")
    check_curvature(sde)
    if lower is None:
        lower = 0 * upper
    basis = tangent_basis(problem.domain, problem.dim)
    lower, upper, metric = (basis.T @ each @ basis for each in (lower, upper, Q.blocks()))
    mu_f = relative_eigenvalues(lower, metric).min() if is_definite(lower).all() else 0.0
    L_f = relative_eigenvalues(upper, metric).max()
    return with_coupling(sde, Q, sde.eta * float(mu_f), sde.eta * float(L_f))


def regional_rate(sde: PrimalDual, rho: float) -> TightRate:
    """The rate of U on the region of size `rho`."""
    known = constants_at_optimum(sde)
    if rho > _WIDEST:
        raise AssumptionError(f"a region of ρ = {rho:.3g} is too wide to bound anything; lower σ")
    distortion = sde.phi.distortion(sde.problem.solution.x, rho)
    weight = sde.eta * sde.objective.entropy_weight  # an entropy term has the curvature of Φ itself
    mu_f = known.mu_f + weight * distortion.least
    L_prime = known.L_prime + weight * distortion.most
    return tight_rate(known._replace(mu_f=mu_f, L_prime=L_prime), distortion)


def first_excursion(sde: PrimalDual) -> float:
    """The least ρ whose region holds the start."""
    return float(on_host_unoptimised(Excursion(sde).__call__, sde, 0.0, sde.start())["excursion"][0])


@remembered
def suggested_rho(sde: PrimalDual) -> float:
    """A region that a few pilot paths stay in, with a margin. Without noise they are the noise-free path."""
    horizon = 4 / regional_rate(sde, 1.0).rate
    scheme = GaussSeidel()
    dt = min(0.2 / fastest_rate(sde), stable_step(sde, scheme) / 8)
    affordable = max(_PILOT_WORK / (_PILOT_PATHS * sde.work_per_step), 500)
    steps = math.ceil(min(horizon / dt, _PILOT_STEPS, affordable))
    grid = Grid(steps * dt, dt, saves=2)
    steady = sde.with_attributes(given_noise=sde.given_noise.held())  # σ(t) need not be defined this far
    plan = Plan(
        steady, scheme, grid, paths=_PILOT_PATHS, seed=_PILOT_SEED, monitors=[Excursion(sde)], quick_to_compile=True
    )
    pilot, _ = solve(plan)
    widest = pilot.values["excursion"].max()
    if not np.isfinite(widest):
        raise AssumptionError("the pilot paths that choose the region blew up; lower σ, or give rho=")
    return math.ceil(100 * (_MARGIN * widest + _LEAST_MARGIN)) / 100
