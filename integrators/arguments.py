"""Checks of numbers and arrays that users pass in."""

import math
import numbers

import jax
import numpy as np

from integrators.jax_internals import Tracer


class TracedError(ValueError):
    """A value that JAX is tracing has reached code that needs its numbers."""

    def __init__(self, what: str = "a value") -> None:
        super().__init__(
            f"{what} is being traced by jax.grad, jit or vmap, but simulate and the dynamics' constructors need plain "
            "numbers; use rollout, which takes traced sigma=, eta=, epsilon= and x0=, and an SDE of your own"
        )


def is_traced(value: object) -> bool:
    """Whether `value`, or anything in it, is a JAX tracer."""
    if isinstance(value, float | int | np.ndarray):
        return False
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))


def real(name: str, value: object, *, zero_allowed: bool = False) -> float:
    """`value` as a float that is finite and positive (or zero, if allowed)."""
    if is_traced(value):
        raise TracedError(name)
    try:
        is_number = not (isinstance(value, str | bool) or np.iscomplexobj(value))  # type: ignore[arg-type]
        number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not (math.isfinite(number) and (number > 0 or (zero_allowed and number == 0))):
        wanted = "zero or a positive number" if zero_allowed else "a positive number"
        raise ValueError(f"{name} must be {wanted}, got {value!r}")
    return number


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an integer within the given limits."""
    number = int(value) if isinstance(value, numbers.Integral) and not isinstance(value, bool) else None
    if number is None and is_traced(value):
        raise TracedError(name)
    if number is None or number < least or (most is not None and number > most):
        limits = f"at least {least}" if most is None else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be a whole number, {limits}, got {value!r}")
    return number


def finite_array(name: str, value: object) -> np.ndarray:
    """A float64 copy of `value`, which must hold finite real numbers only."""
    try:
        if np.iscomplexobj(value):  # type: ignore[arg-type]
            raise TypeError
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        if is_traced(value):
            raise TracedError(name) from None
        raise ValueError(f"{name} must be a rectangular array of real numbers") from None
    if not np.isfinite(array).all():
        index = [int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]]
        raise ValueError(f"{name} holds NaN or infinity, first at index {index}")
    return array
