"""Learn about a run from a trace of it, without compiling or running it."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.engine.loop import first_carry
from integrators.engine.monitor import Monitor, Step, observe
from integrators.engine.tally import advance
from integrators.equations.sde import AbstractSDE, in_calculus
from integrators.schemes.integrator import Integrator, Position
from integrators.tracing.compiling import trace
from integrators.tracing.digest import Digest, digest_of, inner_programs
from integrators.tracing.precision import float64
from integrators.value import contents, is_users

_WIDTH = 8


class Model(NamedTuple):
    """What the loop runs. The integrator is prepared, and the monitors are bound."""

    sde: AbstractSDE
    integrator: Integrator
    monitors: tuple[Monitor, ...]


class Outline(NamedTuple):
    """What follows from the kinds and shapes of a model's parts."""

    record_shapes: dict[str, tuple[int, ...]]
    working_bytes: int
    """For one path, during a step or a save. It errs upwards, since XLA fuses some arrays away."""
    has_users_class: bool


def outline(model: Model) -> Outline:
    """Trace one step and one save."""
    program, (_, records) = trace(_step_and_save, *_examples(model, _WIDTH))
    of_paths = program.jaxpr.invars[-len(model.sde.y0) - 2 :]
    return Outline(
        {name: value.shape[:-1] for name, value in records.items()},
        _peak_bytes(program.jaxpr, of_paths) // _WIDTH,
        any(is_users(type(value)) for value, _, _ in contents(model)),
    )


@float64
def compiled_working_bytes(model: Model, width: int) -> int:
    """The working bytes for one path among `width`, by XLA's own account. This costs a compilation."""
    leaves, layout = jax.tree.flatten(_examples(model, width))
    compiled = jax.jit(lambda *flat: _step_and_save(*jax.tree.unflatten(layout, flat))).lower(*leaves).compile()
    account = compiled.memory_analysis()
    return (account.temp_size_in_bytes + account.output_size_in_bytes) // width if account else 0


def _examples(model: Model, width: int) -> tuple[object, ...]:
    def like(shape: tuple[int, ...]) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((*shape, width), np.float64)

    y = tuple(like(part.shape) for part in model.sde.y0)
    return model, np.float64(0), np.float64(1), y, *[like(model.sde.noise_shape)] * 2


def _step_and_save(model: Model, t: float, dt: float, y: Parts, W: Array, H: Array) -> tuple[object, dict[str, Array]]:
    sde, integrator, monitors = model
    (own, totals), moved = first_carry(sde, integrator, monitors, dt, y), None
    if integrator.traceable:
        # An integrator with a loop of its own may want other noise. Any true fault is raised again by the loop.
        with contextlib.suppress(Exception):
            moved = integrator.step(in_calculus(sde, integrator.calculus), t, dt, y, own, Increment(W, H))
    step = Step(t, dt, y, moved[0] if moved else y, W)
    totals = tuple(total and each.add(sde, step, total) for each, total in zip(monitors, totals, strict=True))
    return moved or _coefficients(sde, t, y, W), observe(monitors, sde, t, step.new, totals)


def _coefficients(sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> tuple[Parts, ...]:
    try:
        return sde.drift(t, y), sde.diffusion(t, y, dW)
    except ValueError:  # an iteration has neither
        return ()


def _peak_bytes(program: core.Jaxpr, inputs: Sequence[core.Var]) -> int:
    """The most bytes that are alive at once in arrays that derive from `inputs`."""
    variables = [[atom for atom in each.invars if isinstance(atom, core.Var)] for each in program.eqns]
    last_use = {variable: number for number, used in enumerate(variables) for variable in used}
    last_use |= {atom: len(variables) for atom in program.outvars if isinstance(atom, core.Var)}
    alive, peak = dict.fromkeys(inputs, 0), 0
    for number, (equation, used) in enumerate(zip(program.eqns, variables, strict=True)):
        derived = [isinstance(atom, core.Var) and atom in alive for atom in equation.invars]
        if not any(derived):
            continue
        inner = 0
        for body in inner_programs(equation):
            # The arguments of a call, and those of a loop's body or a branch, come last among the equation's.
            pairs = zip(body.invars[::-1], derived[::-1], strict=False)
            inner = max(inner, _peak_bytes(body, [variable for variable, is_derived in pairs if is_derived]))
        made = {variable: _bytes(variable) for variable in equation.outvars}
        peak = max(peak, sum(alive.values()) + max(inner, sum(made.values())))
        alive |= made
        for variable in (*used, *made):
            if last_use.get(variable, number) == number:
                alive.pop(variable, None)
    return peak


def _bytes(variable: core.Var) -> int:
    return math.prod(getattr(variable.aval, "shape", ())) * getattr(getattr(variable.aval, "dtype", 0), "itemsize", 8)


def one_step(model: Model, t: float, dt: float, y: Parts) -> tuple[Parts, dict[str, Array]]:
    """The state and the records after one step from `y` at time `t`, taken as the loop takes it."""
    brownian = BrownianPaths(0, np.arange(y[0].shape[-1]), model.sde.noise_shape)
    start = Position(np.int64(0), y, first_carry(*model, dt, y))
    if model.integrator.traceable:
        brownian, start = jax.tree.map(jnp.asarray, (brownian, start))
    end = advance(*model, brownian, Stretch(0, 1, t, dt), start, np.array(1), np.inf)
    return end.y, observe(model.monitors, model.sde, t + dt, end.y, end.carry.totals)


def program_digest(model: Model) -> Digest:
    """The digest of all that the loop computes, as the code stands now. The model's own numbers are not in it."""
    _, t, dt, y, W, H = _examples(model, 1)
    if model.integrator.traceable:
        return digest_of(trace(one_step, model, t, dt, y)[0])
    digest = digest_of(trace(_step_and_save, model, t, dt, y, W, H)[0])
    digest.is_opaque |= is_users(type(model.integrator))
    return digest


def step_digest(model: Model) -> Digest:
    """`program_digest` without our own loop and noise, which are most of its cost and cannot change in one process."""
    if model.integrator.has_own_loop:
        return program_digest(model)
    return digest_of(trace(_step_and_save, *_examples(model, 1))[0])
