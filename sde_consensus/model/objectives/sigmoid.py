"""The sigmoid in float64, with one division and no call of exp. XLA's own is most of a step of the logistic loss."""

import math

import jax
import jax.numpy as jnp

from integrators.value import Array

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
"""ln 2 in two parts, the first short enough for its whole multiples to be exact."""
_PADE = [math.comb(6, k) / math.perm(12, k) for k in range(7)]
"""exp(r) = p(r) / p(−r) for this polynomial, to 2e-19 where |r| ≤ ½ ln 2."""
_LARGEST = 709.0


@jax.custom_jvp
def sigmoid(x: Array) -> jax.Array:
    """1 / (1 + exp(−x)), to a few units in the last place."""
    if jnp.result_type(x) != jnp.float64:
        return jax.nn.sigmoid(x)
    exponent = jnp.clip(-x, -40.0, _LARGEST)
    doublings = jnp.rint(exponent * (1 / math.log(2)))
    r = exponent - doublings * _LN2_HIGH - doublings * _LN2_LOW
    square = r * r
    even = 1 + square * (_PADE[2] + square * (_PADE[4] + square * _PADE[6]))
    odd = r * (_PADE[1] + square * (_PADE[3] + square * _PADE[5]))
    # Adding 2⁵² leaves a whole number in the low bits, from where it is shifted into the exponent.
    power = jax.lax.bitcast_convert_type(jax.lax.bitcast_convert_type(doublings + (2.0**52 + 1023), int) << 52, float)
    return (even - odd) / (even - odd + power * (even + odd))


@sigmoid.defjvp
def _derivative(point: tuple[Array], change: tuple[Array]) -> tuple[jax.Array, jax.Array]:
    value = sigmoid(point[0])
    return value, value * sigmoid(-point[0]) * change[0]
