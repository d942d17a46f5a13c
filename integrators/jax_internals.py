"""All that goes beyond JAX's documented interface.

Any release of JAX may break this file. So each caller has a slower way to the same result, or a refusal, and imports
are made where their failure is caught.
"""

import functools
import itertools
import math
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array

if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Primitive, Var

Tracer = jax.core.Tracer
Jaxprs: TypeAlias = "ClosedJaxpr"
"""What `jax.make_jaxpr` returns. Only this file looks inside."""
Flat: TypeAlias = Callable[..., Sequence[Array]]
"""A function from arrays to a list of arrays."""

Places: TypeAlias = tuple[int, ...]

WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}
"""XLA prefers 256-bit vectors even where 512-bit ones exist, which makes the noise markedly slower."""
ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
"""No operation is split among threads."""
UNOPTIMISED: dict[str, object] = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
"""Compiles several times as fast, to code that is ten times as slow."""
if jax.__version_info__ < (0, 11):  # later releases have only the one kind of emitter
    UNOPTIMISED["xla_cpu_use_fusion_emitters"] = False
SOUND: dict[str, object] = {}
"""For every program. JAX 0.10.2 and 0.11.0 hand sums to a library that can get them wrong, or crash."""
if (0, 10, 2) <= jax.__version_info__ <= (0, 11, 0):
    SOUND["xla_cpu_experimental_ynn_fusion_type"] = "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"


def detach(closed: Jaxprs) -> tuple[Flat, list[Array], list[weakref.ref]]:
    """A program that shares no NumPy array with the code that it was traced from.

    Returns the function of the constants and then the inputs, copies of those constants, and weak references to the
    forms that JAX had converted the arrays to.
    """
    from jax.extend import core

    converted = []

    def own(constant: Array) -> Array:
        if not isinstance(constant, np.ndarray):  # JAX's own arrays cannot change
            return constant
        converted.append(weakref.ref(constant))
        return constant.copy()

    def rebuilt(item: object) -> object:
        """A parameter with copies of the constants of its inner programs; the same object if they have none."""
        found = len(converted)
        new = item
        if type(item) is tuple:
            new = tuple(map(rebuilt, item))
        elif isinstance(item, core.ClosedJaxpr):
            new = core.ClosedJaxpr(body(item.jaxpr), list(map(own, item.consts)))
        elif isinstance(item, core.Jaxpr):
            new = body(item)
        return new if len(converted) > found else item

    def body(program: "Jaxpr") -> "Jaxpr":
        params = ({name: rebuilt(item) for name, item in each.params.items()} for each in program.eqns)
        return program.replace(eqns=[each.replace(params=new) for each, new in zip(program.eqns, params, strict=True)])

    def atom(item: "Var | core.Literal") -> "Var | core.Literal":
        if isinstance(item, core.Literal) and isinstance(item.val, np.ndarray):
            return core.Literal(item.val.copy(), item.aval)
        return item

    program = body(closed.jaxpr)
    is_read = _constants_read(program)
    program = program.replace(
        constvars=[],
        invars=[*itertools.compress(program.constvars, is_read), *program.invars],
        eqns=[each.replace(invars=list(map(atom, each.invars))) for each in program.eqns],
        outvars=list(map(atom, program.outvars)),
    )
    copies = [np.asarray(each) if isinstance(each, np.ndarray) else each for each in map(own, closed.consts)]
    constants = list(itertools.compress(copies, is_read))
    return functools.partial(jax.core.eval_jaxpr, program, ()), constants, converted


def _constants_read(program: "Jaxpr") -> list[bool]:
    """Whether the program reads each of its constants.

    JAX drops the others only once nothing refers to them. A profiler that holds a frame, as Dask's does, would so
    change a digest at random.
    """
    operands = (each for equation in program.eqns for each in equation.invars)
    read = set(map(id, [*operands, *program.outvars]))
    return [id(each) in read for each in program.constvars]


def peak_bytes(closed: Jaxprs, inputs: int) -> int:
    """The most bytes that are alive at once in arrays that derive from the program's last `inputs` inputs."""
    return _peak_bytes(closed.jaxpr, closed.jaxpr.invars[-inputs:])


def _peak_bytes(program: "Jaxpr", inputs: Sequence["Var"]) -> int:
    from jax.extend import core

    def size(variable: "Var") -> int:
        shape, dtype = getattr(variable.aval, "shape", ()), getattr(variable.aval, "dtype", None)
        return math.prod(shape) * getattr(dtype, "itemsize", 8)

    read = [[atom for atom in each.invars if isinstance(atom, core.Var)] for each in program.eqns]
    last_use = {variable: number for number, used in enumerate(read) for variable in used}
    last_use |= {atom: len(read) for atom in program.outvars if isinstance(atom, core.Var)}
    alive = dict.fromkeys(inputs, 0)
    peak = 0
    for number, equation in enumerate(program.eqns):
        derived = [isinstance(atom, core.Var) and atom in alive for atom in equation.invars]
        if not any(derived):
            continue
        made = {variable: size(variable) for variable in equation.outvars}
        needed = sum(made.values())
        for inner in core.jaxprs_in_params(equation.params):
            # The arguments of a call, and those of a loop's body or a branch, come last among the equation's.
            pairs = zip(inner.invars[::-1], derived[::-1], strict=False)
            needed = max(needed, _peak_bytes(inner, [variable for variable, is_derived in pairs if is_derived]))
        peak = max(peak, sum(alive.values()) + needed)
        alive |= made
        for variable in (*read[number], *made):
            if last_use.get(variable, number) == number:
                alive.pop(variable, None)
    return peak


class Operation(NamedTuple):
    """One step of a program. `exponent` is that of a power whose exponent is a fixed number."""

    name: str
    is_float64: bool
    exponent: float | None


Rule: TypeAlias = Callable[[Operation, list[float]], float]
"""From the marks of an operation's operands, which are not all 0, to that of its results."""


def propagate(closed: Jaxprs, marks: Sequence[float], rule: Rule) -> list[float]:
    """The marks of a program's results, given those of its last inputs. What derives from constants alone has 0."""
    return _propagate(closed.jaxpr, marks, rule)


def _propagate(program: "Jaxpr", marks: Sequence[float], rule: Rule) -> list[float]:
    from jax.extend import core

    known = dict(zip(program.invars[::-1], marks[::-1], strict=False))

    def marks_of(atoms: Sequence["Var | core.Literal"]) -> list[float]:
        return [known.get(atom, 0) if isinstance(atom, core.Var) else 0 for atom in atoms]

    for equation in program.eqns:
        operands = marks_of(equation.invars)
        if not any(operands):
            continue
        name = equation.primitive.name
        if name in ("jit", "pjit", "closed_call"):
            (inner,) = core.jaxprs_in_params(equation.params)
            results = _propagate(inner, operands, rule)
        elif name == "scan":
            results = _propagate_loop(equation, operands, rule)
        else:
            results = [rule(_operation(equation), operands)] * len(equation.outvars)
        known |= dict(zip(equation.outvars, results, strict=True))
    return marks_of(program.outvars)


def _propagate_loop(equation: "JaxprEqn", operands: list[float], rule: Rule) -> list[float]:
    """The marks of one pass, if a second pass raises none; otherwise infinite ones."""
    from jax.extend import core

    (body,) = core.jaxprs_in_params(equation.params)
    first = _propagate(body, operands, rule)
    # The operands are constants, carries and stacked inputs. Only what is stacked has another rank in the body.
    carries = len(body.outvars) - _count_stacked(equation.outvars, body.outvars)
    constants = len(operands) - carries - _count_stacked(equation.invars, body.invars)
    raised = list(operands)
    for place in range(carries):
        raised[constants + place] = max(operands[constants + place], first[place])
    if _propagate(body, raised, rule) == first:
        return first
    return [math.inf] * len(first)


def _count_stacked(outside: Sequence["Var | Literal"], inside: Sequence["Var | Literal"]) -> int:
    pairs = zip(outside, inside, strict=True)
    return sum(getattr(one.aval, "ndim", 0) != getattr(other.aval, "ndim", 0) for one, other in pairs)


def _operation(equation: "JaxprEqn") -> Operation:
    from jax.extend import core

    name = equation.primitive.name
    exponent = None
    if name == "square":
        exponent = 2.0
    elif name == "integer_pow":
        exponent = float(equation.params["y"])
    elif name == "pow" and isinstance(equation.invars[1], core.Literal):
        exponent = float(equation.invars[1].val)
    return Operation(name, getattr(equation.outvars[0].aval, "dtype", None) == np.float64, exponent)


@functools.cache
def float64_call() -> "Primitive":
    """A primitive that runs its `function`, and every derivative and batch of it, with x64 on.

    JAX transposes and batches a program after `enable_x64` has ended, and would then mix in float32. With `moving`, the
    primitive is the derivative of `function` in those arguments, whose tangents come last.
    """
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

    call = Primitive("float64_call")
    call.multiple_results = True

    def varying(function: Flat, args: Sequence[Array], places: Places) -> Flat:
        return lambda *new: list(function(*(dict(enumerate(args)) | dict(zip(places, new, strict=True))).values()))

    def plain(function: Flat, moving: Places) -> Flat:
        def push(*both: Array) -> Sequence[Array]:
            at, tangents = both[: -len(moving)], both[-len(moving) :]
            return jax.jvp(varying(function, at, moving), tuple(at[k] for k in moving), tangents)[1]

        return push if moving else function

    def run(*args: Array, function: Flat, moving: Places) -> list[Array]:
        inputs = [jnp.asarray(each) for each in args]
        with jax.enable_x64(True):
            return list(plain(function, moving)(*inputs))

    def shapes(*avals: jax.core.ShapedArray, function: Flat, moving: Places) -> list[jax.core.ShapedArray]:
        inputs = (jax.ShapeDtypeStruct(each.shape, each.dtype) for each in avals)
        results = jax.eval_shape(functools.partial(run, function=function, moving=moving), *inputs)
        return [jax.core.ShapedArray(each.shape, each.dtype) for each in results]

    def lower(*args: object, function: Flat, moving: Places) -> object:
        with jax.enable_x64(True):
            return mlir.lower_fun(functools.partial(run, function=function, moving=moving))(*args)

    def jvp(args: Sequence[Array], tangents: Sequence[Array], function: Flat, moving: Places) -> tuple[object, object]:
        places = tuple(place for place, each in enumerate(tangents) if not isinstance(each, ad.Zero))
        change = call.bind(*args, *(tangents[k] for k in places), function=plain(function, moving), moving=places)
        return call.bind(*args, function=function, moving=moving), change

    def transpose(cotangents: Sequence[Array], *args: Array, function: Flat, moving: Places) -> list[Array | None]:
        count = len(args) - len(moving)

        def pull(*both: Array) -> Sequence[Array]:
            at = both[:count]
            return jax.vjp(varying(function, at, moving), *(at[k] for k in moving))[1](list(both[count:]))

        pulled = call.bind(*args[:count], *map(ad.instantiate_zeros, cotangents), function=pull, moving=())
        pairs = zip(args[count:], pulled, strict=True)
        return [*[None] * count, *(back if ad.is_undefined_primal(tangent) else None for tangent, back in pairs)]

    def batch(args: Sequence[Array], axes: Sequence[int | None], function: Flat, moving: Places) -> object:
        # With the batch in front of all, each tangent keeps the shape of its argument.
        in_front = jax.vmap(lambda *each: each, tuple(axes))(*args)
        results = call.bind(*in_front, function=jax.vmap(function), moving=moving)
        return results, [0] * len(results)

    call.def_impl(run)
    call.def_abstract_eval(shapes)
    mlir.register_lowering(call, lower)  # type: ignore[arg-type]
    ad.primitive_jvps[call] = jvp
    ad.primitive_transposes[call] = transpose
    batching.primitive_batchers[call] = batch
    return call
