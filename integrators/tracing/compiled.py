"""Compiled programs that last only as long as the user's objects in them.

JAX keys its caches by the static attributes of the arguments, and so keeps a user's function, the data that it closes
over and a compiled copy of that data for ever. Here each layout of arguments has a program of its own, which refers to
such objects weakly, and is dropped when one of them dies.
"""

import contextlib
import functools
import inspect
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, ParamSpec, TypeVar, cast

import jax

from integrators.tracing.digest import Digest

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_MOST_PROGRAMS = 1024
_PLAIN = frozenset((str, int, bool, type(None)))
UNOPTIMISED = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
"""Options that compile three times as fast, to code that is ten times as slow."""
HEAVY_BYTES = 2**20
"""A program with this much data in it dies with its digest, since the function may live on and read other data."""


class _Weak:
    """Stands for an object, and equals what stands for an equal one."""

    def __init__(self, item: object) -> None:
        self.kind: type[weakref.ref] = weakref.WeakMethod if inspect.ismethod(item) else weakref.ref
        self.get = self.kind(item)
        try:
            self.hash = hash(item)
        except TypeError:
            self.hash = id(item)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Weak) or self.hash != other.hash:
            return False
        mine, theirs = self.get(), other.get()
        return mine is not None and (mine is theirs or mine == theirs)


class _Flattening(threading.local):
    held: list[_Weak] | None = None


_flattening = _Flattening()


def static_form(item: object) -> object:
    """A static attribute as a layout keeps it: itself, or with weak references if the layout is to key a program."""
    if type(item) in _PLAIN or _flattening.held is None:
        return item
    if type(item) in (tuple, list, dict):
        return _each(static_form, item)
    is_heavy = isinstance(item, Digest) and item.constants >= HEAVY_BYTES
    if is_heavy or callable(item) or type(item).__hash__ is object.__hash__:
        with contextlib.suppress(TypeError):  # some objects take no weak reference
            _flattening.held.append(weak := _Weak(item))
            return weak
    return item


def live_form(item: object) -> object:
    """The inverse of `static_form`."""
    if isinstance(item, _Weak):
        return item.get()
    return _each(live_form, item) if type(item) in (tuple, list, dict) else item


def _each(function: Callable[[object], object], items: object) -> object:
    if isinstance(items, dict):
        return {key: function(item) for key, item in items.items()}
    assert isinstance(items, tuple | list)
    return type(items)(map(function, items))


class _Program:
    """One function on one layout of arguments."""

    def __init__(self, key: "_Key", name: str, options: Mapping[str, object]) -> None:
        function, layout, self.held, _ = key

        def run(*leaves: object) -> object:
            return cast(Callable[..., object], live_form(function))(*jax.tree.unflatten(layout, leaves))

        def drop(_: object, forget: Callable[..., object] = _programs.pop) -> None:
            forget(key, None)

        run.__name__ = run.__qualname__ = name
        self.jitted = jax.jit(run, compiler_options=dict(options) or None)
        self.results: dict[object, object] = {}
        self._watches = [weak.kind(weak.get(), drop) for weak in self.held]


_Key = tuple[object, jax.tree_util.PyTreeDef, tuple[_Weak, ...], tuple[tuple[str, object], ...]]
_programs: dict[_Key, _Program] = {}


def _find(
    function: Callable[..., object], args: Sequence[object], options: Mapping[str, object]
) -> tuple[_Program, list[object], list[object]]:
    """The program, the leaves of `args`, and the objects that must be kept alive while the program is used."""
    held: list[_Weak] = []
    _flattening.held = held
    try:
        leaves, layout = jax.tree.flatten(args)
        key = static_form(function), layout, tuple(held), tuple(options.items())
    finally:
        _flattening.held = None
    program = _programs.get(key)
    alive = [weak.get() for weak in program.held] if program else []
    if program is None or any(each is None for each in alive):
        if len(_programs) >= _MOST_PROGRAMS:
            _programs.pop(next(iter(_programs.copy())), None)
        program = _programs[key] = _Program(key, getattr(function, "__name__", "function"), options)
    return program, leaves, alive


class Compiled(Generic[_Arguments, _Result]):
    """`jax.jit(function, compiler_options=...)`, for positional arguments that may hold a user's functions."""

    def __init__(self, function: Callable[_Arguments, _Result], compiler_options: Mapping[str, object] = {}) -> None:
        self.function, self.options = function, compiler_options

    def __call__(self, *args: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        program, leaves, _alive = _find(self.function, args, self.options)
        return cast(_Result, program.jitted(*leaves))

    def given(self, first: object, *examples: object) -> Callable[..., _Result]:
        """The function of the further arguments, which are arrays like `examples`. It flattens `first` only once."""
        program, leaves, alive = _find(self.function, (first, *examples), self.options)
        fixed = functools.partial(program.jitted, *leaves[: len(leaves) - len(examples)])
        vars(fixed)["alive"] = alive, first
        return fixed


def once(function: Callable[..., _Result], *args: object) -> _Result:
    """`function(*args)`, kept for all arguments of this layout, shape and type. It must depend on no more."""
    program, leaves, _ = _find(function, args, {})
    shapes = tuple((getattr(leaf, "shape", ()), getattr(leaf, "dtype", None), type(leaf)) for leaf in leaves)
    if shapes not in program.results:
        program.results[shapes] = function(*args)
    return cast(_Result, program.results[shapes])


@functools.cache
def accepted(**options: object) -> Mapping[str, object]:
    """These compiler options, or none if XLA rejects them; it does not promise to keep any."""
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options
