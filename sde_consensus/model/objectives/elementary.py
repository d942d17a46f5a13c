"""The sigmoid, expm1 and log1p in float64, from arithmetic that vectorises.

XLA's own call the C library for each number, which would be most of a step of the logistic loss. Each is accurate to a
few units in the last place.
"""

import math

import jax
import jax.numpy as jnp

from integrators.arrays import Array

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
"""ln 2 in two parts, the first short enough for its whole multiples to be exact."""
_PADE = [math.comb(6, k) / math.perm(12, k) for k in range(7)]
"""exp(r) = p(r) / p(−r) for this polynomial, to 2e-19 where |r| ≤ ½ ln 2."""
_ATANH = [1 / (2 * k + 1) for k in range(11)]
"""The series of atanh(t) / t in t², to 1e-18 where |t| ≤ (√2 − 1) / (√2 + 1)."""
_LARGEST = 709.0
_WHOLE = 2.0**52
"""Adding this to a whole number leaves it in the low bits of the sum."""
_cast = jax.lax.bitcast_convert_type


def _exp_parts(x: Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """A power of two, `even` and `odd` with exp(x) = power · (even + odd) / (even − odd), for x from −40 to 709."""
    exponent = jnp.clip(x, -40.0, _LARGEST)
    doublings = jnp.rint(exponent * (1 / math.log(2)))
    r = exponent - doublings * _LN2_HIGH - doublings * _LN2_LOW
    square = r * r
    even = 1 + square * (_PADE[2] + square * (_PADE[4] + square * _PADE[6]))
    odd = r * (_PADE[1] + square * (_PADE[3] + square * _PADE[5]))
    return _cast(_cast(doublings + (_WHOLE + 1023), int) << 52, float), even, odd


@jax.custom_jvp
def sigmoid(x: Array) -> jax.Array:
    """1 / (1 + exp(−x))."""
    if jnp.result_type(x) != jnp.float64:
        return jax.nn.sigmoid(x)
    power, even, odd = _exp_parts(-x)
    return (even - odd) / (even - odd + power * (even + odd))


@jax.custom_jvp
def expm1(x: Array) -> jax.Array:
    """exp(x) − 1, for x up to 709."""
    if jnp.result_type(x) != jnp.float64:
        return jnp.expm1(x)
    power, even, odd = _exp_parts(x)
    return ((power - 1) * even + (power + 1) * odd) / (even - odd)


@jax.custom_jvp
def log1p(x: Array) -> jax.Array:
    """ln(1 + x), for x from −½ to 1e307."""
    if jnp.result_type(x) != jnp.float64:
        return jnp.log1p(x)
    # With the power of two nearest to 1 + x, the rest is ln((1 + t) / (1 − t)) = 2 atanh(t) for a small t.
    biased = _cast((1 + x) * math.sqrt(2), int) >> 52
    power, doublings = _cast(biased << 52, float), biased.astype(jnp.int32).astype(float) - 1023
    t = (x + (1 - power)) / (x + (1 + power))
    square, series = t * t, jnp.asarray(_ATANH[-1])
    for coefficient in _ATANH[-2::-1]:
        series = series * square + coefficient
    return doublings * math.log(2) + 2 * t * series


sigmoid.defjvps(lambda change, value, x: value * sigmoid(-x) * change)
expm1.defjvps(lambda change, _, x: jnp.exp(x) * change)
log1p.defjvps(lambda change, _, x: change / (1 + x))
