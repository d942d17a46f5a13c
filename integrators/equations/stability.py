"""The largest step at which a scheme is stable on a linearised drift."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from integrators.arrays import Array, Parts
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host, on_host_unoptimised

_DENSE_SIZE = 1000
_POWER_ITERATIONS = 60


def euler_limit(eigenvalues: np.ndarray) -> float:
    """The largest h with |1 + hλ| ≤ 1 for every decaying mode λ; infinite if no mode decays."""
    decaying = _decaying(eigenvalues)
    return float(np.min(-2 * decaying.real / np.abs(decaying) ** 2, initial=math.inf))


def _decaying(eigenvalues: np.ndarray) -> np.ndarray:
    return eigenvalues[eigenvalues.real < -1e-12 * np.abs(eigenvalues).max()]


def spectral_limit(amplification: Callable[[np.ndarray], np.ndarray | None], eigenvalues: np.ndarray) -> float:
    """The first h at which |amplification(hλ)| passes 1 for a decaying mode λ; 0 if at once, infinite if never."""
    decaying = _decaying(eigenvalues)
    if not decaying.size:
        return math.inf
    steps = np.geomspace(1e-8, 1e8, 321) / np.abs(decaying).max()
    for narrowing in range(4):
        grows = np.abs(np.asarray(amplification(np.outer(steps, decaying)))).max(axis=1) > 1 + 1e-14
        if not narrowing and (grows[0] or not grows.any()):
            return 0.0 if grows[0] else math.inf
        steps = np.linspace(steps[grows.argmax() - 1], steps[grows.argmax()], 65)
    return float(steps[0])


def _flat_drift(sde: AbstractSDE, y: Parts) -> tuple[Callable[[Array], Array], Array]:
    flat, unravel = ravel_pytree(y)
    return lambda state: ravel_pytree(sde.drift(0.0, unravel(state)))[0], flat


def drift_jacobian(sde: AbstractSDE, y: Parts) -> Array:
    """The (size, size) Jacobian of the drift at time 0 and at the state `y` of one path."""
    drift, flat = _flat_drift(sde, y)
    return jax.jacfwd(drift)(flat)


def _power_iteration(sde: AbstractSDE, y: Parts, vector: Array) -> Array:
    drift, flat = _flat_drift(sde, y)
    _, jacobian = jax.linearize(drift, flat)

    def iterate(unit: Array, _: None) -> tuple[Array, Array]:
        image = jacobian(unit)
        return image / jnp.linalg.norm(image), jnp.log(jnp.linalg.norm(image))

    _, growth = jax.lax.scan(iterate, vector, length=_POWER_ITERATIONS)
    return jnp.exp(growth[_POWER_ITERATIONS // 2 :].mean())


def spectral_radius(sde: AbstractSDE) -> float:
    """An estimate of the largest size of an eigenvalue of the drift's Jacobian at the start."""
    return float(on_host(_power_iteration, sde, sde.start(), np.random.default_rng(0).standard_normal(sde.size)))


def start_eigenvalues(sde: AbstractSDE) -> np.ndarray | None:
    """The eigenvalues of the drift's Jacobian at the start; None if it is too large to form, or not finite."""
    if sde.size > _DENSE_SIZE:
        return None
    jacobian = on_host_unoptimised(drift_jacobian, sde, sde.start())
    return np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else None


def explicit_limit(sde: AbstractSDE) -> float:
    """Euler's limit for the drift linearised at the start. A large SDE gets 2 over an estimated spectral radius."""
    if sde.size <= _DENSE_SIZE:
        eigenvalues = start_eigenvalues(sde)
        return math.inf if eigenvalues is None else euler_limit(eigenvalues)
    radius = spectral_radius(sde)
    return 2 / radius if radius > 0 else math.inf
