"""The largest stable step of a scheme on given modes, and the fastest mode of a drift too large to linearise."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from integrators.arrays import Array, Parts
from integrators.equations.linearisation import decaying
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host

_POWER_ITERATIONS = 60


def spectral_limit(amplification: Callable[[np.ndarray], np.ndarray | None], eigenvalues: np.ndarray) -> float:
    """The first h at which |amplification(hλ)| passes 1 for a decaying mode λ; 0 if at once, infinite if never."""
    modes = decaying(eigenvalues)
    if not modes.size:
        return math.inf

    def grows(steps: np.ndarray) -> np.ndarray:
        return np.abs(np.asarray(amplification(np.outer(steps, modes)))).max(axis=1) > 1 + 1e-14

    steps = np.geomspace(1e-8, 1e8, 321) / np.abs(modes).max()
    unstable = grows(steps)
    if unstable[0]:
        return 0.0
    if not unstable.any():
        return math.inf
    for _ in range(4):
        first = grows(steps).argmax()
        steps = np.linspace(steps[first - 1], steps[first], 65)
    return float(steps[0])


def spectral_radius(sde: AbstractSDE) -> float:
    """An estimate of the largest size of an eigenvalue of the drift's Jacobian at the start."""
    return float(on_host(_power_iteration, sde, sde.start(), np.random.default_rng(0).standard_normal(sde.size)))


def _power_iteration(sde: AbstractSDE, y: Parts, vector: Array) -> Array:
    flat, unravel = ravel_pytree(y)
    _, jacobian = jax.linearize(lambda state: ravel_pytree(sde.drift(0.0, unravel(state)))[0], flat)

    def iterate(unit: Array, _: None) -> tuple[Array, Array]:
        image = jacobian(unit)
        length = jnp.linalg.norm(image)
        return image / length, jnp.log(length)

    _, growth = jax.lax.scan(iterate, vector, length=_POWER_ITERATIONS)
    return jnp.exp(growth[_POWER_ITERATIONS // 2 :].mean())
