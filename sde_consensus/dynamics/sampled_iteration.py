"""The iteration that really draws minibatches and links, as an integrator of the SDE that is its diffusion limit."""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.sde import AbstractSDE, Noise, Quiet
from integrators.schemes.euler_maruyama import EulerMaruyama
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.links import Reweighted
from sde_consensus.noise.links import SampledLinks, WithLinks
from sde_consensus.noise.minibatch import RowNoise


class SampledIteration(Integrator):
    """Steps dynamics with the gradients of sampled rows, for `sigma=Minibatch(…)`, and over sampled links.

    Each node draws `size` rows with replacement, and scales the sum of their gradients by mᵢ/size. Each link is kept
    with probability q, and its weight is divided by q. `dt` must be their `step`.

    Args:
        split: True is the Gauss–Seidel order, with the sampling's error taken at the old state. False moves every part
            from the old state, as Euler–Maruyama does.
    """

    name, is_euler = "sampled-iteration", True
    scheme: Integrator
    size: int = 0

    def __init__(self, split: bool = True) -> None:
        self.split = self.follows_split = bool(split)
        self.scheme = GaussSeidel() if split else EulerMaruyama()

    def orders(self, noise: Noise) -> None:
        return None

    def check(self, sde: AbstractSDE) -> None:
        _Sampled.of(sde)

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        _, rows, links = _Sampled.of(sde)
        steps = [each.step for each in (rows, links and links.sampling) if isinstance(each, RowNoise | SampledLinks)]
        for step in steps:
            if not math.isclose(dt, step, rel_tol=1e-9):
                raise ValueError(
                    f"the sampled iteration takes steps of {step:g} only, not {dt:g}; let dt be the sampling's step, "
                    "and t_end a multiple of it. To check a bound, run the SDE under GaussSeidel"
                )
        return self.with_attributes(size=int(rows.size)) if rows else self

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Carry:
        return self.scheme.init(sde, t, dt, y)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Carry, noise: Increment
    ) -> tuple[Parts, Carry]:
        dynamics, rows, links = _Sampled.of(sde)
        of_gradient = dynamics.given_noise
        dW = noise.W
        laplacian = None
        if links:
            of_gradient = links.of_gradient
            dW, for_links = links.split(dW)
            keep = links.sampling.keep
            is_kept = jax.scipy.special.ndtr(for_links / jnp.sqrt(dt)) < keep
            laplacian = Reweighted(dynamics.laplacian, links.links, is_kept / keep - 1, dynamics.epsilon)
        if rows:
            # With this in place of dW, the noise turns the full gradient into the sampled one.
            dW = -rows.gains * self._times_drawn(dW, rows)
        shock = of_gradient.shock(dynamics, t, y[0], dW)
        errors = dynamics.sampling_error(t, y, dt, shock, laplacian)
        return self.scheme.step(_Shocked(sde, errors), t, dt, y, carry, noise)

    def _times_drawn(self, dW: Array, rows: RowNoise) -> Array:
        def tally(normals: Array, count: Array) -> Array:
            # Two of the node's normals make a key, so the draws too depend only on the seed, the path and the step.
            bits = jax.lax.bitcast_convert_type(jnp.stack([normals[0], normals[-1]]).astype(jnp.float32), jnp.uint32)
            key = jax.random.wrap_key_data(bits, impl="threefry2x32")
            drawn = jnp.floor(count * jax.random.uniform(key, (self.size, 1), float))
            return (drawn == jnp.arange(len(normals))).sum(axis=0)

        return jax.vmap(jax.vmap(tally, (-1, None), -1))(dW, rows.rows.counts)


class _Sampled(NamedTuple):
    """Dynamics, with what they sample."""

    dynamics: MirrorDescent
    rows: RowNoise | None
    links: WithLinks | None

    @classmethod
    def of(cls, sde: AbstractSDE) -> "_Sampled":
        if isinstance(sde, MirrorDescent) and sde.has_our_noise:
            links = sde.given_noise if isinstance(sde.given_noise, WithLinks) else None
            of_gradient = links.of_gradient if links else sde.given_noise
            rows = of_gradient if isinstance(of_gradient, RowNoise) else None
            if rows or links:
                return cls(sde, rows, links)
        raise ValueError(
            "SampledIteration needs EPISMD or ISMD with sigma=Minibatch(size, step), or with links=SampledLinks(keep, "
            "step); or CustomDynamics with either"
        )


class _Shocked(Quiet):
    """`sde`, with these `shocks` in place of its noise."""

    def __init__(self, sde: AbstractSDE, shocks: Parts) -> None:
        super().__init__(sde)
        self.shocks = shocks

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return self.shocks
