"""A digest of a traced program and its constants, which is the same in every process."""

import functools
import hashlib
import re
from collections.abc import Iterator

import jax
import numpy as np
from jax.extend import core

# Names and placement, which change nothing that is computed.
_IGNORED = {"name", "inline", "keep_unused", "donated_invars", "compiler_options_kvs", "ctx_mesh", "debug_info"}


class Digest(str):
    """Equal digests mean equal computations, unless `is_opaque`."""

    constants: int = 0
    """How many bytes of data the program holds."""
    is_opaque: bool = False
    """Whether the program calls back into Python, where a trace cannot follow."""
    reads_tracer: bool = False
    """Whether the program reads a value that an outer transformation is tracing."""
    is_own: bool = False
    """Whether only the user's function was traced, so that no change of this package can alter the digest."""


def digest_of(traced: core.ClosedJaxpr) -> Digest:
    """The digest of the operations, their order, and every number in them."""
    reader = _Reader()
    reader.read(traced)
    digest = Digest(reader.hash.hexdigest())
    digest.constants, digest.is_opaque = reader.constants, reader.is_opaque
    digest.reads_tracer = reader.reads_tracer
    return digest


def inner_programs(equation: core.JaxprEqn) -> Iterator[core.Jaxpr]:
    """The bodies of a call, a loop or a branch."""
    for parameter in equation.params.values():
        for each in parameter if isinstance(parameter, tuple) else [parameter]:
            if isinstance(each, core.ClosedJaxpr | core.Jaxpr):
                yield each.jaxpr if isinstance(each, core.ClosedJaxpr) else each


_name_of = functools.cache(str)  # NumPy takes long to name a dtype


class _Reader:
    # JAX's printed form would not do: it holds addresses, and leaves out the constants of inner programs.

    def __init__(self) -> None:
        self.hash, self.constants, self.is_opaque = hashlib.sha256(), 0, False
        self.reads_tracer = False

    def write(self, *words: object) -> None:
        self.hash.update(f"{' '.join(map(str, words))};".encode())

    def read(self, item: object) -> None:
        if isinstance(item, core.ClosedJaxpr):
            # Since JAX 0.11 a closed program is its own `jaxpr`, so that must not be read as a closed one again.
            self.write(2)
            self.read_program(item.jaxpr)
            self.read(item.consts)
        elif isinstance(item, core.Jaxpr):
            self.read_program(item)
        elif isinstance(item, tuple | list):
            self.write(len(item))
            for each in item:
                self.read(each)
        elif isinstance(item, jax.core.Tracer):
            self.reads_tracer = True
            self.write("tracer", id(item))
        elif isinstance(item, jax.Array | np.ndarray | np.generic):
            self.read_numbers(item)
        elif isinstance(item, set | frozenset):
            self.write(*sorted(map(repr, item)))
        elif callable(item):
            self.write("function")
        else:
            self.write(re.sub(r"0x[0-9a-f]+", "", repr(item)))

    def read_numbers(self, item: object) -> None:
        if isinstance(item, jax.Array) and jax.dtypes.issubdtype(item.dtype, jax.dtypes.prng_key):
            item = jax.random.key_data(item)
        array = np.asarray(item)
        self.constants += array.nbytes
        self.write(_name_of(array.dtype), array.shape)
        self.hash.update(array.ravel().view(np.uint8).data)

    def read_program(self, program: core.Jaxpr) -> None:
        numbers: dict[core.Var, int] = {}

        def read_atoms(atoms: list[core.Var | core.Literal]) -> None:
            self.write(len(atoms))
            for atom in atoms:
                self.write(_name_of(getattr(atom.aval, "dtype", "")), getattr(atom.aval, "shape", ""))
                if isinstance(atom, core.Literal):
                    self.read_numbers(atom.val)
                else:
                    self.write(numbers.setdefault(atom, len(numbers)))

        read_atoms([*program.constvars, *program.invars])
        for equation in program.eqns:
            self.write(name := equation.primitive.name)
            self.is_opaque |= name in ("pure_callback", "io_callback")
            for key, parameter in sorted(equation.params.items()):
                if parameter is not None and key not in _IGNORED and not key.endswith(("shardings", "layouts")):
                    self.write(key)
                    self.read(parameter)
            read_atoms([*equation.invars, *equation.outvars])
        read_atoms([*program.outvars])
