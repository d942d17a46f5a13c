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
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.forms import required_form
from sde_consensus.dynamics.mirror_descent import remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.domain import tangent_basis
from sde_consensus.model.matrix import is_definite, relative_eigenvalues
from sde_consensus.theory.constants import Constants, check_curvature, with_coupling
from sde_consensus.theory.stability import fastest_rate, stable_step
from sde_consensus.theory.tight import TightRate, tight_rate

_PILOT_PATHS, _PILOT_STEPS, _PILOT_WORK = 32, 20_000, 2e8
_PILOT_SEED = 2**127 + 1
"""No user's seed, so that the region does not depend on the paths that are tested."""
_MARGIN, _LEAST_MARGIN = 1.25, 0.1
_WIDEST = 500.0
"""exp(ρ) overflows soon after this."""


class Excursion(Monitor):
    """Records "excursion": the least ρ whose region has held the path at every step so far."""

    def __init__(self, sde: EPISMD) -> None:
        self.z_star = sde.optimal_state[0][..., None]

    def __repr__(self) -> str:
        return "Excursion"

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        form = required_form(sde, "a region")
        return {"excursion": form.native.phi.excursion(form.native_state(y)[0][0], self.z_star)}

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total:
        return (self(sde, 0.0, y)["excursion"],)

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        return (jnp.maximum(total[0], self(sde, step.t, step.new)["excursion"]),)

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        return {"excursion": total[0]}


@remembered
def constants_at_optimum(sde: EPISMD) -> Constants:
    """μ_f, L′ and s̲ relative to Q = ∇²Φ(x*), on the directions in which x can move, without any entropy term."""
    problem = sde.problem
    x_star, basis = problem.solution.x, tangent_basis(problem.domain, problem.dim)
    if not problem.solution.interior:
        raise AssumptionError("the optimum lies on the boundary; an entropy term moves it inside")
    Q = sde.phi.metric_at(x_star, problem.nodes)
    if x_star.min() < 1e-9 * x_star.max():
        raise AssumptionError(f"the optimum is too near the boundary ({x_star.min():.1e}); raise the entropy term")
    lower, upper = sde.objective.without_entropy().curvature()
    if upper is None:
        raise AssumptionError("the objective has no known constants; give it both convexity= and smoothness=")
    check_curvature(sde)
    lower, upper, along = (
        basis.T @ each @ basis for each in (0 * upper if lower is None else lower, upper, Q.blocks())
    )
    mu_f = relative_eigenvalues(lower, along).min() if is_definite(lower).all() else 0.0
    return with_coupling(sde, Q, sde.eta * float(mu_f), sde.eta * float(relative_eigenvalues(upper, along).max()))


def regional_rate(sde: EPISMD, rho: float) -> TightRate:
    """The rate of U on the region of size `rho`."""
    known, weight = constants_at_optimum(sde), sde.eta * sde.objective.entropy_weight
    if rho > _WIDEST:
        raise AssumptionError(f"a region of ρ = {rho:.3g} is too wide to bound anything; lower σ")
    distortion = sde.phi.distortion(sde.problem.solution.x, rho)
    least, most = weight * distortion.least, weight * distortion.most
    return tight_rate(known._replace(mu_f=known.mu_f + least, L_prime=known.L_prime + most), distortion)


def first_excursion(sde: EPISMD) -> float:
    """The least ρ whose region holds the start."""
    return float(on_host_unoptimised(Excursion(sde).__call__, sde, 0.0, sde.start())["excursion"][0])


@remembered
def suggested_rho(sde: EPISMD) -> float:
    """A region that a few pilot paths stay in, with a margin. Without noise they are the noise-free path."""
    horizon, scheme = 4 / regional_rate(sde, 1.0).rate, GaussSeidel()
    dt = min(0.2 / fastest_rate(sde), stable_step(sde, scheme) / 8)
    steps = math.ceil(min(horizon / dt, _PILOT_STEPS, max(_PILOT_WORK / (_PILOT_PATHS * sde.work_per_step), 500)))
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
