"""The interface that every integrator implements."""

import abc
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from integrators.brownian import BrownianPaths, Increment
from integrators.grid import Stretch
from integrators.sde import AbstractSDE, Calculus, Noise
from integrators.value import Parts, Value

_STEPS_BETWEEN_CHECKS = 16
_FEW_NUMBERS = 256


class Position(NamedTuple):
    """Where a batch of paths stands: steps taken, the state, and whatever the integrator carries between steps."""

    step: Any
    y: Parts
    carry: Any


def is_bounded(y: Parts, limit: Any) -> jax.Array:
    """Whether every coordinate is smaller than `limit` in size. NaN is not."""
    return functools.reduce(jnp.logical_and, [jnp.all(jnp.abs(part) < limit) for part in y])


class Integrator(Value, abc.ABC):
    """A time-stepping scheme. A new one declares the attributes below and implements `step`.

    The SDE that it receives has already been restated in its `calculus`.
    """

    name: str
    calculus: Calculus = "ito"
    """The solution that the scheme converges to."""
    is_euler: bool = False
    """Whether this is an explicit Euler step, whose error grows visibly with the step until it is unstable."""
    follows_split: bool = False
    """Whether that step moves one part of the state after another."""
    traceable: bool = True
    """False if `advance` calls code that JAX cannot compile."""

    @abc.abstractmethod
    def orders(self, noise: Noise) -> tuple[float, float] | None:
        """The strong and weak order on this kind of noise, or None if the scheme does not support it."""

    def evaluations(self, sde: AbstractSDE) -> float | None:
        """Drift evaluations in one step; None if that varies or is not known, and `compare` then counts them."""
        return None

    def amplification(self, z: np.ndarray) -> np.ndarray | None:
        """The factor by which a step multiplies y when dy = λy dt and z = λ dt, or None if it is not known."""
        return None

    def check(self, sde: AbstractSDE) -> None:
        """Raise `ValueError` if the scheme would not converge to the law of `sde`."""
        if self.orders(sde.noise) is None:
            raise ValueError(f"{self.name} does not support {sde.noise} noise; use EulerMaruyama, which takes any")

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        """Work outside compiled code, once for each step length, such as a factorisation. See `with_attributes`."""
        return self

    def init(self, sde: AbstractSDE, t: Any, dt: Any, y: Parts) -> Any:
        """The first carry: a pytree of arrays."""
        return None

    @abc.abstractmethod
    def step(self, sde: AbstractSDE, t: Any, dt: Any, y: Parts, carry: Any, noise: Increment) -> tuple[Parts, Any]:
        """The state and the carry at time t + dt."""

    def failure(self, carry: Any) -> str | None:
        """Why a step returned NaN, if the carry tells."""
        return None

    def advance(
        self, sde: AbstractSDE, brownian: BrownianPaths, stretch: Stretch, position: Position, stop: Any, limit: Any
    ) -> Position:
        """Step up to step number `stop`, or until soon after the state has passed `limit`."""

        def block(state: tuple[Position, Any]) -> tuple[Position, Any]:
            at, _ = state
            noise_of = _noise_from(brownian, at.step, stretch.dt)

            def one_step(step: Any, moving: tuple[Parts, Any]) -> tuple[Parts, Any]:
                return self.step(sde, stretch.time(step), stretch.dt, *moving, noise_of(step))

            end = jnp.minimum(at.step + _STEPS_BETWEEN_CHECKS, stop)
            y, carry = jax.lax.fori_loop(at.step, end, one_step, (at.y, at.carry))
            # The caller checks the state at `stop`, and a check costs a good part of a step.
            return Position(end, y, carry), jax.lax.cond(end < stop, lambda: is_bounded(y, limit), lambda: False)

        return jax.lax.while_loop(lambda state: state[1], block, (position, position.step < stop))[0]


def _noise_from(brownian: BrownianPaths, first: Any, dt: Any) -> Callable[[Any], Increment]:
    """The noise of one block of steps. Too few numbers a step do not vectorise, so they are drawn for all at once."""
    if math.prod(brownian.shape) * len(brownian.paths) > _FEW_NUMBERS:
        return lambda step: brownian.increment(step, dt)
    drawn = jax.vmap(lambda step: brownian.increment(step, dt))(first + jnp.arange(_STEPS_BETWEEN_CHECKS))
    return lambda step: jax.tree.map(
        lambda block: jax.lax.dynamic_index_in_dim(block, step - first, keepdims=False, allow_negative_indices=False),
        drawn,
    )
