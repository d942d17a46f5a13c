"""Objects that pass through compiled code."""

import copy
import functools
import inspect
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, NamedTuple, Self, cast

import jax
import numpy as np

from integrators.arrays import Array


class Value:
    """Base of SDEs, integrators and monitors: every subclass is a JAX pytree.

    Arrays, floats and other values are traced, so changing them never recompiles. Any other attribute is static.
    Cached properties and the attributes named in `host_only` never enter compiled code; Equinox's modules have no such
    fields, which is why this class exists.

    Keep each constructor argument in an attribute of the same name: `replace` and stored runs rely on it.
    """

    host_only: ClassVar[tuple[str, ...]] = ()
    traced_apart: ClassVar[tuple[str, ...]] = ()
    """A user's functions whose traces run in their place. They are host-only too, but not for a subclass."""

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
        for derived in _BOOKKEEPING:
            vars(other).pop(derived, None)
        vars(other).update(attributes)
        return other

    def __repr__(self) -> str:
        names = _arguments(cast(type, type(self)))
        shown = [f"{name}={_brief(getattr(self, name))}" for name in names if getattr(self, name, None) is not None]
        return f"{type(self).__name__}({', '.join(shown)})"


_BOOKKEEPING = "_traced", "_memo"
"""Which attributes were traced, and what has been computed from the object. Neither holds for a changed copy."""


@functools.cache
def _arguments(cls: type) -> tuple[str, ...]:
    return tuple(inspect.signature(cls).parameters)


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


_Layout = tuple[tuple[str, ...], tuple[tuple[str, object], ...]]
"""The names of the traced attributes, and the static attributes."""


@functools.lru_cache(maxsize=1024)
def _compiled_names(cls: type, names: tuple[str, ...]) -> list[str]:
    """Those of the attributes that enter compiled code, in order."""
    assert issubclass(cls, Value)
    kept = set(names) - {*cls.host_only, *vars(cls).get("traced_apart", ()), *_BOOKKEEPING}
    return sorted(name for name in kept if not isinstance(getattr(cls, name, None), functools.cached_property))


def _flatten(value: Value) -> tuple[list[object], _Layout]:
    attributes = vars(value)
    names = _compiled_names(cast(type, type(value)), tuple(attributes))
    # JAX rebuilds pytrees around placeholders, so a rebuilt value remembers which attributes were traced.
    traced = attributes.get("_traced") or tuple([name for name in names if _is_traced(attributes[name])])
    static = tuple([(name, attributes[name]) for name in names if name not in traced])
    return [attributes[name] for name in traced], (traced, static)


def _unflatten(cls: type[Value], layout: _Layout, children: Iterable[object]) -> Value:
    traced, static = layout
    value = object.__new__(cls)
    vars(value).update(static)
    vars(value).update(zip(traced, children, strict=True), _traced=traced)
    return value


class Content(NamedTuple):
    """A value with its own numbers and its static attributes, but not those of the values inside it."""

    value: Value
    numbers: list[object]
    static: list[object]


def contents(tree: object) -> Iterator[Content]:
    """Each `Value` in `tree`, at any depth."""
    for value in _shallow_leaves(tree):
        if isinstance(value, Value):
            children, (_, static) = _flatten(value)
            numbers = [leaf for leaf in _shallow_leaves(children) if not isinstance(leaf, Value)]
            yield Content(value, numbers, _shallow_leaves([item for _, item in static]))
            yield from contents(children)


def _shallow_leaves(tree: object) -> list[object]:
    return jax.tree.leaves(tree, is_leaf=lambda item: isinstance(item, Value) or callable(item))
