"""Objects that pass through compiled code, and the float64 context they are used in."""

import copy
import functools
import hashlib
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, ParamSpec, Self, TypeAlias, TypeVar

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
Scalar: TypeAlias = Array | float
"""A number, which is traced in compiled code."""
Parts: TypeAlias = tuple[Any, ...]
"""A state: one array for each part of the SDE's split, with the paths on the last axis."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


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
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def replace(self, **changes: Any) -> Self:
        """A new object built from the same arguments, with some changed."""
        return type(self)(**{**self.settings(), **changes})

    def with_attributes(self, **attributes: Any) -> Self:
        """A shallow copy with these attributes set; the constructor does not run."""
        other = copy.copy(self)
        vars(other).pop("_traced", None)
        vars(other).update(attributes)
        return other

    def __repr__(self) -> str:
        shown = (name for name in inspect.signature(type(self)).parameters if getattr(self, name, None) is not None)
        return f"{type(self).__name__}({', '.join(f'{name}={_brief(getattr(self, name))}' for name in shown)})"


def _brief(item: Any) -> str:
    if isinstance(item, Array) and item.ndim:
        return f"<array {item.shape}>"
    return item.__name__ if inspect.isfunction(item) else repr(item)


def _is_traced(item: Any) -> bool:
    if isinstance(item, tuple | list):
        return any(map(_is_traced, item))
    if isinstance(item, dict):
        return any(map(_is_traced, item.values()))
    return isinstance(item, Array | np.generic | float | Value)


def _flatten(value: Value) -> tuple[list[Any], tuple[Any, ...]]:
    attributes = {
        name: item
        for name, item in sorted(vars(value).items())
        if name not in value.host_only and not isinstance(getattr(type(value), name, None), functools.cached_property)
    }
    # JAX rebuilds pytrees around placeholders, so a rebuilt value remembers which attributes were traced.
    traced = attributes.pop("_traced", None) or tuple(name for name, item in attributes.items() if _is_traced(item))
    static = tuple((name, item) for name, item in attributes.items() if name not in traced)
    return [attributes[name] for name in traced], (traced, static)


def _unflatten(cls: type[Value], layout: tuple[Any, ...], children: Any) -> Value:
    traced, static = layout
    value = object.__new__(cls)
    vars(value).update(static)
    vars(value).update(zip(traced, children, strict=True), _traced=traced)
    return value


def float64(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run `function` with JAX in double precision, leaving the global setting alone."""

    @functools.wraps(function)
    def wrapped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


@float64
def fingerprint(function: Callable[..., Any], *args: Any) -> str:
    """A digest of what a user's function computes now, to keep in a static attribute.

    JAX reuses compiled code for the same function object, even if a global that it reads has changed since.
    """
    try:
        traced = jax.make_jaxpr(lambda *inputs: function(*inputs))(*args)  # the lambda evades JAX's cache
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise ValueError("JAX cannot trace your function: write it with jax.numpy, and jnp.where for `if`") from error
    return hashlib.sha256(
        str(traced).encode() + b"".join(np.asarray(each).tobytes() for each in traced.consts)
    ).hexdigest()


@functools.lru_cache(maxsize=256)
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function)


@float64
def on_host(function: Callable[..., Any], *args: Any) -> Any:
    """Compile and call a JAX function, or a method of a `Value`, in float64, and return NumPy arrays."""
    if inspect.ismethod(function):
        return on_host(function.__func__, function.__self__, *args)
    return jax.tree.map(np.array, _compiled(function)(*args))
