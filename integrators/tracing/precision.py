"""Double precision for our own work, whatever the user has set."""

import functools
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from integrators import jax_internals
from integrators.arrays import Array
from integrators.jax_internals import Flat, Tracer

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def float64(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run `function` with JAX in double precision, leaving the global setting alone."""

    @functools.wraps(function)
    def wrapped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def is_float64() -> bool:
    """Whether JAX is in double precision here."""
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def needs_x64() -> ValueError:
    """The refusal of a transformation in single precision, where JAX's internals have failed."""
    return ValueError(f"with JAX {jax.__version__}, a run can be transformed only inside `with jax.enable_x64(True)`")


def in_float64(function: Flat, *args: Array) -> Sequence[Array]:
    """`function(*args)` in double precision, for a caller who may be transforming it in single precision.

    Such a caller's JAX cannot compute with float64. So it gets float32 tracers, or else NumPy arrays.
    """
    if is_float64():
        return function(*args)
    places = [place for place, each in enumerate(args) if isinstance(each, Tracer)]
    fixed = {place: None if place in places else each for place, each in enumerate(args)}

    def narrowed(*tracers: Array) -> list[Array]:
        results = function(*(fixed | dict(zip(places, tracers, strict=True))).values())
        return [jnp.asarray(each, jnp.float32) if isinstance(each, Tracer) or places else each for each in results]

    if not places:
        return [each if isinstance(each, Tracer) else np.asarray(each) for each in float64(narrowed)()]
    try:
        call = jax_internals.float64_call()
    except Exception:
        raise needs_x64() from None
    return call.bind(*(args[place] for place in places), function=narrowed, moving=())
