"""What the traced program of a drift or a diffusion shows of its dependence on time and on the state.

Values at a few points cannot show that a function is constant or affine: it may change beyond a threshold that no point
reaches. The program can. If time does not reach the result, it has no effect; and if the state passes through none of
the operations that switch or saturate, then values at random points, large and small, do settle the matter.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.extend import core

from integrators.arrays import Parts, Scalar
from integrators.tracing.compiling import trace
from integrators.tracing.digest import inner_programs

_SWITCHING = "lt le gt ge max min clamp abs sign floor ceil round rem sort top_k argmax argmin reduce_max reduce_min"
_SATURATING = "cummax cummin exp exp2 expm1 tanh logistic erf erfc"
_NONLINEAR = frozenset(f"{_SWITCHING} {_SATURATING}".split())
_CALLS = "jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint"
_Trail = frozenset[str] | None
"""The nonlinear operations on the way from an input to a value; None if the value does not depend on the input."""


class Dependence(NamedTuple):
    """How a function of (t, y) reads its arguments."""

    on_time: bool
    on_state: bool
    through: list[str]
    """The operations on the state that switch or saturate."""


def dependence(function: Callable[[Scalar, Parts], Parts], y: Parts) -> Dependence:
    """Trace `function` on a state like `y`."""
    program = trace(function, np.float64(0), y)[0].jaxpr
    time = _joined(_follow(program, [frozenset(), *[None] * len(y)]))
    state = _joined(_follow(program, [None, *[frozenset[str]()] * len(y)]))
    return Dependence(time is not None, state is not None, sorted(state or ()))


def check_linear(name: str, function: Callable[[Scalar, Parts], Parts], y: Parts) -> None:
    """Raise `ValueError` if the drift or diffusion of an SDE that is declared linear reads t, or switches with y."""
    found = dependence(function, y)
    if found.on_time:
        raise ValueError(f"the SDE is declared linear, but its {name} depends on t")
    if found.through:
        fault = "is not affine" if name == "drift" else "depends on y"
        raise ValueError(f"the SDE is declared linear, but its {name} {fault}: it applies {found.through[0]} to y")


def _joined(trails: Sequence[_Trail]) -> _Trail:
    reached = [trail for trail in trails if trail is not None]
    return frozenset().union(*reached) if reached else None


def _follow(program: core.Jaxpr, inputs: Sequence[_Trail]) -> list[_Trail]:
    trails = dict(zip(program.invars, inputs, strict=True))

    def of(atom: core.Var | core.Literal) -> _Trail:
        return None if isinstance(atom, core.Literal) else trails.get(atom)

    for equation in program.eqns:
        given, name, bodies = list(map(of, equation.invars)), equation.primitive.name, list(inner_programs(equation))
        trail = _joined(given)
        if trail is None or (name == "mul" and any(map(_is_zero, equation.invars))):  # 0 * y only gives a shape
            continue
        if name in _CALLS and len(bodies) == 1 and len(bodies[0].invars) == len(given):
            trails.update(zip(equation.outvars, _follow(bodies[0], given), strict=True))
            continue
        for body in bodies:  # of a loop or a branch, any of whose real numbers may come from the input
            trail |= _joined(_follow(body, [trail if _is_real(each) else None for each in body.invars])) or trail
        rounds = name == "convert_element_type" and _is_real(equation.invars[0]) and not _is_real(equation.outvars[0])
        if name in _NONLINEAR or rounds:
            trail |= {"round" if rounds else "a comparison" if name in ("lt", "le", "gt", "ge") else name}
        trails.update(dict.fromkeys(equation.outvars, trail))
    return list(map(of, program.outvars))


def _is_zero(atom: core.Var | core.Literal) -> bool:
    return isinstance(atom, core.Literal) and not np.any(atom.val)


def _is_real(atom: core.Var | core.Literal) -> bool:
    return bool(jnp.issubdtype(getattr(atom.aval, "dtype", bool), jnp.inexact))
