"""The interface that every integrator implements."""

import abc
import functools
import math
from collections.abc import Callable
from typing import NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.brownian.grid import Grid, Stretch
from integrators.brownian.paths import BrownianPaths, Count, Increment
from integrators.equations.sde import AbstractSDE, Calculus, Noise, equation, in_calculus
from integrators.equations.system import System
from integrators.tracing.ownership import forget_shortcuts
from integrators.value import Value

_STEPS_BETWEEN_CHECKS = 16
_FEW_NUMBERS = 256
_State = TypeVar("_State")


class Position(NamedTuple):
    """Where a batch of paths stands: steps taken, the state, and whatever the integrator carries between steps."""

    step: Count
    y: Parts
    carry: Carry


def is_bounded(y: Parts, limit: Scalar) -> jax.Array:
    """Whether every coordinate is smaller than `limit` in size. NaN is not."""
    inside: dict[tuple[int, ...], jax.Array] = {}
    for part in y:  # parts of one shape share a reduction, which is slow to compile
        inside[part.shape] = (jnp.abs(part) < limit) & inside.get(part.shape, True)
    return functools.reduce(jnp.logical_and, map(jnp.all, inside.values()))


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
    is_exact: bool = False
    """Whether each step is drawn from the true law, however long it is."""
    traceable: bool = True
    """False if `advance` calls code that JAX cannot compile."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        known_of_the_step = "is_euler", "is_exact", "follows_split", "evaluations", "amplification"
        forget_shortcuts(cls, Integrator, changed=("step", "advance"), derived=known_of_the_step)

    @abc.abstractmethod
    def orders(self, noise: Noise) -> tuple[float, float] | None:
        """The strong and weak order on this kind of noise, or None if the scheme does not support it."""

    def evaluations(self, sde: AbstractSDE) -> float | None:
        """Drift evaluations in one step; None if that varies or is not known, and `compare` then counts them."""
        return None

    def work_per_step(self, sde: AbstractSDE) -> float:
        """The cost of one path's step, in units of an Euler step of one coordinate."""
        return sde.work_per_step

    def amplification(self, z: np.ndarray) -> np.ndarray | None:
        """The factor by which a step multiplies y when dy = λy dt and z = λ dt, or None if it is not known."""
        return None

    def check(self, sde: AbstractSDE) -> None:
        """Raise `ValueError` if the scheme would not converge to the law of `sde`."""
        if self.orders(sde.noise) is None:
            kind = f"{sde.noise} noise ({sde.noise_name})"
            raise ValueError(f"{self.name} does not support {kind}; use EulerMaruyama, which takes any")

    def stepped(self, system: System) -> AbstractSDE:
        """`system` as `step` receives it."""
        return in_calculus(equation(system), self.calculus)

    def prepared_for(self, system: System, grid: Grid) -> tuple[Self, ...]:
        """The scheme for each stretch of `grid`, once it is known to suit `system`."""
        stepped = self.stepped(system)
        self.check(system if isinstance(system, AbstractSDE) else stepped)
        return tuple(self.prepare(stepped, stretch.dt) for stretch in grid.stretches)

    def for_gradients(self) -> Self:
        """The same steps, in a form that reverse-mode differentiation can pass through."""
        return self

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        """Work outside compiled code, once for each step length, such as a factorisation. See `with_attributes`."""
        return self

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Carry:
        """The first carry: a pytree of arrays."""
        return None

    @abc.abstractmethod
    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Carry, noise: Increment
    ) -> tuple[Parts, Carry]:
        """The state and the carry at time t + dt."""

    @property
    def has_own_loop(self) -> bool:
        """Whether a run is anything but `step` after `step` on the Brownian increments."""
        return type(self).advance is not Integrator.advance

    def failure(self, carry: Carry) -> str | None:
        """Why a step returned NaN, if the carry tells."""
        return None

    def advance(
        self,
        sde: AbstractSDE,
        brownian: BrownianPaths,
        stretch: Stretch,
        position: Position,
        stop: Scalar,
        limit: Scalar,
    ) -> Position:
        """Step up to step number `stop`, or until soon after the state has passed `limit`."""

        def block(state: tuple[Position, jax.Array]) -> tuple[Position, jax.Array]:
            at, _ = state

            def one_step(step: Array, noise: Increment, moving: tuple[Parts, Carry]) -> tuple[Parts, Carry]:
                y, carry = moving
                return self.step(sde, stretch.time(step), stretch.dt, y, carry, noise)

            end = jnp.minimum(at.step + _STEPS_BETWEEN_CHECKS, stop)
            y, carry = _through_noise(brownian, at.step, end, stretch.dt, one_step, (at.y, at.carry))
            # The caller checks the state at `stop`, and a check costs a good part of a step.
            goes_on = jax.lax.cond(end < stop, lambda: is_bounded(y, limit), lambda: False)
            return Position(end, y, carry), goes_on

        def unfinished(state: tuple[Position, jax.Array]) -> jax.Array:
            _, goes_on = state
            return goes_on

        has_steps = jnp.less(position.step, stop)
        reached, _ = jax.lax.while_loop(unfinished, block, (position, has_steps))
        return reached


def _through_noise(
    brownian: BrownianPaths,
    first: Count,
    end: Count,
    dt: Scalar,
    move: Callable[[Array, Increment, _State], _State],
    start: _State,
) -> _State:
    """Apply `move(step, noise, state)` for each step of one block."""
    if math.prod(brownian.shape) * len(brownian.paths) <= _FEW_NUMBERS:
        # Too few numbers a step do not vectorise, so they are drawn for the whole block at once.
        drawn = jax.vmap(lambda step: brownian.increment(step, dt))(first + jnp.arange(_STEPS_BETWEEN_CHECKS))

        def look_up(step: Array, state: _State) -> _State:
            pick = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
            noise = jax.tree.map(lambda block: pick(block, step - first), drawn)
            return move(step, noise, state)

        return jax.lax.fori_loop(first, end, look_up, start)

    def draw(step: Array, state: _State) -> _State:
        return move(step, brownian.increment(step, dt), state)

    return jax.lax.fori_loop(first, end, draw, start)
