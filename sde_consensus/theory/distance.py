"""The squared distance to the optimum, which stands in where dynamics have no Lyapunov function."""

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import AbstractSDE
from sde_consensus.theory.function import ROUNDING, LyapunovFunction


class SquaredDistance(LyapunovFunction):
    """‖x − x*‖² over all nodes, for x* of shape (d,)."""

    name = "‖x − x*‖²"

    def __init__(self, x_star: np.ndarray) -> None:
        self.x_star = x_star[:, None]

    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        return jnp.sum((sde.read("x", y) - self.x_star) ** 2, axis=(0, 1))

    def rounding(self, sde: AbstractSDE) -> float:
        return ROUNDING * float(self.value_at(sde, sde.start())[0] + np.sum(self.x_star**2))
