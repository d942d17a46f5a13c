"""Functions of the state that are recorded at save times."""

import abc
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp

from integrators.sde import AbstractSDE
from integrators.value import Array, Parts, Value, fingerprint


class Monitor(Value, abc.ABC):
    """A pure function of a batch of states, evaluated inside the compiled loop."""

    def bind(self, sde: Any) -> Self:
        """Work outside compiled code, once for each run, such as finding the optimum. See `with_attributes`."""
        return self

    @abc.abstractmethod
    def __call__(self, sde: Any, t: Any, y: Parts) -> dict[str, Array]:
        """Named arrays, each with the paths on its last axis."""


class _OnePath:
    """One path's state, with the time and the SDE's fields as attributes."""

    def __init__(self, sde: AbstractSDE, t: Any, y: Parts) -> None:
        self.t, self._sde, self._y = t, sde, tuple(part[..., None] for part in y)

    def __getattr__(self, name: str) -> Array:
        if name not in self._sde.fields:
            raise AttributeError(f"the state has no {name!r}; it has t, {', '.join(self._sde.fields)}")
        return self._sde.read(name, self._y)[..., 0]


class Observable(Monitor):
    """Record `function(state)`, a JAX function of one path that returns a scalar or an array, as `run[name]`.

    `state` has the time `t` and the fields of `run.final` without the axis of paths: for EPISMD, `x`, `z`, `lam` and
    `mu`, each (N, d).
    """

    def __init__(self, name: str, function: Callable[[Any], Any]) -> None:
        if not isinstance(name, str) or not callable(function):
            raise ValueError("Observable takes a name and then a function of the state")
        self.name, self.function = name, function

    def bind(self, sde: AbstractSDE) -> Self:
        return self.with_attributes(fingerprint=fingerprint(self, sde, 0.0, sde.start()))

    def __call__(self, sde: AbstractSDE, t: Any, y: Parts) -> dict[str, Array]:
        return {self.name: jax.vmap(lambda path: jnp.asarray(self.function(_OnePath(sde, t, path))), -1, -1)(y)}


def observe(monitors: tuple[Monitor, ...], sde: AbstractSDE, t: Any, y: Parts) -> dict[str, Array]:
    """The values of all monitors, in float64."""
    values: dict[str, Array] = {}
    for monitor in monitors:
        for name, value in monitor(sde, t, y).items():
            if name in values:
                raise ValueError(f"two monitors record {name!r}; a run holds each name once")
            values[name] = jnp.asarray(value, float)
    return values
