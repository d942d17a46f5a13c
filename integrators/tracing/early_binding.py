"""Fix what a function reads, for a function that cannot be traced until its arguments' shapes are known."""

import builtins
import copy
import dis
import functools
import types
from collections.abc import Callable, Iterator
from typing import TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., object])
_Item = TypeVar("_Item")
_MODULE_NAMES = "__name__", "__package__", "__builtins__"
"""What an import needs of the globals, even one that a library makes on the function's behalf."""
_WRITING_NAMES = "append", "extend", "update", "setdefault", "callback", "io_callback", "pure_callback"


def early_bound(function: _Function, with_contents: bool) -> _Function:
    """A copy of `function` whose globals and closure keep the objects that they hold now.

    The same goes for the functions of its own module that it calls. A function that assigns to such a name, or reads
    one that is not defined yet, is left as it is. `with_contents` also copies arrays, containers and plain objects,
    unless the function may write to them.
    """
    if isinstance(function, functools.partial):
        inner = early_bound(function.func, with_contents)
        binder = _Binder(getattr(function.func, "__globals__", {}), with_contents)
        args, keywords = binder.bound((function.args, function.keywords), with_contents)
        return cast(_Function, functools.partial(inner, *args, **keywords))
    if isinstance(function, types.MethodType):
        return cast(_Function, _bound_method(function.__func__, function.__self__, with_contents))
    if type(function).__module__ == "__main__":  # a library's callable object, such as a `jit`, keeps its identity
        return cast(_Function, _bound_method(type(function).__call__, function, with_contents))
    return _Binder(getattr(function, "__globals__", {}), with_contents).bound(function, False)


def _bound_method(function: Callable[..., object], owner: object, with_contents: bool) -> Callable[..., object]:
    if not isinstance(function, types.FunctionType):
        return types.MethodType(function, owner)
    binder = _Binder(function.__globals__, with_contents)
    may_copy = with_contents and not _writes(list(_instructions(function.__code__)))
    return types.MethodType(binder.bound(function, False), binder.bound(owner, may_copy))


class _Binder:
    """Copies what belongs to the module whose globals are `home`, each thing once."""

    def __init__(self, home: dict[str, object], with_contents: bool) -> None:
        self.home = home
        self.with_contents = with_contents
        self.copies: dict[int, object] = {}

    def bound(self, item: _Item, may_copy: bool) -> _Item:
        if isinstance(item, types.FunctionType) and item.__globals__ is self.home:
            return cast(_Item, self.copies.get(id(item)) or self._function(item))
        if not may_copy:
            return item
        if id(item) not in self.copies:
            self.copies[id(item)] = item  # in case it holds itself
            self.copies[id(item)] = self._contents(item)
        return cast(_Item, self.copies[id(item)])

    def _contents(self, item: object) -> object:
        if isinstance(item, np.ndarray) and item.flags.writeable:
            return item.copy()
        if type(item) is dict:
            return {key: self.bound(each, True) for key, each in item.items()}
        if type(item) is list or type(item) is tuple:
            return type(item)(self.bound(each, True) for each in item)
        is_plain = type(item) is types.SimpleNamespace or type(item).__module__ == self.home.get("__name__")
        if not (is_plain and hasattr(item, "__dict__")) or isinstance(item, type):
            return item
        other = copy.copy(item)
        if other is not item:
            vars(other).update(self.bound(vars(item), True))
        return other

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        instructions = list(_instructions(function.__code__))
        read = {each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if _assigns(function, instructions) or not _is_defined(function, read):
            return function
        may_copy = self.with_contents and not _writes(instructions)
        names = {name: self.home[name] for name in _MODULE_NAMES if name in self.home}
        originals = function.__closure__ or ()
        cells = tuple(types.CellType() for _ in originals)
        other = types.FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        other.__kwdefaults__ = function.__kwdefaults__
        other.__qualname__ = function.__qualname__
        self.copies[id(function)] = other  # before its names are filled in, since it may call itself
        for name in read & self.home.keys():
            names[name] = self.bound(self.home[name], may_copy)
        for cell, original in zip(cells, originals, strict=True):
            cell.cell_contents = self.bound(original.cell_contents, may_copy)
        return other


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _assigns(function: types.FunctionType, instructions: list[dis.Instruction]) -> bool:
    outer = function.__code__.co_freevars
    to_global = any(each.opname == "STORE_GLOBAL" for each in instructions)
    return to_global or any(each.opname == "STORE_DEREF" and each.argval in outer for each in instructions)


def _writes(instructions: list[dis.Instruction]) -> bool:
    """Whether the code may change an object, as a log or a cache does. The user must then see that change."""
    return any(each.opname in ("STORE_SUBSCR", "STORE_ATTR") or each.argval in _WRITING_NAMES for each in instructions)


def _is_defined(function: types.FunctionType, read: set[str]) -> bool:
    has_empty_cell = types.CellType() in (function.__closure__ or ())
    known = function.__globals__.keys() | vars(builtins).keys()
    return not has_empty_cell and read <= known and not read & {"globals", "eval", "exec"}
