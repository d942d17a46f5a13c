"""Test what is claimed of a drift or a diffusion: that it is affine, additive, commutative, or free of time.

A program that switches on y can still be affine, as the gradient of |y|² is, so only values can refute a claim. They
are taken over eighteen orders of magnitude, and around each number that the code holds, where a threshold would lie.
"""

import re
from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import TracedError, is_traced
from integrators.arrays import Array, Parts, Scalar
from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised, shapes
from integrators.tracing.precision import float64
from integrators.tracing.trace import trace
from integrators.tracing.user_function import check_real
from integrators.value import Value

_SCALES, _THRESHOLDS = 38, 24
_NEIGHBOURS = 1 + 1e-4 * np.arange(8)
"""Each state is tried with these factors. A true fault is much the same at all of them, and rounding is erratic."""
_PLAIN_TIME = 0.7


class Coefficients(Protocol):
    """What the tests need of an SDE."""

    y0: Parts
    noise_shape: tuple[int, ...]

    def drift(self, t: Scalar, y: Parts) -> Parts: ...

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts: ...


def generic_state(sde: Coefficients, width: int = 1) -> Parts:
    """A state at which no kink is likely to lie, so that derivatives there are those of an affine drift."""
    return tuple(_scattered(part.shape, width, phase) for phase, part in enumerate(sde.y0))


def _scattered(shape: tuple[int, ...], width: int, phase: Scalar) -> Array:
    numbers = jnp.sin(jnp.arange(1.0, np.prod(shape) + 1) ** 2 + phase).reshape(shape)
    return jnp.repeat(numbers[..., None], width, axis=-1)


# Each test gives the two sides of an identity at the time t and the states y, for the increments u and v.
_Sides = tuple[Parts, Parts]


def _steady_drift(sde: Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> _Sides:
    return sde.drift(t, y), sde.drift(0.0, y)


def _affine_drift(sde: Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> _Sides:
    origin = generic_state(sde, len(_NEIGHBOURS))
    at_origin, jacobian = jax.linearize(lambda state: sde.drift(t, state), origin)
    return _against_tangent(sde.drift(t, y), at_origin, jacobian, y, origin)


def _against_tangent(at_y: Parts, at_origin: Parts, slope: Callable[[Parts], Parts], y: Parts, origin: Parts) -> _Sides:
    change = slope(jax.tree.map(jnp.subtract, y, origin))
    # An affine function is defined everywhere, and NaN would be passed over.
    predicted = jax.tree.map(lambda *terms: jnp.nan_to_num(sum(terms)), at_origin, change)
    # The terms may cancel, and it is their size that sets the rounding. So both sides show it.
    terms = jax.tree.map(jnp.nan_to_num, (*at_origin, *slope(jax.tree.map(jnp.multiply, y, origin))))
    return (*at_y, *terms), (*predicted, *terms)


def _steady_noise(sde: Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> _Sides:
    return sde.diffusion(t, y, u), sde.diffusion(0.0, y, u)


def _additive_noise(sde: Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> _Sides:
    start = tuple(jnp.broadcast_to(part[..., None], like.shape) for part, like in zip(sde.y0, y, strict=True))
    return sde.diffusion(t, y, u), sde.diffusion(t, start, u)


def _affine_noise(sde: Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> _Sides:
    # Only the part that does not depend on the state may depend on time.
    origin = generic_state(sde, len(_NEIGHBOURS))
    _, slope = jax.linearize(lambda state: sde.diffusion(0.0, state, u), origin)
    return _against_tangent(sde.diffusion(t, y, u), sde.diffusion(t, origin, u), slope, y, origin)


def _commuting_noise(sde: Coefficients, t: Scalar, y: Parts, u: Array, v: Array) -> _Sides:
    def bracket(first: Array, second: Array) -> Parts:
        return jax.jvp(lambda state: sde.diffusion(t, state, first), (y,), (sde.diffusion(t, y, second),))[1]

    return bracket(u, v), bracket(v, u)


class Test(NamedTuple):
    """An identity, and what is wrong if it fails."""

    sides: Callable[[Coefficients, Scalar, Parts, Array, Array], _Sides]
    fault: str


_ADDITIVE = Test(_additive_noise, "its diffusion depends on y")
STEADY_DRIFT = (Test(_steady_drift, "its drift depends on t"),)
STEADY_NOISE = (Test(_steady_noise, "its diffusion depends on t"),)
AFFINE_DRIFT = *STEADY_DRIFT, Test(_affine_drift, "its drift is not affine")
CONSTANT_NOISE = *STEADY_NOISE, _ADDITIVE
AFFINE_NOISE = (Test(_affine_noise, "its diffusion is not affine in y, with slopes that are free of t"),)
LINEAR = AFFINE_DRIFT + CONSTANT_NOISE
OF_NOISE: dict[str, tuple[Test, ...]] = {
    "additive": (_ADDITIVE,),
    "commutative": (Test(_commuting_noise, "its noise does not commute"),),
    "general": (),
}


class _Trial(Value):
    """Some tests of one SDE."""

    def __init__(self, sde: Coefficients, tests: tuple[Test, ...]) -> None:
        self.sde = sde
        self.tests = tests

    def coefficients(self, t: Scalar) -> tuple[Parts, Parts]:
        y = generic_state(self.sde)
        return self.sde.drift(t, y), self.sde.diffusion(t, y, _scattered(self.sde.noise_shape, 1, 0.0))

    def failures(self, times: Array, centres: Array, spreads: Array) -> Array:
        """Whether each test fails at any of the probes: the times, and states scattered about the centres."""
        width = len(_NEIGHBOURS)

        def probe(where: tuple[Array, ...]) -> Array:
            number, t, centre, spread = where
            y: list[Array] = []
            for part in self.sde.y0:
                middle = jnp.where(jnp.isnan(centre), part[..., None], centre)
                y.append((middle + spread * _scattered(part.shape, 1, number + len(y) / 3)) * _NEIGHBOURS)
            u, v = (_scattered(self.sde.noise_shape, width, number + shift) for shift in (0.5, 2.0))
            return jnp.array([_differ(*test.sides(self.sde, t, tuple(y), u, v)) for test in self.tests])

        return jax.lax.map(probe, (jnp.arange(len(times), dtype=float), times, centres, spreads)).any(axis=0)


def _differ(left: Parts, right: Parts) -> Array:
    """Whether an entry of the two sides differs beyond rounding, alike at all neighbours."""
    sides = jnp.stack([jnp.concatenate([part.reshape(-1, part.shape[-1]) for part in side]) for side in (left, right)])
    sides = jnp.where(jnp.isfinite(sides).all(axis=(0, 2), keepdims=True), sides, 0)
    residual = sides[0] - sides[1]
    sizes = jnp.abs(sides).max(axis=(0, 2))
    rounding = 1e-11 * sizes + 1e-12 * sizes.max() + 10 * jnp.ptp(residual, axis=1)
    return (jnp.abs(residual.mean(axis=1)) > rounding).any()


def _thresholds(trial: _Trial) -> np.ndarray:
    """`_THRESHOLDS` sizes of numbers in the code: first its literals, then those of its smallest arrays."""
    found = trace(_Trial.coefficients, trial, np.float64(0), afresh=False)
    literals = re.findall(r"dense<(-?\d[\d.e+-]*)> : tensor<f", found.text)
    arrays = [each for each in (*found.constants, *jax.tree.leaves(trial)) if np.size(each) <= _THRESHOLDS]
    held = [np.ravel(each) for each in sorted(arrays, key=np.size) if jnp.issubdtype(jnp.result_type(each), np.number)]
    sizes = np.abs(np.concatenate([np.array(literals, float), *held, [1.0]]))
    distinct = list(dict.fromkeys(sizes[(sizes > 0) & (sizes < 1e100)]))
    return np.sort(np.resize(distinct, _THRESHOLDS))


def _levels(thresholds: np.ndarray) -> np.ndarray:
    between = (thresholds[:-1] + thresholds[1:]) / 2
    return np.r_[thresholds, between, 2 * thresholds[-1]]


@remembered
@float64
def telling_numbers(sde: Coefficients) -> np.ndarray:
    """Sizes of a time or a coordinate at which the code may switch: its own numbers, and those between them."""
    return np.unique(_levels(_thresholds(_Trial(sde, ()))))


def _probes(thresholds: np.ndarray) -> np.ndarray:
    """Rows of a time, a centre and a spread. A centre of NaN stands for the start."""
    scales = np.geomspace(1e-6, 1e12, _SCALES)
    levels = _levels(thresholds)
    rows = [(t, np.nan, 1.0) for t in np.r_[scales, levels, np.linspace(0.03, 10, _SCALES)]]
    rows += [(_PLAIN_TIME, np.nan, spread) for spread in np.r_[scales, -scales]]
    rows += [(_PLAIN_TIME, centre, 1e-6 * centre) for centre in np.r_[levels, -levels]]
    return np.array(rows)


def _stand_in(leaf: Array) -> object:
    """A gradient in a parameter rests on the claim at its other values too, so any value will do for a tracer."""
    return np.full(leaf.shape, _PLAIN_TIME).astype(leaf.dtype) if is_traced(leaf) else leaf


@remembered
@float64
def fault(sde: Coefficients, tests: tuple[Test, ...]) -> str | None:
    """Why the claim that `tests` stand for is false, or None if it passes."""
    if not tests:
        return None
    trial = _Trial(jax.tree.map(_stand_in, sde), tests)
    try:
        failed = on_host_unoptimised(trial.failures, *_probes(_thresholds(trial)).T)
    except (TracedError, jax.errors.TracerArrayConversionError):
        return "a method of its class reads a value that JAX is tracing, so nothing of it could be tested"
    return next((test.fault for test, has_failed in zip(tests, failed, strict=True) if has_failed), None)


def check(sde: Coefficients, claim: str, tests: tuple[Test, ...]) -> None:
    """Raise `ValueError` if what the user has declared is false."""
    if reason := fault(sde, tests):
        raise ValueError(f"the SDE is declared {claim}, but {reason}")


def check_real_values(sde: Coefficients) -> None:
    """Refuse a complex start, drift or diffusion. Tracing them also finds a fault in their shapes."""
    check_real(sde.y0, f"the start of {type(sde).__name__}")
    check_real(shapes(_Trial(sde, ()).coefficients, np.float64(0)), type(sde).__name__)
