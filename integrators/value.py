"""Objects that pass through compiled code."""

import copy
import functools
import inspect
import sys
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Self, TypeAlias, cast

import jax
import numpy as np

from integrators.arguments import is_traced
from integrators.arrays import Array
from integrators.tracing.compiled import live_form, once, static_form
from integrators.tracing.digest import Digest


class Value:
    """Base of SDEs, integrators and monitors: every subclass is a JAX pytree.

    Arrays, floats and other values are traced, so changing them never recompiles. Any other attribute is static and
    must be hashable. Cached properties and the attributes named in `host_only` never enter compiled code; Equinox's
    modules have no such fields, which is why this class exists.

    Keep each constructor argument in an attribute of the same name: `replace` and stored runs rely on it.
    """

    host_only: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(cls, _flatten, functools.partial(_unflatten, cls))

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {name: getattr(self, name) for name in _arguments(cast(type, type(self)))}

    def replace(self, **changes: object) -> Self:
        """A new object built from the same arguments, with some changed."""
        return type(self)(**{**self.settings(), **changes})

    def with_attributes(self, **attributes: object) -> Self:
        """A shallow copy with these attributes set; the constructor does not run."""
        other = copy.copy(self)
        vars(other).pop("_traced", None)
        vars(other).update(attributes)
        return other

    def __repr__(self) -> str:
        shown = (name for name in _arguments(cast(type, type(self))) if getattr(self, name, None) is not None)
        return f"{type(self).__name__}({', '.join(f'{name}={_brief(getattr(self, name))}' for name in shown)})"


def _brief(item: object) -> str:
    if isinstance(item, Array) and item.ndim:
        return f"<array {item.shape}>"
    return item.__name__ if inspect.isfunction(item) else repr(item)


def _is_traced(item: object) -> bool:
    if isinstance(item, (np.ndarray, np.generic, float)):  # tuples of types are quicker than unions, and this is hot
        return not isinstance(item, str)
    if item is None or isinstance(item, (str, int)):
        return False
    if isinstance(item, (tuple, list)):
        return any(map(_is_traced, item))
    if isinstance(item, dict):
        return any(map(_is_traced, item.values()))
    return isinstance(item, (Value, jax.Array))


_Layout: TypeAlias = tuple[tuple[str, ...], tuple[tuple[str, object], ...]]
"""The names of the traced attributes, and the static attributes."""


@functools.lru_cache(maxsize=1024)
def _compiled_names(cls: type, names: tuple[str, ...]) -> list[str]:
    """Those of the attributes that enter compiled code, in order."""
    assert issubclass(cls, Value)
    kept = set(names) - {*cls.host_only, "_traced"}
    return sorted(name for name in kept if not isinstance(getattr(cls, name, None), functools.cached_property))


def _flatten(value: Value) -> tuple[list[object], _Layout]:
    attributes = vars(value)
    names = _compiled_names(cast(type, type(value)), tuple(attributes))
    # JAX rebuilds pytrees around placeholders, so a rebuilt value remembers which attributes were traced.
    traced = attributes.get("_traced") or tuple([name for name in names if _is_traced(attributes[name])])
    static = tuple([(name, static_form(attributes[name])) for name in names if name not in traced])
    return [attributes[name] for name in traced], (traced, static)


@functools.cache
def _arguments(cls: type) -> tuple[str, ...]:
    return tuple(inspect.signature(cls).parameters)


def _unflatten(cls: type[Value], layout: _Layout, children: Iterable[object]) -> Value:
    traced, static = layout
    value = object.__new__(cls)
    vars(value).update({name: live_form(item) for name, item in static})
    vars(value).update(zip(traced, children, strict=True), _traced=traced)
    return value


def contents(tree: object) -> Iterator[tuple[Value, list[object], list[object]]]:
    """Each `Value` in `tree`, with its own numbers and its static attributes."""
    for value in _shallow_leaves(tree):
        if isinstance(value, Value):
            children, (_, static) = _flatten(value)
            numbers = [leaf for leaf in _shallow_leaves(children) if not isinstance(leaf, Value)]
            yield value, numbers, _shallow_leaves([item for _, item in static])
            yield from contents(children)


def _shallow_leaves(tree: object) -> list[object]:
    return jax.tree.leaves(tree, is_leaf=lambda item: isinstance(item, Value) or callable(item))


def holds_tracer(tree: object) -> bool:
    """Whether a `Value` in `tree` holds a tracer, or a function that reads one."""
    return once(_holds_tracer, tree)


def _holds_tracer(tree: object) -> bool:
    digests = (each for _, _, static in contents(tree) for each in static if isinstance(each, Digest))
    return is_traced(tree) or any(digest.reads_tracer for digest in digests)


def is_users(item: object) -> bool:
    """Whether a function, or the class of an object, was defined outside this project and Python's own types."""
    module = str(getattr(item, "__module__", None)).partition(".")[0]
    is_ours = module == __package__ or hasattr(sys.modules.get(module), "_ships_with_integrators")
    return not is_ours and (callable(item) or module != "None")
