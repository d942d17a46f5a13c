"""The steps and the noise of the compiled loop, as a pure function that JAX can transform.

Two nested `scan`s, each recomputed on the way back, keep about 2√n states of n steps. Equinox's checkpointed loop keeps
as few, but cannot be differentiated forwards.
"""

import math

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Carry, Parts
from integrators.brownian.grid import Grid, Stretch
from integrators.brownian.paths import BrownianPaths
from integrators.equations.sde import AbstractSDE
from integrators.equations.system import System
from integrators.schemes.integrator import Integrator
from integrators.value import Value

_Moving = tuple[Parts, Carry]


class Course(Value):
    """A grid's stretches, each with its prepared integrator. The numbers of steps are static."""

    def __init__(self, sde: System, integrator: Integrator, grid: Grid) -> None:
        if integrator.has_own_loop:
            raise ValueError(
                f"{integrator.name} has a loop of its own, which JAX cannot differentiate; use fixed steps, such as "
                "those of GaussSeidel() or Diffrax('shark')"
            )
        self.steppers = integrator.for_gradients().prepared_for(_unfactored(sde), grid)
        self.spans = tuple((stretch.first, stretch.last) for stretch in grid.stretches)
        self.clocks = tuple((float(stretch.start), float(stretch.dt)) for stretch in grid.stretches)

    def final_state(self, sde: System, brownian: BrownianPaths, y: Parts | None = None) -> Parts:
        """The state at the end of the grid, from `y` or the SDE's own start. The paths are on the last axis."""
        stepped = self.steppers[0].stepped(_unfactored(sde))
        if y is None:
            y = tuple(jnp.repeat(jnp.asarray(part, float)[..., None], len(brownian.paths), axis=-1) for part in sde.y0)
        moving = y, self.steppers[0].init(stepped, jnp.zeros(()), self.clocks[0][1], y)
        for stepper, span, clock in zip(self.steppers, self.spans, self.clocks, strict=True):
            moving = _cross(stepped, stepper, brownian, Stretch(*span, *clock), moving)
        return moving[0]


def _unfactored(sde: System) -> System:
    """A linear SDE would be factored in NumPy, where its parameters cannot be traced."""
    return sde.with_attributes(linear=False)


def _cross(sde: AbstractSDE, stepper: Integrator, brownian: BrownianPaths, stretch: Stretch, start: _Moving) -> _Moving:
    steps = stretch.last - stretch.first
    length = math.isqrt(steps - 1) + 1

    def take(moving: _Moving, step: Array) -> _Moving:
        return stepper.step(sde, stretch.time(step), stretch.dt, *moving, brownian.increment(step, stretch.dt))

    @jax.checkpoint
    def one_step(moving: _Moving, step: Array) -> tuple[_Moving, None]:
        return jax.lax.cond(step < stretch.last, take, lambda same, _: same, moving, step), None

    @jax.checkpoint
    def block(moving: _Moving, first: Array) -> tuple[_Moving, None]:
        return jax.lax.scan(one_step, moving, first + jnp.arange(length))

    return jax.lax.scan(block, start, jnp.arange(stretch.first, stretch.last, length))[0]
