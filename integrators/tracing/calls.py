"""What may be remembered, and for how long.

What follows from our own code holds for good. A user's subclass may be edited, or read a global that changes, so what
follows from it holds for one public call.
"""

import contextlib
import contextvars
import functools
import gc
from collections.abc import Callable, Hashable, Iterator
from typing import Concatenate, ParamSpec, TypeVar, cast

import jax

from integrators.sealed import Sealed, sealed
from integrators.tracing.ownership import holds_users_code, is_users

_Arguments = ParamSpec("_Arguments")
_Owner = TypeVar("_Owner")
_Result = TypeVar("_Result")

Memory = dict[Hashable, object]
UNDETACHED = "undetached"
"""In a call's memory, it says that JAX's caches may hold the user's own arrays in float64, and must be cleared."""
_current: contextvars.ContextVar[Memory | None] = contextvars.ContextVar("call", default=None)


def call_memory() -> Memory:
    """What the public call under way has learnt of a user's code. Outside any, nothing is kept."""
    memory = _current.get()
    return {} if memory is None else memory


@contextlib.contextmanager
def within_call(memory: Memory) -> Iterator[None]:
    """Go on with the call that `memory` belongs to, as another thread must."""
    token = _current.set(memory)
    try:
        yield
    finally:
        _current.reset(token)


def public_call(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Trace a user's subclass once in all of `function`, however many runs that makes."""

    @functools.wraps(function)
    def wrapped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if _current.get() is not None:
            return function(*args, **kwargs)
        memory: Memory = {}
        try:
            with within_call(memory):
                return function(*args, **kwargs)
        finally:
            if UNDETACHED in memory:
                memory.clear()
                jax.clear_caches()
                gc.collect()

    return wrapped


class _Memo(dict[Hashable, object]):
    """The results that an object keeps. A copy or a pickle starts with none."""

    def __init__(self, is_lasting: bool) -> None:
        self.is_lasting = is_lasting

    def __reduce__(self) -> tuple[type, tuple[bool]]:
        return _Memo, (self.is_lasting,)


def remembered(
    function: Callable[Concatenate[_Owner, _Arguments], _Result],
) -> Callable[Concatenate[_Owner, _Arguments], _Result]:
    """Keep the result of `function(owner, *args)`, read-only, for as long as it holds."""

    @functools.wraps(function)
    def wrapped(owner: _Owner, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if "_memo" not in vars(owner):
            is_fixed = isinstance(owner, Sealed) and not is_users(owner)
            vars(owner)["_memo"] = _Memo(is_fixed and not holds_users_code([owner, *vars(owner).values()]))
        memo = vars(owner)["_memo"]
        memory = call_memory()
        if not memo.is_lasting:
            # The owner stays beside its results, so that no other object can take its identity.
            _, memo = cast(tuple[object, Memory], memory.setdefault(id(owner), (owner, {})))
        key = (function, *args, *kwargs.items())
        if key not in memo:
            with within_call(memory):
                memo[key] = sealed(function(owner, *args, **kwargs))
        return cast(_Result, memo[key])

    return wrapped
