"""What a run and its checks cost. It is counted and never timed, so that a seed repeats on any machine.

The unit is a second on two cores of a server, to which the constants were fitted. It can be off by a factor of two.
"""

import math

from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from sde_consensus.checks.ensembles import BIAS_PATHS
from sde_consensus.model.problem import problem_of
from sde_consensus.theory.function import FEW_DIRECTIONS
from sde_consensus.theory.offer import theory_of

_STEP = 4e-6
"""Of a step, however few the paths."""
_COORDINATE = 5e-9
_ROW = 4e-9
"""Of one row's loss, beside its products."""
_ENTRY = 1.1e-10
"""Of one entry of the data, in the two products of a gradient."""
_PRODUCT = 4e-11
"""Of one multiplication and addition in a product of dense matrices."""
_DENSE_PRODUCTS = 200
"""Those of the exact sampler's transitions: for the run, and for Dynkin's identity."""


def seconds(sde: AbstractSDE, integrator: Integrator, steps: float, paths: int) -> float:
    """The cost of an ensemble with every bound's monitor, and of its first paths with half the step."""
    dynamics = theory_of(sde).sde
    shared, each = _cost_of_a_step(dynamics, integrator)
    of_run = steps * (shared + paths * each)
    if integrator.is_exact:
        return of_run + _DENSE_PRODUCTS * _PRODUCT * dynamics.size**3
    return of_run + 2 * steps * (shared + min(paths, BIAS_PATHS) * each)


def _cost_of_a_step(sde: AbstractSDE, integrator: Integrator) -> tuple[float, float]:
    """What all paths share, and what each adds."""
    shared = _STEP
    each = _COORDINATE * integrator.work_per_step(sde)
    problem = problem_of(sde)
    if problem is None:
        return shared, each

    rows = problem.objective.gradient_cost
    of_blocks = _PRODUCT * sde.size * problem.dim
    of_gradient = rows * (_ROW + _ENTRY * problem.dim)
    each += of_blocks + 2 * of_gradient  # the averaged bound's monitor reads every row again

    theory = theory_of(sde)
    if theory.has_steady_noise or theory.is_silent:
        return shared, each
    # Otherwise a monitor sums the noise's source at every step.
    of_closed_form = _PRODUCT * (rows + sde.size) * problem.dim**2
    if not theory.has_theorems:
        of_derivatives = 2 * (_COORDINATE * sde.size + _PRODUCT * sde.size**2)
        directions = math.prod(sde.noise_shape)
        each += of_derivatives * (directions if directions <= FEW_DIRECTIONS else 1)
    elif sde.noise == "additive":
        shared += of_closed_form
    else:
        each += of_closed_form
    return shared, each


def duration(cost: float) -> str:
    """A cost in words, such as "20 s" or "3 minutes"."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if cost >= 2 * length:
            return f"{cost / length:,.0f} {unit}"
    return f"{math.ceil(cost)} s"
