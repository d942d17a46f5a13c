"""A start of its own for each path."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, is_traced
from integrators.arrays import Array, Parts
from integrators.tracing.user_function import check_real

Starts: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
"""An array (paths, ...) for the first part of the state, or such arrays for any parts, by name."""
Checked: TypeAlias = Array | dict[str, Array]


class _Starting(Protocol):
    y0: Parts


def as_mapping(starts: Starts, first: str) -> Mapping[str, ArrayLike]:
    """`starts` by the names of their parts, of which `first` is the default."""
    return starts if isinstance(starts, Mapping) else {first: starts}


def checked_starts(starts: Starts) -> Checked:
    """Copies in float64, which the caller cannot change."""
    if isinstance(starts, Mapping):
        if not starts:
            raise ValueError("starts names no part of the state")
        return {name: _checked(f"starts[{name!r}]", each) for name, each in starts.items()}
    return _checked("starts", starts)


def _checked(name: str, given: ArrayLike) -> Array:
    if is_traced(given):
        check_real(given, name)
        array: Array = jnp.asarray(given)
    else:
        array = np.array(finite_array(name, given))
    if array.ndim == 0 or not len(array):
        raise ValueError(f"{name} must have one row for each path, got shape {array.shape}")
    return array


def count_of(starts: Checked | None) -> int:
    """How many paths there are, unless that is stated."""
    if starts is None:
        return 1
    return np.shape(next(iter(as_mapping(starts, "").values())))[0]


def first_starts(starts: Checked | None, paths: int) -> Checked | None:
    """Those of the first `paths` paths."""
    if isinstance(starts, dict):
        return {name: each[:paths] for name, each in starts.items()}
    return None if starts is None else starts[:paths]


def started(system: _Starting, names: tuple[str, ...], starts: Starts, paths: int) -> Parts:
    """The parts with these `names`, with the paths on the last axis. One that `starts` omits is the system's own."""
    given = as_mapping(starts, names[0])
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"starts has the part {unknown[0]!r}, but the state has {', '.join(names)}")
    parts = []
    for name, own in zip(names, system.y0, strict=True):
        wanted = paths, *own.shape
        if name in given and np.shape(given[name]) != wanted:
            raise ValueError(f"starts has shape {np.shape(given[name])}, expected {wanted}: {name} for each path")
        part = given.get(name, own)
        library = jnp if is_traced(part) else np
        parts.append(library.moveaxis(library.broadcast_to(library.asarray(part, float), wanted), 0, -1))
    return tuple(parts)
