"""A user's function is traced once, and that trace is what runs."""

import contextlib
import dataclasses
import functools
import pickle
import uuid
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Self

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Pytree
from integrators.sealed import sealed
from integrators.tracing.early_binding import early_bound
from integrators.tracing.precision import float64, in_float64
from integrators.tracing.trace import Trace, check_repeatable, lower, nameless_digest, shape_of, trace
from integrators.value import Value

Form = Callable[[Callable[..., Pytree]], Callable[..., Pytree]]
"""Makes another function of a user's, as `jax.grad` does."""


class UserFunction:
    """A user's function, with its names fixed as they are now. It keeps each trace that is taken of it.

    One that is `traced_later` than its object is built keeps copies of what it reads, too.
    """

    def __init__(self, function: Callable[..., Pytree], traced_later: bool = False) -> None:
        functools.update_wrapper(self, function, updated=())
        self.__module__ = getattr(function, "__module__", None) or "__main__"  # a call of this is a call of their code
        self._given = function
        self._function = early_bound(function, with_contents=traced_later)
        self._traces: dict[Hashable, Traced] = {}

    @classmethod
    def of(cls, function: Callable[..., Pytree], traced_later: bool = False) -> "UserFunction":
        """The one behind `function` if there is one already, so that `replace` keeps what the old object computed."""
        if isinstance(function, Traced) and function.recipe:
            function = function.recipe.function
        return function if isinstance(function, UserFunction) else cls(function, traced_later)

    def __call__(self, *args: object, **options: object) -> Pytree:
        return self._function(*args, **options)

    @float64
    def traced(self, *args: object, form: Form | None = None) -> "Traced":
        """The function, or that `form` of it, for arguments of these shapes."""
        leaves, layout = jax.tree.flatten(args)
        inputs = tuple(jax.ShapeDtypeStruct(np.shape(leaf), shape_of(leaf).dtype) for leaf in leaves)
        key = form, layout, inputs
        if key not in self._traces:
            self._traces[key] = Traced.of(_Recipe(self, form, jax.tree.unflatten(layout, inputs)))
        return self._traces[key]

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object]]:
        try:
            return _unpickled, (cloudpickle.dumps(self._function),)
        except (TypeError, pickle.PicklingError):  # then by name, which the digest of each trace will check
            return UserFunction, (self._given,)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        return getattr(self, "__name__", None) or repr(self._given)


def _unpickled(data: bytes) -> UserFunction:
    return UserFunction(pickle.loads(data))


@dataclasses.dataclass(eq=False)
class _Recipe:
    """What a trace is taken of. Another process gets this, since a trace cannot be pickled."""

    function: Callable[..., Pytree]
    form: Form | None
    args: tuple[object, ...]

    def __call__(self, *args: object) -> Pytree:
        function = self.form(self.function) if self.form else self.function
        # The trace has one array for what the function returns as a list of numbers.
        return jax.tree.map(jnp.asarray, function(*args), is_leaf=lambda item: isinstance(item, list | tuple))


class _Program:
    """The static part of a `Traced`. Two that are equal compute alike, and so share what was compiled."""

    def __init__(self, found: Trace, recipe: _Recipe | None) -> None:
        self.evaluate = found.evaluate
        self.inputs = found.inputs
        self.result = found.result
        self.layout = found.layout
        self.is_detached = found.is_detached
        self.is_opaque = found.calls_python
        self.operations = nameless_digest(found.text)
        self.digest = found.digest
        # A derivative rule or a callback can differ where the text does not.
        has_rules = found.has_rules
        is_unique = has_rules or found.calls_python
        if has_rules and recipe:
            found.read_rules()
        self._key = uuid.uuid4() if is_unique else (self.operations, jax.tree.structure(found.result))
        self._recipe = recipe and weakref.ref(recipe)  # caches keep programs, and must not keep the user's data

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self._key == other._key

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _traced_again, (self._recipe and self._recipe(), self.operations, jax.__version__)

    def run(self, *leaves: Array) -> list[Array]:
        if not self.is_detached and nameless_digest(lower(self.evaluate, self.inputs).as_text()) != self.operations:
            raise ValueError(_CHANGED)
        constants = leaves[: len(leaves) - len(self.inputs)]
        given = zip(leaves[len(constants) :], self.inputs, strict=True)
        return list(self.evaluate(*constants, *(jnp.asarray(leaf, like.dtype) for leaf, like in given)))


_CHANGED = "something that your function reads has changed since its object was built; build the object again"


def _traced_again(recipe: _Recipe, operations: str, version: str) -> _Program:
    found = trace(recipe, *recipe.args)
    if version == jax.__version__ and nameless_digest(found.text) != operations:
        raise ValueError(f"your code computes something else in this process: it is another edition, or {_CHANGED}")
    return _Program(found, recipe)


class Traced(Value):
    """A trace that can be called like its function. Its constants enter compiled code as arguments."""

    host_only = ("recipe",)
    recipe: _Recipe | None = None

    def __init__(self, found: Trace, recipe: _Recipe | None = None) -> None:
        self.program = _Program(found, recipe)
        self.constants = sealed(tuple(found.constants))
        self.recipe = recipe
        if recipe and not found.is_detached:  # the function itself runs, and so counts as a user's code
            self.function = recipe.function

    @classmethod
    def of(cls, recipe: _Recipe) -> "Traced":
        """Trace a user's function, or refuse it."""
        with traceable():
            found = trace(recipe, *recipe.args)
        check_real(found.result, f"your function {recipe.function!r}")
        check_repeatable(found, recipe, *recipe.args)
        return cls(found, recipe)

    @property
    def result(self) -> Pytree:
        """The shapes of what it returns."""
        return self.program.result

    def __call__(self, *args: object) -> Pytree:
        leaves, layout = jax.tree.flatten(args)
        given = list(map(np.shape, leaves))
        wanted = [each.shape for each in self.program.inputs]
        if (layout, given) != (self.program.layout, wanted):
            if self.recipe:  # outside compiled code, it stands for the function on any arguments
                return self.recipe(*args)
            raise ValueError(f"your function was traced for arguments of the shapes {wanted}, and got {given}")
        results = in_float64(self.program.run, *self.constants, *leaves)
        return jax.tree.unflatten(jax.tree.structure(self.result), results)

    def __repr__(self) -> str:
        return repr(self.recipe.function) if self.recipe else "a function"


@contextlib.contextmanager
def traceable() -> Iterator[None]:
    """Refuse a user's function that needs the values of its arguments."""
    try:
        yield
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise ValueError("JAX cannot trace your function: write it with jax.numpy, and jnp.where for `if`") from error


def check_real(result: Pytree, source: str) -> None:
    """Refuse complex numbers, whose imaginary part would be lost."""
    if any(np.iscomplexobj(leaf) for leaf in jax.tree.leaves(result)):
        raise ValueError(
            f"{source} gives complex numbers, and only real ones are supported; "
            "keep the real and imaginary parts as two real coordinates"
        )
