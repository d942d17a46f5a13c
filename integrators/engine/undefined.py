"""Tell a path that left the domain of its equation from one that blew up."""

import re

import jax
import jax.numpy as jnp

from integrators.arrays import Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Count
from integrators.equations.flat import stacked
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Position
from integrators.tracing.compiled import Compiled

UNDEFINED = "a path went where the equation is not defined"
"""How the account of such a failure begins."""
_ROOT, _LOGARITHM = "takes the root of a negative number", "takes the logarithm of a negative number"
_FAULTS = {
    **dict.fromkeys(("sqrt", "rsqrt"), _ROOT),
    **dict.fromkeys(("log", "log1p"), _LOGARITHM),
    "pow": "takes a fractional power of a negative number",
    **{name: f"applies {name} outside its domain" for name in ("asin", "acos", "acosh", "atanh", "erf_inv")},
}


def undefined_after(sde: AbstractSDE, brownian: BrownianPaths, stretch: Stretch, last: Position) -> str | None:
    """The operation that gave NaN in the step from `last`, unless an overflow came first."""
    try:
        found = Compiled(_errors)(sde, brownian, stretch, last.step, last.y)
    except Exception:  # not all code can be instrumented, and the run is reported as diverged in any case
        return None
    for name, (error, has_nan, has_overflow) in zip(("drift", "diffusion") * 2, found, strict=True):
        if has_nan:
            operation = re.search(r"primitive: (\w+)", error.get() or "")
            fault = _FAULTS.get(operation[1]) if operation and not has_overflow else None
            return fault and f"{UNDEFINED}: the {name} {fault}"
    return None


def _errors(sde: AbstractSDE, brownian: BrownianPaths, stretch: Stretch, step: Count, y: Parts) -> list[tuple]:
    """At `y`, and at Euler's next state, near which a scheme with stages also evaluates."""
    from jax.experimental import checkify

    def evaluate(t: Scalar, state: Parts) -> list[tuple[checkify.Error, Parts]]:
        functions = lambda: sde.drift(t, state), lambda: sde.diffusion(t, state, dW)
        return [checkify.checkify(function, checkify.nan_checks)() for function in functions]

    dW = brownian.increment(step, stretch.dt).W
    here = evaluate(stretch.time(step), y)
    moved = jax.tree.map(lambda part, drift, shock: part + stretch.dt * drift + shock, y, here[0][1], here[1][1])
    results = ((error, stacked(value)) for error, value in (*here, *evaluate(stretch.time(step + 1), moved)))
    return [(error, jnp.isnan(value).any(), (jnp.abs(value) > 1e100).any()) for error, value in results]
