"""One step of a diffrax solver on our SDE and our noise. Importing this module imports diffrax.

`diffeqsolve` is not used: it keys noise by floating-point time, bounds the number of steps and reports success on NaN.
Each step runs on its own clock from 0 to dt, so that its length is not rounded by a subtraction.
"""

from collections.abc import Callable

import diffrax
import jax
import jax.numpy as jnp

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.flat import diffusion_columns, stacked, unstacked
from integrators.equations.sde import AbstractSDE
from integrators.schemes.diffrax_solvers import Solver, instance

_START = 0.0
_Control = Array | diffrax.SpaceTimeLevyArea


class _OneStep(diffrax.AbstractBrownianPath):
    """A Brownian path of which only the increment and the Lévy area from 0 to `dt` are known."""

    dt: Scalar
    W: Array
    H: Array
    levy_area = diffrax.SpaceTimeLevyArea

    @property
    def t0(self) -> Scalar:  # type: ignore[override]
        return _START

    @property
    def t1(self) -> Scalar:  # type: ignore[override]
        return self.dt

    def evaluate(self, t0: Scalar, t1: Scalar | None = None, left: bool = True, use_levy: bool = False) -> _Control:
        if t0 is not _START or t1 is not self.dt:
            raise ValueError("this solver asks for the noise of part of a step, and only whole steps are supported")
        return diffrax.SpaceTimeLevyArea(dt=t1, W=self.W, H=self.H) if use_levy else self.W


class _AlongNoise(diffrax.AbstractTerm):
    """The diffusion with two columns, gW and gH, driven by W = (1, 0) and H = (0, 1).

    A Runge–Kutta step multiplies g only by combinations of its own W and H. So this gives the very same step, for a
    whole batch, and forms no (size, m) matrix.
    """

    diffusion: Callable[..., Parts]
    directions: tuple[Array, ...]
    dt: Scalar

    def vf(self, t: Scalar, y: Parts, args: None) -> tuple[Parts, ...]:
        return tuple(self.diffusion(t, y, direction) for direction in self.directions)

    def contr(self, t0: Scalar, t1: Scalar, use_levy: bool = False, **_: object) -> _Control:
        W, H = jnp.eye(2)
        return diffrax.SpaceTimeLevyArea(dt=self.dt, W=W, H=H) if use_levy else W

    def prod(self, vf: tuple[Array, ...], control: Array) -> Carry:
        return jax.tree.map(lambda *columns: sum(control[k] * column for k, column in enumerate(columns)), *vf)

    def vf_prod(self, t: Scalar, y: Parts, args: None, control: Array) -> Parts:
        return self.diffusion(t, y, self.prod(self.directions, control))


def _batch_terms(
    solver: Solver, sde: AbstractSDE, t: Scalar, dt: Scalar, start: Parts, noise: Increment
) -> diffrax.MultiTerm:
    def diffusion(s: Scalar, y: Parts, dW: Array) -> Parts:
        at = start if sde.noise == "additive" else y
        return sde.diffusion(t + s, at, dW)

    def drift(s: Scalar, y: Parts, _: None) -> Parts:
        return sde.drift(t + s, y)

    directions = tuple(noise) if isinstance(solver, diffrax.AbstractSRK) else (noise.W,)
    return diffrax.MultiTerm(diffrax.ODETerm(drift), _AlongNoise(diffusion, directions, dt))


def _path_terms(sde: AbstractSDE, t: Scalar, dt: Scalar, start: Array, noise: Increment) -> diffrax.MultiTerm:
    """Terms for one path, with its state as one vector: ItoMilstein fails on a tuple."""

    def drift(s: Scalar, y: Array, _: None) -> Array:
        return stacked(sde.drift(t + s, unstacked(sde, y[:, None])))[:, 0]

    def diffusion(s: Scalar, y: Array, _: None) -> Array:
        at = start if sde.noise == "additive" else y
        return stacked(diffusion_columns(sde, t + s, unstacked(sde, at[:, None])))

    path = _OneStep(dt=dt, W=noise.W.ravel(), H=noise.H.ravel())  # type: ignore[call-arg]
    return diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, path))


def _needs_matrix(solver: Solver, sde: AbstractSDE) -> bool:
    """Itô–Milstein sums over the diffusion's columns, unless they are constant, and a user's solver may do anything."""
    return not isinstance(solver, str) or (solver == "ito-milstein" and sde.noise != "additive")


def first_state(solver: Solver, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Carry:
    """The solver's own state before its first step, with the paths on the last axis."""
    if solver == "reversible-heun":
        return y, sde.drift(t, y)
    if isinstance(solver, str):
        return None
    W, H = jnp.zeros((2, *sde.noise_shape))
    still = Increment(W, H)

    def one_path(path: Array) -> Carry:
        return solver.init(_path_terms(sde, t, dt, path, still), _START, dt, path, None)

    return jax.vmap(one_path, -1, -1)(stacked(y))


def take_step(
    solver: Solver,
    sde: AbstractSDE,
    t: Scalar,
    dt: Scalar,
    y: Parts,
    state: Carry,
    noise: Increment,
    for_gradients: bool,
) -> tuple[Parts, Carry]:
    """The SDE's state and the solver's after one step. `solver` is a stock solver's name, or a diffrax object."""
    stepper = instance(solver, for_gradients)

    def one_path(path: Array, own: Carry, increment: Increment) -> tuple[Array, Carry]:
        terms = _path_terms(sde, t, dt, path, increment)
        end, _, _, own, result = stepper.step(terms, _START, dt, path, None, own, False)
        return jnp.where(result == diffrax.RESULTS.successful, end, jnp.nan), own

    if _needs_matrix(solver, sde):
        flat, state = jax.vmap(one_path, -1, -1)(stacked(y), state, noise)
        return unstacked(sde, flat), state
    terms = _batch_terms(stepper, sde, t, dt, y, noise)
    if solver != "reversible-heun":
        return stepper.step(terms, _START, dt, y, None, None, False)[0], None
    # This solver keeps the diffusion from its last step, which has to be taken along the new noise.
    shadow, drift = state
    _, noise_term = terms.terms
    diffusion = noise_term.vf(_START, shadow, None)
    state = (shadow, (drift, diffusion))
    end, _, _, state, _ = stepper.step(terms, _START, dt, y, None, state, False)
    shadow, (drift, _) = state
    return end, (shadow, drift)
