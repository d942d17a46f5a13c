"""Tell a path that left the domain of its equation from one that blew up."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Count
from integrators.equations.flat import stacked
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator, Position
from integrators.tracing.compiling import compiled

if TYPE_CHECKING:
    from jax.experimental import checkify

UNDEFINED = "a path went where the equation is not defined"
NO_DERIVATIVE = "a path went where the equation has no derivative"
"""How the accounts of such failures begin."""
_ROOT, _LOGARITHM = "takes the root of a negative number", "takes the logarithm of a negative number"
_FAULTS = {
    **dict.fromkeys(("sqrt", "rsqrt"), _ROOT),
    **dict.fromkeys(("log", "log1p"), _LOGARITHM),
    "pow": "takes a fractional power of a negative number",
    **{name: f"applies {name} outside its domain" for name in ("asin", "acos", "acosh", "atanh", "erf_inv")},
}


class _Finding(NamedTuple):
    """What the drift or the diffusion gave at one state."""

    error: "checkify.Error"
    has_nan: Array
    has_overflow: Array
    has_derivative: Array


def undefined_after(
    sde: AbstractSDE, integrator: Integrator, brownian: BrownianPaths, stretch: Stretch, last: Position
) -> str | None:
    """The operation that gave NaN in the step from `last`, unless an overflow came first."""
    try:
        found = compiled(_findings, sde, integrator, brownian, stretch, last.step, last.y)()
    except Exception:  # not all code can be instrumented, and the run is reported as diverged in any case
        return None
    named = list(zip(("drift", "diffusion") * 2, found, strict=True))
    for name, each in named:
        if each.has_nan:
            operation = re.search(r"primitive: (\w+)", each.error.get() or "")
            if each.has_overflow or not operation or operation[1] not in _FAULTS:
                return None
            return f"{UNDEFINED}: the {name} {_FAULTS[operation[1]]}"
    for name, each in named:
        if not (each.has_derivative or each.has_overflow):
            return (
                f"{NO_DERIVATIVE}: that of the {name} is infinite there, as that of a square root is at zero, and "
                f"{integrator.name} needs it on this SDE. Use EulerMaruyama on the Itô form, which needs none"
            )
    return None


def _findings(
    sde: AbstractSDE, integrator: Integrator, brownian: BrownianPaths, stretch: Stretch, step: Count, y: Parts
) -> list[_Finding]:
    """At `y`, and at Euler's next state, near which a scheme with stages also evaluates."""
    from jax.experimental import checkify

    dW = brownian.increment(step, stretch.dt).W

    def finding(function: Callable[[Parts], Parts], state: Parts) -> _Finding:
        error, parts = checkify.checkify(function, checkify.nan_checks)(state)
        value = stacked(parts)
        slope = stacked(jax.jvp(function, (state,), (tuple(map(jnp.ones_like, state)),))[1])
        return _Finding(error, jnp.isnan(value).any(), (jnp.abs(value) > 1e100).any(), jnp.isfinite(slope).all())

    def both(t: Scalar, state: Parts) -> list[_Finding]:
        return [finding(lambda at: sde.drift(t, at), state), finding(lambda at: sde.diffusion(t, at, dW), state)]

    t = stretch.time(step)
    terms = zip(y, integrator.stepped(sde).drift(t, y), sde.diffusion(t, y, dW), strict=True)
    moved = tuple(part + stretch.dt * drift + shock for part, drift, shock in terms)
    return both(t, y) + both(stretch.time(step + 1), moved)
