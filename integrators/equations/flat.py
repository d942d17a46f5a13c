"""A state as one (size, P) matrix, and an SDE's coefficients as dense matrices."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.claims import check_linear
from integrators.equations.sde import AbstractSDE


def stacked(y: Parts) -> jax.Array:
    """All parts as one array of shape (size, P)."""
    return jnp.concatenate([part.reshape(-1, part.shape[-1]) for part in y])


def unstacked(sde: AbstractSDE, flat: Array) -> Parts:
    """The inverse of `stacked`."""
    ends = np.cumsum([part.size for part in sde.y0])
    return tuple(flat[end - part.size : end].reshape(*part.shape, -1) for part, end in zip(sde.y0, ends, strict=True))


def diffusion_columns(sde: AbstractSDE, t: Scalar, y: Parts) -> Parts:
    """The diffusion matrix of one path, whose `y` has P = 1: an array (*part shape, m) for each part."""
    count = math.prod(sde.noise_shape)
    copies = tuple(jnp.repeat(part, count, axis=-1) for part in y)
    return sde.diffusion(t, copies, jnp.eye(count).reshape(*sde.noise_shape, count))


def affine_drift(sde: AbstractSDE) -> tuple[Array, Array]:
    """A (size, size) and b (size, 1) of a linear SDE's drift Ay + b."""
    check_linear("drift", sde.drift, _start(sde))
    origin = unstacked(sde, jnp.zeros((sde.size, sde.size)))
    offset, slope = jax.jvp(lambda y: sde.drift(0.0, y), (origin,), (unstacked(sde, jnp.eye(sde.size)),))
    return stacked(slope), stacked(offset)[:, :1]


def affine_coefficients(sde: AbstractSDE) -> tuple[Array, Array, Array]:
    """A (size, size), b (size, 1) and G (size, m) of a linear SDE dy = (Ay + b) dt + G dW."""
    check_linear("diffusion", lambda t, y: diffusion_columns(sde, t, y), _start(sde))
    return *affine_drift(sde), stacked(diffusion_columns(sde, 0.0, _start(sde)))


def _start(sde: AbstractSDE) -> Parts:
    return tuple(jnp.asarray(part)[..., None] for part in sde.y0)
