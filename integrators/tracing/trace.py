"""Trace a user's code into a program that shares nothing with it, and know that program again by its digest."""

import contextlib
import dataclasses
import functools
import gc
import hashlib
import itertools
import re
from collections.abc import Callable, Sequence

import jax
import numpy as np

from integrators import jax_internals
from integrators.arrays import Array, Pytree
from integrators.jax_internals import Flat
from integrators.tracing.calls import UNDETACHED, call_memory
from integrators.tracing.precision import float64

# JAX would hand back an old trace of a function that the user's code passes to `jit` or `scan`, unless this differs.
_edition = jax.make_user_context()
_editions = itertools.count()


@dataclasses.dataclass
class Trace:
    """A function as it stood when it was traced.

    Attributes:
        evaluate: from the constants and then the inputs, to the leaves of the result.
        constants: our own copies of the arrays that the function read, and any tracers among them.
        inputs, result: their shapes and types.
        layout: the structure of the arguments, whose leaves the inputs are.
        is_detached: False if `evaluate` is the function itself, because JAX's internals failed.
    """

    evaluate: Flat
    constants: list[Array]
    inputs: list[jax.ShapeDtypeStruct]
    result: Pytree
    layout: jax.tree_util.PyTreeDef
    is_detached: bool

    @functools.cached_property
    @float64
    def lowered(self) -> jax.stages.Lowered:
        """The program, ready to compile."""
        return lower(self.evaluate, self._arguments)

    @property
    def _arguments(self) -> list[jax.ShapeDtypeStruct]:
        return [*map(shape_of, self.constants), *self.inputs]

    @property
    @float64
    def jaxpr(self) -> jax_internals.Jaxprs:
        """The program as JAX holds it."""
        return jax.make_jaxpr(lambda *leaves: self.evaluate(*leaves))(*self._arguments)

    @property
    def has_rules(self) -> bool:
        """Whether it calls a function with a rule of its own for derivatives, which the text does not show."""
        return bool(re.search("custom_(jvp|vjp|vmap)", str(self.jaxpr)))

    @float64
    def read_rules(self) -> None:
        """Differentiate twice. JAX reads a `custom_jvp` rule when it first needs it, and keeps what it has read."""

        def slope(function: Flat) -> Flat:
            def pushed(*leaves: Array) -> Sequence[Array]:
                fixed = [None if np.issubdtype(each.dtype, np.floating) else each for each in leaves]
                moving = [each if same is None else None for each, same in zip(leaves, fixed, strict=True)]

                def of_moving(new: list[Array | None]) -> Sequence[Array]:
                    return function(*(each if same is None else same for each, same in zip(new, fixed, strict=True)))

                return jax.tree.leaves(jax.jvp(of_moving, (moving,), (moving,)))

            return pushed

        with contextlib.suppress(Exception):  # it need not have derivatives, and what needs them will say so
            jax.eval_shape(slope(slope(self.evaluate)), *self._arguments)

    @functools.cached_property
    def text(self) -> str:
        """The program in StableHLO. The constants are among its arguments."""
        return self.lowered.as_text()

    @property
    def calls_python(self) -> bool:
        """Whether the program calls back into Python, where no trace can follow."""
        return "_callback" in self.text

    @functools.cached_property
    def digest(self) -> str:
        """Of the operations and the constants. It is the same in every process, and ignores names."""
        digest = hashlib.sha256(f"{nameless_digest(self.text)} {jax.tree.structure(self.result)}".encode())
        for constant in self.constants:
            if isinstance(constant, jax_internals.Tracer):
                continue
            is_key = jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
        return digest.hexdigest()


def shape_of(leaf: object) -> jax.ShapeDtypeStruct:
    """The shape and type with which `leaf` enters a program."""
    if isinstance(leaf, jax.ShapeDtypeStruct):
        return leaf
    if isinstance(leaf, np.ndarray):  # JAX may remember another precision for this very array
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype)
    kind = jax.typeof(leaf)
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type)


@float64
def lower(
    function: Callable[..., object], inputs: Sequence[jax.ShapeDtypeStruct], name: str = "traced"
) -> jax.stages.Lowered:
    """`function` as it stands now. Unused arguments are kept, or the text would not say which one is used."""

    def fresh(*leaves: Array) -> object:
        return function(*leaves)

    fresh.__name__ = name  # for JAX's logs and profiles
    return jax.jit(fresh, keep_unused=True).lower(*inputs)


def nameless_digest(text: str) -> str:
    """The digest of a StableHLO module, with each call standing for the digest of the function that it calls."""
    bodies = dict(re.findall(r"func\.func \w+ @([^(]+)(.*?)(?=func\.func |\}\s*\Z)", text, re.DOTALL))

    @functools.cache
    def digest(name: str) -> str:
        body = re.sub(r"call @([^(]+)", lambda call: digest(call[1]), bodies.get(name, text.replace("call @", "")))
        return hashlib.sha256(body.strip().encode()).hexdigest()

    return digest("main")


@float64
def trace(function: Callable[..., object], *args: object, afresh: bool = True) -> Trace:
    """Trace `function(*args)` in float64. With `afresh`, JAX reuses no earlier trace of what the function calls."""
    leaves, layout = jax.tree.flatten(args)
    inputs = list(map(shape_of, leaves))

    def flat(*leaves: Array) -> object:
        with _edition(next(_editions)) if afresh else contextlib.nullcontext():
            return function(*jax.tree.unflatten(layout, leaves))

    # JAX remembers the converted form of a NumPy array while any trace holds it, whatever the precision is by then.
    found, outlived = _traced_once(flat, inputs, layout)
    if any(dtype.itemsize < 8 for dtype in outlived):  # the user's own trace may have handed us float32
        jax.clear_caches()
        found, outlived = _traced_once(flat, inputs, layout)
    if any(dtype.itemsize >= 8 for dtype in outlived):  # and ours, in a cache of JAX, would break their float32 code
        jax.clear_caches()
    return found


def _traced_once(
    flat: Callable[..., object], inputs: list[jax.ShapeDtypeStruct], layout: jax.tree_util.PyTreeDef
) -> tuple[Trace, list[np.dtype]]:
    """The trace, and the types of those of its arrays whose converted form something else still holds."""
    closed, result = jax.make_jaxpr(lambda *leaves: flat(*leaves), return_shape=True)(*inputs)
    try:
        evaluate, constants, converted = jax_internals.detach(closed)
        jax.eval_shape(lambda *leaves: evaluate(*leaves), *map(shape_of, constants), *inputs)
    except Exception:
        call_memory()[UNDETACHED] = True
        itself = Trace(lambda *leaves: jax.tree.leaves(flat(*leaves)), [], inputs, result, layout, False)
        return itself, [np.dtype(np.float32), np.dtype(np.float64)]  # nothing is known of its arrays
    del closed
    if any(each() is not None for each in converted):
        gc.collect()
    arrays = (each() for each in converted)
    outlived = [array.dtype for array in arrays if array is not None and array.dtype.itemsize >= 4]
    return Trace(evaluate, constants, inputs, result, layout, True), outlived


@float64
def sketch(function: Callable[..., object], *args: object, is_users: bool) -> tuple[jax_internals.Jaxprs, Pytree]:
    """The program of `function(*args)`, to be looked at and never run, and the shapes of its result."""
    if is_users:
        found = trace(function, *args)
        return found.jaxpr, found.result
    leaves, layout = jax.tree.flatten(args)
    traced = jax.make_jaxpr(lambda *leaves: function(*jax.tree.unflatten(layout, leaves)), return_shape=True)
    return traced(*map(shape_of, leaves))


def check_repeatable(first: Trace, function: Callable[..., object], *args: object) -> None:
    """Refuse code whose second trace differs from its `first`."""
    if trace(function, *args).digest != first.digest:
        raise ValueError(
            "your code computes something else each time it is called, as np.random or a counter does. It is traced "
            "only once, so such a number would be drawn once and then repeated at every step; put noise into the "
            "diffusion, or draw fixed numbers outside the function"
        )
