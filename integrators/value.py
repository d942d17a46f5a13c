"""Objects that pass through compiled code, and the float64 context they are used in."""

import copy
import functools
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, ParamSpec, Self, TypeAlias, TypeVar, cast

import jax
import numpy as np
from jax.extend import core

from integrators.arguments import TracedError, is_traced
from integrators.compiled import HEAVY_BYTES, UNOPTIMISED, Compiled, accepted, live_form, once, static_form
from integrators.digest import Digest, digest_of

Array: TypeAlias = jax.Array | np.ndarray
Scalar: TypeAlias = Array | float
"""A number, which is traced in compiled code."""
Carry: TypeAlias = Any
"""A pytree of arrays that only its maker reads. Its structure differs between makers, so no type describes it."""
Parts: TypeAlias = tuple[Any, ...]
"""A state: one array for each part of the SDE's split, with the paths on the last axis."""

_FEW_NUMBERS = 2**16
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


def float64(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run `function` with JAX in double precision, leaving the global setting alone."""

    @functools.wraps(function)
    def wrapped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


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


def for_set_up(function: Callable[..., object], *args: object) -> Any:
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
