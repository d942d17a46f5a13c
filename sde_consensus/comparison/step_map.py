"""One step of an integrator on a linear SDE is an affine map. Read it off, and find where repeating it leads."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Carry, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.flat import stacked, unstacked
from integrators.equations.sde import AbstractSDE
from integrators.schemes.exact_sampler import ExactSampler
from integrators.schemes.integrator import Integrator
from integrators.tracing.compiling import on_host
from integrators.tracing.precision import float64


class StepMap(NamedTuple):
    """s⁺ = matrix · s + offset + noise of the given covariance. s is the state, then any memory of the scheme."""

    matrix: np.ndarray
    offset: np.ndarray
    covariance: np.ndarray

    def radius(self, conserved: int) -> float:
        """The spectral radius, without the `conserved` directions in which the SDE itself never moves."""
        values = np.linalg.eigvals(self.matrix)
        return float(np.abs(values[np.argsort(np.abs(values - 1))[conserved:]]).max())

    def stationary(self, start: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The limiting mean and covariance of the state from `start`, given a `radius` below 1.

        The map is squared until it has settled; a Lyapunov solver would fail on the conserved directions.
        """
        matrix, offset, covariance = self
        for _ in range(3 + max(0, math.ceil(math.log2(8 / -math.log(max(radius, 1e-9)))))):
            offset = offset + matrix @ offset
            covariance = covariance + matrix @ covariance @ matrix.T
            matrix = matrix @ matrix
        size = len(start)
        return matrix[:size, :size] @ start + offset[:size], covariance[:size, :size]


def _first_carry(integrator: Integrator, sde: AbstractSDE, dt: Scalar, flat: Array) -> Carry:
    return integrator.init(sde, jnp.zeros(()), dt, unstacked(sde, flat))


def _probe(integrator: Integrator, sde: AbstractSDE, dt: Scalar, inputs: Array) -> Array:
    """Step each column (y, memory, W, H) to (y⁺, memory⁺). Memory is the carry less what `init` makes of y."""
    count = math.prod(sde.noise_shape)
    y, memory, W, H = jnp.split(inputs, [sde.size, len(inputs) - 2 * count, len(inputs) - count])
    leaves, layout = jax.tree.flatten(_first_carry(integrator, sde, dt, y))
    pieces = jnp.split(memory, np.cumsum([math.prod(leaf.shape[:-1]) for leaf in leaves], dtype=int))
    shifted = [leaf + piece.reshape(leaf.shape) for leaf, piece in zip(leaves, pieces, strict=False)]
    carry = jax.tree.unflatten(layout, shifted)
    noise = Increment(*(each.reshape(*sde.noise_shape, -1) for each in (W, H)))
    end, carry = integrator.step(sde, jnp.zeros(()), dt, unstacked(sde, y), carry, noise)
    memory = jax.tree.map(jnp.subtract, carry, _first_carry(integrator, sde, dt, stacked(end)))
    return stacked((*end, *jax.tree.leaves(memory)))


@float64
def step_map(sde: AbstractSDE, integrator: Integrator, dt: float) -> StepMap | None:
    """The map of one step, or None if the integrator's step is not affine."""
    prepared = integrator.prepare(sde, dt)
    size = sde.size
    count = math.prod(sde.noise_shape)
    if isinstance(prepared, ExactSampler):
        flow, offset, of_W, of_H, of_rest = prepared.transition
        return StepMap(flow, offset[:, 0], dt * (of_W @ of_W.T + of_H @ of_H.T / 12) + of_rest @ of_rest.T)
    carry = jax.tree.leaves(jax.eval_shape(lambda y: _first_carry(prepared, sde, dt, y), np.zeros((size, 1))))
    if any(leaf.dtype != float or not leaf.shape for leaf in carry):
        return None
    states = size + sum(leaf.size for leaf in carry)
    trial = np.random.default_rng(0).standard_normal((states + 2 * count, 1))
    arguments = prepared, sde, np.float64(dt), np.hstack([0 * trial, np.eye(len(trial)), trial])
    images = on_host(_probe, *arguments) if integrator.traceable else np.asarray(_probe(*arguments))
    offset = images[:, :1]
    linear = images[:, 1:-1] - images[:, :1]
    tolerance = 1e-9 * np.abs(images).max()
    if not np.abs(offset + linear @ trial - images[:, -1:]).max() <= tolerance:
        return None
    matrix, of_W, of_H = np.hsplit(linear, [states, states + count])
    if np.abs(np.hstack([matrix[:, :size], of_W, of_H, offset])[size:]).max(initial=0) <= tolerance:
        states = size  # the carry only saves work, as in Gauss–Seidel
    covariance = dt * (of_W @ of_W.T + of_H @ of_H.T / 12)
    return StepMap(matrix[:states, :states], offset[:states, 0], covariance[:states, :states])
