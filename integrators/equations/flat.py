"""A state as one (size, P) matrix, and an SDE's coefficients as dense matrices."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.sde import AbstractSDE
from integrators.equations.starts import Starts, checked_starts, count_of
from integrators.equations.system import System
from integrators.tracing.compiling import on_host, on_host_unoptimised
from integrators.tracing.ownership import holds_users_code


def stacked(y: Parts) -> jax.Array:
    """All parts as one array of shape (size, P)."""
    return jnp.concatenate([part.reshape(-1, part.shape[-1]) for part in y])


def unstacked(sde: System, flat: Array) -> Parts:
    """The inverse of `stacked`."""
    ends = np.cumsum([part.size for part in sde.y0])
    return tuple(flat[end - part.size : end].reshape(*part.shape, -1) for part, end in zip(sde.y0, ends, strict=True))


def underlying_states(sde: AbstractSDE, y: Parts) -> jax.Array:
    """The states of `sde.underlying`, stacked."""
    return stacked(sde.underlying_state(y))


def initial_states(sde: AbstractSDE, starts: Starts | None) -> np.ndarray | None:
    """`starts` as states of `sde.underlying`, of shape (size, paths)."""
    if starts is None:
        return None
    checked = checked_starts(starts)
    return on_host_unoptimised(underlying_states, sde, sde.states_at(checked, count_of(checked)))


def as_vector(state: Parts) -> np.ndarray:
    """The state of one path as a NumPy vector of shape (size,)."""
    return np.concatenate([np.ravel(part) for part in state])


def diffusion_columns(sde: AbstractSDE, t: Scalar, y: Parts) -> Parts:
    """The diffusion matrix of one path, whose `y` has P = 1: an array (*part shape, m) for each part."""
    count = math.prod(sde.noise_shape)
    copies = tuple(jnp.repeat(part, count, axis=-1) for part in y)
    return sde.diffusion(t, copies, jnp.eye(count).reshape(*sde.noise_shape, count))


def affine_drift(sde: AbstractSDE) -> tuple[np.ndarray, np.ndarray]:
    """A (size, size) and b (size, 1) of a linear SDE's drift Ay + b."""
    if holds_users_code(sde):
        claims.check(sde, "linear", claims.AFFINE_DRIFT)
    return on_host(_affine_drift, sde)


def _affine_drift(sde: AbstractSDE) -> tuple[Array, Array]:
    # Not at zero, where the derivative that JAX gives a kink need not be that of the whole.
    states = claims.generic_state(sde, sde.size)
    _, slope = jax.jvp(lambda y: sde.drift(0.0, y), (states,), (unstacked(sde, jnp.eye(sde.size)),))
    offset = sde.drift(0.0, unstacked(sde, jnp.zeros((sde.size, 1))))
    return stacked(slope), stacked(offset)


def constant_diffusion(sde: AbstractSDE) -> np.ndarray:
    """G (size, m) of an SDE whose noise is G dW."""
    if holds_users_code(sde):
        claims.check(sde, "linear", claims.CONSTANT_NOISE)
    return diffusion_at(sde, sde.y0)


def diffusion_at(sde: AbstractSDE, state: Parts) -> np.ndarray:
    """The diffusion matrix (size, m) at time 0, for a state without the axis of paths."""
    return on_host(_diffusion_at, sde, state)


def _diffusion_at(sde: AbstractSDE, state: Parts) -> Array:
    return stacked(diffusion_columns(sde, 0.0, tuple(part[..., None] for part in state)))
