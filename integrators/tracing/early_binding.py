"""Fix what a function's names refer to, for a function that cannot be traced until its arguments' shapes are known."""

import builtins
import dis
import functools
import types
from collections.abc import Callable, Iterator
from typing import TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., object])


def early_bound(function: _Function) -> _Function:
    """A copy of `function` whose globals and closure keep the objects that they hold now.

    The same goes for the functions of its own module that it calls. No object is copied, and a function that assigns
    to such a name, or reads one that is not defined yet, is left as it is.
    """
    if isinstance(function, functools.partial):
        return cast(_Function, functools.partial(early_bound(function.func), *function.args, **function.keywords))
    if isinstance(function, types.MethodType):
        return cast(_Function, types.MethodType(early_bound(function.__func__), function.__self__))
    return cast(_Function, _copied(function, getattr(function, "__globals__", None), {}))


def _copied(item: object, home: object, copies: dict[object, object]) -> object:
    if not isinstance(item, types.FunctionType) or item.__globals__ is not home:
        return item
    if item in copies:
        return copies[item]
    instructions = list(_instructions(item.__code__))
    read = {each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    if _assigns(item, instructions) or not _is_defined(item, read):
        return item
    names: dict[str, object] = {
        name: item.__globals__[name] for name in ("__name__", "__package__") if name in item.__globals__
    }
    cells = tuple(types.CellType() for _ in item.__closure__ or ())
    copy = types.FunctionType(item.__code__, names, item.__name__, item.__defaults__, cells)
    copy.__kwdefaults__ = item.__kwdefaults__
    copy.__qualname__ = item.__qualname__
    copies[item] = copy  # before its names are filled in, since it may call itself
    for name in read & item.__globals__.keys():
        names[name] = _copied(item.__globals__[name], home, copies)
    for cell, original in zip(cells, item.__closure__ or (), strict=True):
        cell.cell_contents = _copied(original.cell_contents, home, copies)
    return copy


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _assigns(function: types.FunctionType, instructions: list[dis.Instruction]) -> bool:
    outer = function.__code__.co_freevars
    to_global = any(each.opname == "STORE_GLOBAL" for each in instructions)
    return to_global or any(each.opname == "STORE_DEREF" and each.argval in outer for each in instructions)


def _is_defined(function: types.FunctionType, read: set[str]) -> bool:
    has_empty_cell = types.CellType() in (function.__closure__ or ())
    known = function.__globals__.keys() | vars(builtins).keys()
    return not has_empty_cell and read <= known and not read & {"globals", "eval", "exec"}
