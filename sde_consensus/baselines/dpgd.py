"""Distributed projected gradient descent."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import real
from integrators.arrays import Array, Parts
from sde_consensus.baselines.baseline import Baseline, Gradient
from sde_consensus.model.domain import Domain
from sde_consensus.model.problem import Problem


class DPGD(Baseline):
    """x⁺ = Proj(v − αₖĝ(v)), with v = Wx and the diminishing step αₖ = α / (k + 1)^decay.

    `decay` lies between 0 and 1; at 0 the step is constant and the method is biased. The noise in ĝ keeps the size that
    it has at the first step. The start may lie on the boundary. See `Baseline` for the other arguments.
    """

    parts = ("x",)
    handles_constraints = True

    def __init__(self, problem: Problem, sigma: float = 0.0, x0: ArrayLike | None = None, decay: float = 0.5) -> None:
        super().__init__(problem, sigma, x0)
        self.decay, self.domain = real("decay", decay, zero_allowed=True), problem.domain
        if self.decay > 1:
            raise ValueError(f"decay must be at most 1, or the steps have a finite sum and stop short; got {decay!r}")
        if problem.objective.entropy_weight:
            raise ValueError("DPGD lands on the boundary, where an entropy term has no gradient; use EPISMD or ISMD")
        start = self.y0[0]
        off_plane = self.domain == "simplex" and np.abs(start.sum(axis=1) - 1).max() > 1e-9
        if off_plane or (self.domain != "reals" and start.min() < 0):
            raise ValueError(f"the start x0 lies outside the {self.domain}; leave it out to start at the centre")

    def update(self, k: Array, step: Array, y: Parts, gradient: Gradient) -> Parts:
        mixed = self.mix(y[0])
        return (project(self.domain, mixed - step / (k + 1.0) ** self.decay * gradient(mixed)),)


def project(domain: Domain, v: Array) -> Array:
    """The nearest point of the domain to each node's v, for v of shape (N, d, P)."""
    if domain != "simplex":
        return v if domain == "reals" else jnp.maximum(v, 0)
    v = v - v.max(axis=1, keepdims=True)  # so that a huge v cannot round the 1 below away

    # Michelot's iteration raises the threshold to its exact value in a few passes; XLA's sort is far slower.
    def raised(threshold: jax.Array) -> jax.Array:
        above = v > threshold
        return (jnp.where(above, v, 0).sum(axis=1, keepdims=True) - 1) / above.sum(axis=1, keepdims=True)

    lowest = jnp.full_like(v[:, :1], -1)
    _, threshold = jax.lax.while_loop(
        lambda pair: jnp.any(pair[1] > pair[0]),
        lambda pair: (pair[1], jnp.maximum(pair[1], raised(pair[1]))),
        (lowest, raised(lowest)),
    )
    return jnp.maximum(v - threshold, 0)
