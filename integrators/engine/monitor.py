"""Functions of the state that are recorded at save times."""

import abc
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple, Self, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import shapes
from integrators.tracing.user_function import Traced, UserFunction, check_real, traceable
from integrators.value import Value

Total: TypeAlias = tuple[Array, ...]
"""What a monitor sums or watches at every step: arrays with the paths on the last axis."""
Totals: TypeAlias = tuple[Total | None, ...]


class Step(NamedTuple):
    """One step of a batch, from the state `old` at time `t` to `new` at `t + dt`, under the increment `dW`."""

    t: Scalar
    dt: Scalar
    old: Parts
    new: Parts
    dW: Array


class Monitor(Value, abc.ABC):
    """A pure function of a batch of states, evaluated inside the compiled loop.

    One that must see every step, to sum or to watch something, also implements `first_total`, `add` and `report`.
    """

    def bind(self, sde: AbstractSDE) -> Self:
        """Work outside compiled code, once for each run, such as finding the optimum. See `with_attributes`."""
        return self

    @abc.abstractmethod
    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        """Named arrays, each with the paths on its last axis."""

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total | None:
        """The total at the start, or None if there is none to keep."""
        return None

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        """The total after `step`."""
        return total

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        """The records of a monitor that keeps a total."""
        return self(sde, t, y)


class PathState:
    """One path's state, with the time and the SDE's fields as attributes."""

    def __init__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> None:
        self.t = t
        self._sde = sde
        self._y = tuple(part[..., None] for part in y)

    def __getattr__(self, name: str) -> Array:
        if name not in self._sde.fields:
            raise AttributeError(f"the state has no {name!r}; it has t, {', '.join(self._sde.fields)}")
        vars(self)[name] = self._sde.read(name, self._y)[..., 0]
        return vars(self)[name]


class Observable(Monitor):
    """Record `function(state)`, a JAX function of one path that returns a scalar or an array, as `run[name]`.

    `state` has the time `t` and the fields of `run.final` without the axis of paths: for EPISMD, `x`, `z`, `lam` and
    `mu`, each (N, d).
    """

    traced_apart = ("function",)
    reads: tuple[str, ...]
    """The fields that the function reads, once the monitor is bound."""

    def __init__(self, name: str, function: Callable[[PathState], Scalar]) -> None:
        if not isinstance(name, str) or not callable(function):
            raise ValueError("Observable takes a name and then a function of the state")
        self.name = name
        self.function = UserFunction.of(function, traced_later=True)
        self._evaluate: UserFunction | Traced = self.function

    def bind(self, sde: AbstractSDE) -> Self:
        # Only what is read goes in, since a field such as λ costs a solve.
        fields = shapes(_Reader(self.function).fields_read, sde, np.float64(0), sde.start())
        traced = self.function.traced(np.float64(0), fields, form=_of_fields)
        return self.with_attributes(_evaluate=traced, reads=tuple(fields))

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        if isinstance(self._evaluate, Traced):
            fields = {name: sde.read(name, y) for name in self.reads}
            width = y[0].shape[-1]
            return {self.name: jax.vmap(self._evaluate, (None, -1), -1, axis_size=width)(t, fields)}
        return {self.name: jax.vmap(lambda path: jnp.asarray(self._evaluate(PathState(sde, t, path))), -1, -1)(y)}


def _of_fields(function: Callable[[PathState], Scalar]) -> Callable[..., Scalar]:
    return lambda t, fields: function(cast(PathState, SimpleNamespace(t=t, **fields)))


class _Reader(Value):
    def __init__(self, function: Callable[[PathState], Scalar]) -> None:
        self.function = function

    def fields_read(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        state = PathState(sde, t, tuple(part[..., 0] for part in y))
        with traceable():
            self.function(state)
        return {name: value for name, value in vars(state).items() if name in sde.fields}


def first_totals(monitors: tuple[Monitor, ...], sde: AbstractSDE, y: Parts) -> Totals:
    """Each monitor's total at the start `y`."""
    return tuple(monitor.first_total(sde, y) for monitor in monitors)


def observe(
    monitors: tuple[Monitor, ...], sde: AbstractSDE, t: Scalar, y: Parts, totals: Totals | None = None
) -> dict[str, Array]:
    """The values of all monitors, in float64. Without `totals`, `y` counts as the start."""
    values: dict[str, Array] = {}
    if totals is None:
        totals = first_totals(monitors, sde, y)
    for monitor, total in zip(monitors, totals, strict=True):
        records = monitor(sde, t, y) if total is None else monitor.report(sde, t, y, total)
        check_real(records, f"the monitor {type(monitor).__name__}")
        for name, value in records.items():
            if name in values:
                raise ValueError(f"two monitors record {name!r}; a run holds each name once")
            values[name] = jnp.asarray(value, float)
    return values
