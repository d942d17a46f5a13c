"""Trace, compile and call a function."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from jax.extend import core

from integrators.arguments import TracedError, is_traced
from integrators.tracing.compiled import HEAVY_BYTES, UNOPTIMISED, Compiled, accepted
from integrators.tracing.digest import Digest, digest_of
from integrators.tracing.precision import float64
from integrators.value import contents

_FEW_NUMBERS = 2**16
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@float64
def trace(function: Callable[..., _Result], *args: object) -> tuple[core.ClosedJaxpr, _Result]:
    """The program of `function(*args)` as it stands now, and the shapes of its result.

    Use this in place of `jax.make_jaxpr` and `jax.eval_shape`, whose caches would keep the function and the arguments.
    """
    leaves, layout = jax.tree.flatten(args)
    return jax.make_jaxpr(lambda *flat: function(*jax.tree.unflatten(layout, flat)), return_shape=True)(*leaves)


def fingerprint(function: Callable[..., object], *args: object) -> Digest:
    """A digest of what a user's function computes now, to keep in a static attribute beside it.

    JAX reuses compiled code for the same function object, even if a global that it reads has changed since. Stored runs
    also know the function by this digest, so the shapes and types of `args` are part of the file format.
    """
    try:
        traced, _ = trace(function, *args)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise ValueError("JAX cannot trace your function: write it with jax.numpy, and jnp.where for `if`") from error
    digest = digest_of(traced)
    digest.is_own = not any(contents((function, args)))
    return _recent(digest) if digest.constants >= HEAVY_BYTES else digest


@functools.lru_cache(maxsize=4)
def _recent(digest: Digest) -> Digest:
    """Keeps the last few heavy programs alive, so that an object built again from one function does not compile."""
    return digest


def on_host(function: Callable[..., object], *args: object) -> Any:
    """Compile and call a JAX function, or a method of a `Value`, in float64, and return NumPy arrays."""
    return _call(function, args, lambda _: {})


def on_host_unoptimised(function: Callable[..., object], *args: object) -> Any:
    """`on_host` for what is called only a few times. Small arguments get unoptimised code, with other rounding."""
    return _call(function, args, quick_options)


def quick_options(args: object) -> Mapping[str, object]:
    """`UNOPTIMISED`, if `args` are so small that the slower code does not matter."""
    if sum(getattr(leaf, "size", 1) for leaf in jax.tree.leaves(args)) > _FEW_NUMBERS:
        return {}
    state = core.get_opaque_trace_state()
    with jax.core.eval_context():
        if state != core.get_opaque_trace_state():  # only the outermost `jit` takes options
            return {}
    return accepted(**UNOPTIMISED)


@float64
def _call(
    function: Callable[..., object], args: tuple[object, ...], options: Callable[[object], Mapping[str, object]]
) -> object:
    if inspect.ismethod(function):
        return _call(function.__func__, (function.__self__, *args), options)
    compiled = Compiled(function, options(args))
    if is_traced(result := compiled(*args)):
        with jax.ensure_compile_time_eval():  # the caller is inside a `jit`
            result = compiled(*args)
        if is_traced(result):
            raise TracedError
    return jax.tree.map(np.array, result)
