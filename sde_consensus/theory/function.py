"""A Lyapunov function as a value, with its generator from automatic differentiation."""

import abc
import math

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.linearisation import Linearisation
from integrators.equations.sde import AbstractSDE, in_calculus
from integrators.tracing.compiling import on_host_unoptimised
from integrators.value import Value

ROUNDING = 1e-18
"""Below this fraction of its natural size, a function that is computed from differences is rounding error."""
FEW_DIRECTIONS = 12


def rounding_share(condition: float) -> float:
    """`ROUNDING`, or more where the optimum and the maps have this condition number."""
    return max(ROUNDING, (4 * math.ulp(1) * condition) ** 2)


def stated(sde: AbstractSDE, y: Parts) -> tuple[AbstractSDE, Parts]:
    """The equation that a generator refers to, with its state: the underlying one, in its Itô form."""
    return in_calculus(sde.underlying, "ito"), sde.underlying_state(y)


class LyapunovFunction(Value, abc.ABC):
    """A function V of the state, whose generator is 𝒜V = source − 𝒟. Traced methods return shape (P,).

    A new one implements `value`. The rest follows by automatic differentiation, and may be given in closed form.
    """

    name: str
    c: float | None = None
    """The weight in the paper's V; None for any other function."""
    is_about_rest: bool = False
    """Whether it vanishes at the resting point, even if that is not the optimum."""
    part_names: tuple[str, ...] = ()
    """The records of its parts, which plots show."""

    def __repr__(self) -> str:
        return type(self).__name__

    @abc.abstractmethod
    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """V."""

    def records(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        """V under its name, and any parts under theirs."""
        return {self.name: self.value(sde, t, y)}

    def generator(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """𝒜V, the expected rate of change of V."""
        return self.source(sde, t, y) - self.dissipation(sde, t, y)

    def dissipation(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """𝒟 = −∂V/∂t − ⟨∇V, drift⟩, the speed at which V would fall without noise."""
        equation, y = stated(sde, y)
        point = jnp.asarray(t, float), y
        direction = jnp.ones(()), equation.drift(t, y)
        return -jax.jvp(lambda *at: self.value(sde.underlying, *at), point, direction)[1]

    def noise_term(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """M, which makes the source ½σ²M. Unless the noise has one level, M holds all its covariance and σ is 1."""
        return 2 * self.source(sde, t, y)

    def shock(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        """The change of V to first order in the noise `dW`. Its sum over the steps is a martingale."""
        sde, y = sde.underlying, sde.underlying_state(y)
        return jax.jvp(lambda state: self.value(sde, t, state), (y,), (sde.diffusion(t, y, dW),))[1]

    def source(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        """What the noise feeds into V in a unit of time: ½ tr(gᵀ∇²V g), for the diffusion matrix g."""
        size = math.prod(sde.noise_shape)
        width = y[0].shape[-1]

        def add_column(k: Array, total: Array) -> Array:
            unit = jax.nn.one_hot(k, size).reshape(*sde.noise_shape, 1)
            return total + self._bend(sde, t, y, jnp.broadcast_to(unit, (*sde.noise_shape, width)))

        return jax.lax.fori_loop(0, size, add_column, jnp.zeros(width))

    def sampled_source(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        """`source` if the noise has few directions; otherwise Hutchinson's unbiased estimate from the signs of `dW`."""
        if math.prod(sde.noise_shape) <= FEW_DIRECTIONS or dW.shape[:-1] != sde.noise_shape:
            return self.source(sde, t, y)
        return self._bend(sde, t, y, jnp.where(dW < 0, -1.0, 1.0))

    def _bend(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> Array:
        """½ gᵀ∇²V g for the one direction g that `dW` gives."""
        sde, y = sde.underlying, sde.underlying_state(y)
        direction = sde.diffusion(t, y, dW)

        def slope(state: Parts) -> Array:
            return jax.jvp(lambda point: self.value(sde, t, point), (state,), (direction,))[1]

        return jax.jvp(slope, (y,), (direction,))[1] / 2

    def tested_source(self, sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> tuple[Array, Array]:
        """The source that Dynkin's identity is tested with, and the part of it that is the Itô correction of x."""
        return self.sampled_source(sde, t, y, dW), jnp.zeros(y[0].shape[-1])

    def matrix(self, linear: Linearisation) -> np.ndarray | None:
        """P with V = ½yᵀPy near the optimum, in the coordinates of `linear`; None if it is not known."""
        return None

    def value_at(self, sde: AbstractSDE, y: Parts) -> np.ndarray:
        """`value` at time 0, from and to NumPy."""
        return on_host_unoptimised(self.value, sde, 0.0, y)

    def rounding(self, sde: AbstractSDE) -> float:
        """The V below which all is rounding. Nothing is known of how it is computed, so half the digits are spared."""
        return 1e-8 * abs(float(self.value_at(sde, sde.start())[0]))
