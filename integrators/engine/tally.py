"""Carry the monitors' totals along with the state, and update them at every step."""

from typing import NamedTuple

import jax

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.engine.monitor import Monitor, Step, Totals
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.integrator import Integrator, Position, is_bounded
from integrators.tracing.compiling import on_host


class Carried(NamedTuple):
    """What the loop keeps beside the state: the integrator's own carry, and each monitor's total."""

    own: object
    totals: Totals


def advance(
    sde: AbstractSDE,
    integrator: Integrator,
    monitors: tuple[Monitor, ...],
    brownian: BrownianPaths,
    stretch: Stretch,
    position: Position,
    stop: Scalar,
    limit: Scalar,
) -> Position:
    """`integrator.advance`, for a position whose carry is `Carried`."""
    stepped = integrator.stepped(sde)
    own, totals = position.carry
    if any(total is not None for total in totals):
        return _Tallying(integrator, sde, monitors).advance(stepped, brownian, stretch, position, stop, limit)
    moved = integrator.advance(stepped, brownian, stretch, position._replace(carry=own), stop, limit)
    return moved._replace(carry=Carried(moved.carry, totals))


class _Tallying(Integrator):
    """`integrator`, followed by the update of the totals. The monitors see `watched`, in its own calculus."""

    def __init__(self, integrator: Integrator, watched: AbstractSDE, monitors: tuple[Monitor, ...]) -> None:
        self.integrator = integrator
        self.watched = watched
        self.monitors = monitors

    def orders(self, noise: Noise) -> tuple[float, float] | None:
        return self.integrator.orders(noise)

    def added(self, step: Step, totals: Totals) -> Totals:
        updated = []
        for monitor, total in zip(self.monitors, totals, strict=True):
            if total is not None:
                total = monitor.add(self.watched, step, total)
            updated.append(total)
        return tuple(updated)

    def added_between(self, brownian: BrownianPaths, stretch: Stretch, old: Position, y: Parts) -> Totals:
        dW: Array = brownian.increment(old.step, stretch.dt).W
        step = Step(stretch.time(old.step), stretch.dt, old.y, y, dW)
        return self.added(step, old.carry.totals)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Carried, noise: Increment
    ) -> tuple[Parts, Carried]:
        moved, own = self.integrator.step(sde, t, dt, y, carry.own, noise)
        totals = self.added(Step(t, dt, y, moved, noise.W), carry.totals)
        return moved, Carried(own, totals)

    def advance(
        self,
        sde: AbstractSDE,
        brownian: BrownianPaths,
        stretch: Stretch,
        position: Position,
        stop: Scalar,
        limit: Scalar,
    ) -> Position:
        if not self.integrator.has_own_loop:
            return super().advance(sde, brownian, stretch, position, stop, limit)

        # An integrator with a loop of its own is stopped after every step, at the cost of drawing the noise twice.
        def one_step(at: Position) -> Position:
            moved = self.integrator.advance(sde, brownian, stretch, at._replace(carry=at.carry.own), at.step + 1, limit)
            if self.integrator.traceable:
                totals = self.added_between(brownian, stretch, at, moved.y)
            else:
                totals = on_host(self.added_between, brownian, stretch, at, moved.y)
            return Position(at.step + 1, moved.y, Carried(moved.carry, totals))

        if self.integrator.traceable:
            return jax.lax.while_loop(lambda at: (at.step < stop) & is_bounded(at.y, limit), one_step, position)
        while position.step < stop and on_host(is_bounded, position.y, limit):
            position = one_step(position)
        return position
