"""The iteration that really draws minibatches, as an integrator of the SDE that is its diffusion limit."""

import math
from typing import Self

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.euler_maruyama import EulerMaruyama
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.noise.minibatch import RowNoise


class SampledIteration(Integrator):
    """Steps EPISMD or ISMD with the gradients of sampled rows, for dynamics with `sigma=Minibatch(size, step)`.

    Each node draws `size` rows with replacement, and scales the sum of their gradients by mᵢ/size. `dt` must be `step`.

    Args:
        split: True is the Gauss–Seidel order; False moves z and μ from the old state, as Euler–Maruyama does.
    """

    name, is_euler = "sampled-iteration", True
    scheme: Integrator
    size: int

    def __init__(self, split: bool = True) -> None:
        self.split = self.follows_split = bool(split)
        self.scheme = GaussSeidel() if split else EulerMaruyama()

    def orders(self, noise: Noise) -> None:
        return None

    def check(self, sde: AbstractSDE) -> None:
        _row_noise(sde)

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        noise = _row_noise(sde)
        if not math.isclose(dt, noise.step, rel_tol=1e-9):
            raise ValueError(
                f"the sampled iteration takes steps of {noise.step:g} only, not {dt:g}; let dt be the batch's step, "
                "and t_end a multiple of it. To check a bound, run the SDE under GaussSeidel"
            )
        return self.with_attributes(size=int(noise.size))

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Carry:
        return self.scheme.init(sde, t, dt, y)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Carry, noise: Increment
    ) -> tuple[Parts, Carry]:
        rows = _row_noise(sde)

        def tally(normals: Array, count: Array) -> Array:
            # Two of the node's normals make a key, so the draws too depend only on the seed, the path and the step.
            bits = jax.lax.bitcast_convert_type(jnp.stack([normals[0], normals[-1]]).astype(jnp.float32), jnp.uint32)
            key = jax.random.wrap_key_data(bits, impl="threefry2x32")
            drawn = jnp.floor(count * jax.random.uniform(key, (self.size, 1), float))
            return (drawn == jnp.arange(len(normals))).sum(axis=0)

        times_drawn = jax.vmap(jax.vmap(tally, (-1, None), -1))(noise.W, rows.rows.counts)
        # With this in place of dW, the diffusion turns the full gradient into the sampled one.
        return self.scheme.step(sde, t, dt, y, carry, noise._replace(W=-rows.gains * times_drawn))


def _row_noise(sde: AbstractSDE) -> RowNoise:
    noise = sde.known_noise if isinstance(sde, MirrorDescent) else None
    if not isinstance(noise, RowNoise):
        raise ValueError("SampledIteration needs EPISMD or ISMD with sigma=Minibatch(size, step)")
    return noise
