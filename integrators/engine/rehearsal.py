"""Learn about a run from a trace of it, without compiling or running it."""

import contextlib
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from integrators import jax_internals
from integrators.arrays import Array, Parts
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.engine.loop import first_carry
from integrators.engine.monitor import Monitor, Step, observe
from integrators.engine.tally import advance
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator, Position
from integrators.tracing.ownership import holds_users_code
from integrators.tracing.trace import Trace, sketch, trace
from integrators.tracing.user_function import check_real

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


def outline(model: Model) -> Outline:
    """Trace one step and one save."""
    program, (moved, records) = sketch(_step_and_save, *_examples(model, _WIDTH), is_users=holds_users_code(model))
    check_real(moved, f"a step of {type(model.integrator).__name__}")
    try:
        working_bytes = jax_internals.peak_bytes(program, inputs=len(model.sde.y0) + 2) // _WIDTH  # y, W and H
    except Exception:
        working_bytes = compiled_working_bytes(model, _WIDTH)
    return Outline({name: value.shape[:-1] for name, value in records.items()}, working_bytes)


def compiled_working_bytes(model: Model, width: int) -> int:
    """The working bytes for one path among `width`, by XLA's own account. This costs a compilation."""
    account = trace(_step_and_save, *_examples(model, width)).lowered.compile().memory_analysis()
    if account is None:
        return 0
    return (account.temp_size_in_bytes + account.output_size_in_bytes) // width


def _examples(model: Model, width: int) -> tuple[object, ...]:
    def like(shape: tuple[int, ...]) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((*shape, width), np.float64)

    y = tuple(like(part.shape) for part in model.sde.y0)
    t = np.float64(0)
    dt = np.float64(1)
    W = like(model.sde.noise_shape)
    H = like(model.sde.noise_shape)
    return model, t, dt, y, W, H


def _step_and_save(model: Model, t: float, dt: float, y: Parts, W: Array, H: Array) -> tuple[object, dict[str, Array]]:
    sde, integrator, monitors = model
    own, totals = first_carry(sde, integrator, monitors, dt, y)
    moved = None
    if integrator.traceable:
        # An integrator with a loop of its own may want other noise. Any true fault is raised again by the loop.
        with contextlib.suppress(Exception):
            moved = integrator.step(integrator.stepped(sde), t, dt, y, own, Increment(W, H))
    new = moved[0] if moved else y
    step = Step(t, dt, y, new, W)
    updated = []
    for monitor, total in zip(monitors, totals, strict=True):
        if total:
            total = monitor.add(sde, step, total)
        updated.append(total)
    records = observe(monitors, sde, t, new, tuple(updated))
    if moved is None and isinstance(sde, AbstractSDE):
        return (sde.drift(t, y), sde.diffusion(t, y, W)), records
    return moved, records


def one_step(model: Model, t: float, dt: float, y: Parts) -> tuple[Parts, dict[str, Array]]:
    """The state and the records after one step from `y` at time `t`, taken as the loop takes it."""
    sde, integrator, monitors = model
    brownian = BrownianPaths(0, np.arange(y[0].shape[-1]), sde.noise_shape)
    start = Position(np.int64(0), y, first_carry(sde, integrator, monitors, dt, y))
    if model.integrator.traceable:
        brownian, start = jax.tree.map(jnp.asarray, (brownian, start))
    stretch = Stretch(first=0, last=1, start=t, dt=dt)
    end = advance(sde, integrator, monitors, brownian, stretch, start, stop=np.array(1), limit=np.inf)
    return end.y, observe(monitors, sde, t + dt, end.y, end.carry.totals)


def model_trace(model: Model) -> Trace:
    """A trace of all that the loop computes, as the code stands now. The model's own numbers are its inputs."""
    _, t, dt, y, W, H = _examples(model, 1)
    if model.integrator.traceable:
        return trace(one_step, model, t, dt, y)
    return trace(_step_and_save, model, t, dt, y, W, H)
