"""The one door to JAX's compiler.

A program of our own code is found again by the kinds and shapes of its arguments. One that holds a user's subclass is
traced afresh in each public call, and found again only by that trace.
"""

import collections
import functools
import hashlib
import inspect
import logging
import os
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar, cast

import jax
import numpy as np

from integrators import jax_internals
from integrators.arguments import TracedError, is_traced
from integrators.arrays import Pytree
from integrators.tracing.calls import call_memory
from integrators.tracing.ownership import holds_users_code, is_users
from integrators.tracing.precision import float64
from integrators.tracing.trace import check_repeatable, lower, shape_of, sketch, trace

_Result = TypeVar("_Result")
Options = Mapping[str, object]
"""Options of the XLA compiler."""

_MOST_PROGRAMS = 512
_FEW_NUMBERS = 2**16
_log = logging.getLogger(__name__)


class _Recent:
    """The entries that were used last, up to `_MOST_PROGRAMS`."""

    def __init__(self) -> None:
        self._entries: collections.OrderedDict[Hashable, object] = collections.OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> object | None:
        with self._lock:
            if (entry := self._entries.pop(key, None)) is not None:
                self._entries[key] = entry
            return entry

    def put(self, key: Hashable, entry: object) -> None:
        with self._lock:
            self._entries[key] = entry
            while len(self._entries) > _MOST_PROGRAMS:
                self._entries.popitem(last=False)


_recent = _Recent()


class _Call(NamedTuple):
    """A function with its arguments, flattened."""

    function: Callable[..., object]
    args: tuple[object, ...]
    leaves: list[object]
    layout: jax.tree_util.PyTreeDef

    @classmethod
    def of(cls, function: Callable[..., object], args: Sequence[object]) -> "_Call":
        if inspect.ismethod(function):
            return cls.of(function.__func__, (function.__self__, *args))
        return cls(function, tuple(args), *jax.tree.flatten(tuple(args)))

    @property
    def is_users(self) -> bool:
        return is_users(self.function) or holds_users_code(self.args)

    def kept(self, purpose: Hashable, make: Callable[[], _Result]) -> _Result:
        """`make()`, kept for calls with arguments of these kinds and shapes: for good if all the code is ours."""
        key = purpose, self.function, self.layout, tuple(map(_kind, self.leaves))
        memory = call_memory()
        entry = _recent.get(key) or memory.get(key)
        if entry is None:
            entry = (make(),)
            if self.is_users:
                memory[key] = entry
            else:
                _recent.put(key, entry)
        return cast(tuple[_Result], entry)[0]


def _kind(leaf: object) -> Hashable:
    if isinstance(leaf, (np.ndarray, np.generic)):
        return leaf.shape, leaf.dtype, False
    if isinstance(leaf, (jax.Array, jax.ShapeDtypeStruct)):
        return leaf.shape, leaf.dtype, leaf.weak_type
    return type(leaf).__name__


def by_shape(function: Callable[..., _Result], *args: object) -> _Result:
    """`function(*args)`, computed once for all arguments of these kinds and shapes. It must depend on no more."""
    return _Call.of(function, args).kept("result", lambda: function(*args))


@float64
def compiled(function: Callable[..., _Result], *args: object, options: Options | None = None) -> Callable[..., _Result]:
    """`function`, compiled and applied to `args`, but not yet run. Call the result inside `float64`.

    Arrays that it is given replace as many at the end of `args`, which spares a hot loop the flattening of the rest.
    """
    call = _Call.of(function, args)
    options = {**jax_internals.SOUND, **(options or {})}
    if any(isinstance(leaf, jax_internals.Tracer) for leaf in call.leaves):
        raise TracedError
    _refuse_forked()
    program = call.kept(tuple(options.items()), lambda: _program(call, options))
    # A view is a new array to JAX, which may remember a float32 form of the original from the user's own code.
    leaves = [leaf.view() if isinstance(leaf, np.ndarray) else leaf for leaf in call.leaves]
    return lambda *last: cast(_Result, program(*leaves[: len(leaves) - len(last)], *last))


def _program(call: _Call, options: Options) -> Callable[..., object]:
    if not call.is_users:
        inputs = list(map(shape_of, call.leaves))
        function, layout = call.function, call.layout  # the program must not keep the arguments alive
        name = getattr(function, "__name__", "program")
        return _compile(lower(lambda *leaves: function(*jax.tree.unflatten(layout, leaves)), inputs, name), options)
    found = trace(call.function, *call.args)
    if is_traced(found.constants):
        raise TracedError
    key = hashlib.sha256(found.text.encode()).digest(), *options.items()
    program = cast(jax.stages.Compiled | None, _recent.get(key))
    if program is None:
        check_repeatable(found, call.function, *call.args)
        program = _compile(found.lowered, options)
        # The text does not say which function is called back, and an undetached program holds the user's arrays.
        if found.is_detached and not found.calls_python:
            _recent.put(key, program)
    constants, structure = found.constants, jax.tree.structure(found.result)
    return lambda *leaves: jax.tree.unflatten(structure, program(*constants, *leaves))


def _compile(lowered: jax.stages.Lowered, options: Options) -> jax.stages.Compiled:
    try:
        return lowered.compile(dict(options) or None)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError as error:
        rejected = [name for name in options if name in str(error)]
        if not rejected:
            raise
    _note_rejected(rejected[0])
    return _compile(lowered, {name: value for name, value in options.items() if name != rejected[0]})


@functools.cache
def _note_rejected(option: str) -> None:
    _log.warning(f"JAX {jax.__version__} has no compiler option {option}. Results are the same, but may take longer.")


@functools.cache
def _first_process() -> int:
    return os.getpid()


def _refuse_forked() -> None:
    if _first_process() != os.getpid():
        raise RuntimeError(
            "this process was forked after JAX had started its threads, and would hang; start workers with "
            "multiprocessing.get_context('spawn')"
        )


@float64
def on_host(function: Callable[..., object], *args: object) -> Pytree:
    """Compile and call a JAX function, or a method of a `Value`, in float64, and return NumPy arrays."""
    return jax.tree.map(np.array, compiled(function, *args)())


@float64
def on_host_unoptimised(function: Callable[..., object], *args: object) -> Pytree:
    """`on_host` for what is called only a few times. Small arguments get unoptimised code, with other rounding."""
    return jax.tree.map(np.array, compiled(function, *args, options=quick_options(function, *args))())


def quick_options(function: Callable[..., object], *args: object) -> Options:
    """Options that compile quickly, if the arguments are so small that the slower code does not matter."""
    size = sum(getattr(leaf, "size", 1) for leaf in _Call.of(function, args).leaves)
    return jax_internals.UNOPTIMISED if size <= _FEW_NUMBERS else {}


def shapes(function: Callable[..., _Result], *args: object) -> _Result:
    """The result of `function(*args)`, with a shape and a type in place of each array."""
    call = _Call.of(function, args)
    return call.kept("shapes", lambda: sketch(call.function, *call.args, is_users=call.is_users)[1])
