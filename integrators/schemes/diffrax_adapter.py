"""Any SDE solver of diffrax as an integrator."""

from typing import Self

import jax
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.adaptive import TIGHTENING, Control, cross_step
from integrators.schemes.diffrax_solvers import (
    STOCK,
    Solver,
    amplification_of,
    calculus_of,
    instance,
    orders_of,
    stock_name,
)
from integrators.schemes.integrator import Integrator, Position, is_bounded


class Diffrax(Integrator):
    """A diffrax solver, driven by the same Brownian paths as every other integrator.

    Args:
        solver: an object such as `diffrax.ShARK()`, or a name such as "shark".
        rtol, atol: either one turns on adaptive steps, and stands for the other if that is missing. They bound the
            error of each step. Every path then picks its own steps, of at most `dt`.
    """

    is_differentiated: bool = False

    def __init__(self, solver: Solver = "shark", rtol: float | None = None, atol: float | None = None) -> None:
        import diffrax

        self.adaptive = rtol is not None or atol is not None
        self.rtol: float | None = None
        self.atol: float | None = None
        if self.adaptive:
            self.rtol = real("rtol", atol if rtol is None else rtol, zero_allowed=atol is not None)
            self.atol = real("atol", rtol if atol is None else atol)
        if isinstance(solver, diffrax.HalfSolver):
            if not self.adaptive:
                raise ValueError("HalfSolver only estimates errors; give rtol for adaptive steps, or pass its solver")
            solver = solver.solver  # adaptive steps compare a step with its halves in any case
        stock = stock_name(solver)
        self.solver = stock or solver
        self.calculus = calculus_of(instance(self.solver))
        self.name = f"diffrax-{stock or type(solver).__name__.lower()}"
        if self.adaptive:
            self.name += "-adaptive"
        if self.adaptive and stock == "reversible-heun":
            raise ValueError("ReversibleHeun carries a second state, which adaptive steps would reset; use Heun")

    def refined(self, levels: int) -> Self:
        """The integrator with the tolerances that it has under `simulate(refine=levels)`."""
        if self.rtol is None or self.atol is None:
            return self
        return self.replace(rtol=self.rtol / TIGHTENING**levels, atol=self.atol / TIGHTENING**levels)

    def orders(self, noise: Noise) -> tuple[float, float] | None:
        return orders_of(self.solver, noise)

    def evaluations(self, sde: AbstractSDE) -> float | None:
        if self.adaptive or not isinstance(self.solver, str):
            return None
        return STOCK[self.solver].evaluations

    def amplification(self, z: np.ndarray) -> np.ndarray | None:
        if self.adaptive or not isinstance(self.solver, str):
            return None
        return amplification_of(self.solver, z)

    def check(self, sde: AbstractSDE) -> None:
        if self.orders(sde.noise) is None:
            raise ValueError(
                f"{self.name} needs additive noise, and this SDE's ({sde.noise_name}) may depend on the state; use "
                "diffrax-general-shark, or declare noise='additive' in an SDE of your own whose noise does not"
            )
        # Steps that depend on the noise bias Σ ΔW², and with it any scheme that lacks the Milstein term.
        if self.adaptive and sde.noise != "additive" and self.calculus == "ito" and self.solver != "ito-milstein":
            raise ValueError(f"{self.name} can converge to the wrong process on {sde.noise} noise; use diffrax-heun")

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Carry:
        from integrators.schemes.diffrax_terms import first_state

        if self.adaptive:
            return Control.start(y[0].shape[-1])
        return first_state(self.solver, sde, t, dt, y)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Carry, noise: Increment
    ) -> tuple[Parts, Carry]:
        from integrators.schemes.diffrax_terms import take_step

        return take_step(self.solver, sde, t, dt, y, carry, noise, self.is_differentiated)

    def for_gradients(self) -> Self:
        return self.with_attributes(is_differentiated=True)

    @property
    def has_own_loop(self) -> bool:
        return self.adaptive or type(self).advance is not Diffrax.advance

    def failure(self, carry: Carry) -> str | None:
        if self.adaptive and carry.stuck.any():
            return "even the shortest adaptive step missed the tolerance or gave NaN"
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
        from integrators.schemes.diffrax_terms import first_state

        if self.rtol is None or self.atol is None:
            return super().advance(sde, brownian, stretch, position, stop, limit)

        def stepper(t: Scalar, dt: Scalar, y: Parts, noise: Increment) -> Parts:
            carry = first_state(self.solver, sde, t, dt, y)
            end, _ = self.step(sde, t, dt, y, carry, noise)
            return end

        tolerances = self.rtol, self.atol

        def cross(at: Position) -> Position:
            t = stretch.time(at.step)
            next_step = at.step + 1
            y, control = cross_step(stepper, brownian, at.step, t, stretch.dt, at.y, at.carry, tolerances)
            return Position(next_step, y, control)

        def unfinished(at: Position) -> Array:
            return (at.step < stop) & is_bounded(at.y, limit)

        return jax.lax.while_loop(unfinished, cross, position)
