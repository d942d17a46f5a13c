"""Read off a program whether it is a polynomial, and of which degree.

Values at sample states can refute that a drift is affine, but never prove it. The operations themselves can.
"""

import math
from collections.abc import Callable, Sequence

import jax

from integrators import jax_internals
from integrators.jax_internals import Operation
from integrators.tracing.ownership import holds_users_code
from integrators.tracing.trace import sketch

_LINEAR = frozenset(
    {"add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "copy", "pad", "concatenate", "split", "stack", "unstack"}
    | {"reshape", "broadcast_in_dim", "squeeze", "transpose", "rev", "slice", "tile"}
)
_PRODUCTS = frozenset({"mul", "dot_general", "conv_general_dilated"})
_LINEAR_IN: dict[str, slice] = {
    "div": slice(0, 1),
    "gather": slice(0, 1),
    "dynamic_slice": slice(0, 1),
    "dynamic_update_slice": slice(0, 2),
    "scatter": slice(0, 3, 2),
    "scatter-add": slice(0, 3, 2),
    "select_n": slice(1, None),
    "triangular_solve": slice(1, 2),
    "custom_linear_solve": slice(-1, None),
}
"""The operands in which an operation is linear, as long as its other operands are constant."""


def degree(function: Callable[..., object], *args: object, degrees: Sequence[float]) -> float:
    """An upper bound on the degree of `function(*args)` as a polynomial; infinite if it may be none.

    `degrees` has one entry for each argument: 0 for a constant, 1 for the variable, and infinity for one on which the
    result must not depend at all.
    """
    of_leaves = [each for each, arg in zip(degrees, args, strict=True) for _ in jax.tree.leaves(arg)]
    program, _ = sketch(function, *args, is_users=holds_users_code(args))
    try:
        return max(jax_internals.propagate(program, of_leaves, _of_result), default=0)
    except Exception:  # under another release of JAX, nothing is proved
        return math.inf


def _of_result(operation: Operation, degrees: list[float]) -> float:
    name = operation.name
    if name in _LINEAR:
        return max(degrees)
    if name in _PRODUCTS:
        return sum(degrees)
    if name in _LINEAR_IN:
        others = list(degrees)
        del others[_LINEAR_IN[name]]
        if not any(others):
            return max(degrees)
    if name == "convert_element_type" and operation.is_float64:
        return degrees[0]
    if operation.exponent is not None and operation.exponent > 0 and operation.exponent % 1 == 0:
        return degrees[0] * operation.exponent
    if operation.exponent == 0:
        return 0
    return math.inf
