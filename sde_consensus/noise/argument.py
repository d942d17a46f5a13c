"""From the argument `sigma=` to a diffusion."""

from collections.abc import Callable
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, is_traced, real
from integrators.arrays import Scalar
from integrators.tracing.user_function import UserFunction, check_real
from integrators.value import Value
from sde_consensus.model.problem import Problem
from sde_consensus.noise.constant import Constant, check_levels
from sde_consensus.noise.diffusion import Diffusion, NoiseSetting
from sde_consensus.noise.in_time import InTime

Sigma: TypeAlias = ArrayLike | Callable[[Scalar], Scalar] | NoiseSetting | Diffusion


def checked_noise(sigma: Sigma, problem: Problem, may_be_traced: bool = False) -> tuple[Sigma, Diffusion]:
    """`sigma` as it is kept and stored, and its diffusion on `problem`."""
    shape = problem.nodes, problem.dim
    if isinstance(sigma, NoiseSetting):
        return sigma, sigma.diffusion_for(problem)
    if isinstance(sigma, Diffusion):
        return sigma, sigma
    if isinstance(sigma, type):
        raise ValueError(f"sigma must be an object, such as Minibatch(4, step=0.05), not the class {sigma.__name__}")
    if callable(sigma):
        if not isinstance(sigma, Value):
            sigma = UserFunction.of(sigma).traced(np.float64(0))
        noise = InTime(sigma, shape)
        if not (may_be_traced and is_traced(noise)):
            noise.scale(0.0)
        return sigma, noise
    if may_be_traced and is_traced(sigma):
        check_real(sigma, "sigma")
        traced = jnp.asarray(sigma, float)
        check_levels(np.zeros(traced.shape), problem.nodes, "sigma")
        return traced, Constant(traced, shape)
    if not isinstance(sigma, list | tuple) and np.ndim(sigma) == 0:
        number = real("sigma", sigma, zero_allowed=True)
        return number, Constant(number, shape)
    levels = finite_array("sigma", sigma)
    check_levels(levels, problem.nodes, "sigma")
    return levels, Constant(levels, shape)
