"""Counter-based standard normal numbers, in one vectorised kernel.

`jax.random.normal` costs more than a whole step of the dynamics on a CPU: its Threefry is a loop and its inverse error
function does not vectorise. Here Threefry-2x32-20 is unrolled and followed by a Box–Muller transform in float32. A
number is accurate to about 1e-7 and never exceeds 6.66 in size, which cuts off a probability of 3e-11.

Stored seeds depend on every line of this file: a change here changes users' results.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_SINE_SERIES = [np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6)]


def threefry(key: tuple[Array, Array], counter: tuple[Array, Array]) -> tuple[Array, Array]:
    """The Threefry-2x32-20 cipher of Salmon et al. (2011) on uint32 words, with broadcasting."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    left = counter[0] + key[0]
    right = counter[1] + key[1]
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            left = left + right
            rotated = (right << np.uint32(bits)) | (right >> np.uint32(32 - bits))
            right = rotated ^ left
        left = left + schedule[(group + 1) % 3]
        right = right + (schedule[(group + 2) % 3] + np.uint32(group + 1))
    return left, right


def box_muller(radius_bits: Array, angle_bits: Array) -> jax.Array:
    """One float32 standard normal from two uniform uint32 words."""
    uniform = (jnp.asarray(radius_bits >> np.uint32(1), jnp.int32).astype(jnp.float32) + 0.5) * np.float32(2.0**-31)
    angle = jnp.asarray(angle_bits).astype(jnp.int32).astype(jnp.float32) * np.float32(math.pi * 2.0**-32)
    # On [-π/2, π/2] six terms of the series reach float32 precision, and unlike jnp.sin they vectorise.
    square = angle * angle
    series = jnp.asarray(_SINE_SERIES[-1])
    for coefficient in _SINE_SERIES[-2::-1]:
        series = series * square + coefficient
    radius = jnp.sqrt(-2 * jnp.log(uniform))
    sine = angle * series
    return radius * sine


@functools.partial(jax.jit, static_argnames="shape")  # traced once, however many draws a program makes
def single_normals(key: Array, shape: tuple[int, ...], paths: Array) -> jax.Array:
    """Float32 normals of shape (*shape, P): a pure function of a uint64 `key`, the coordinate and the path's number."""
    coordinates = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(*shape, 1)
    high_word = (key >> np.uint64(32)).astype(jnp.uint32)
    low_word = key.astype(jnp.uint32)
    radius_bits, angle_bits = threefry((high_word, low_word), (coordinates, paths))
    return box_muller(radius_bits, angle_bits)


def normals(key: Array, shape: tuple[int, ...], paths: Array) -> jax.Array:
    """`single_normals` in float64."""
    return single_normals(key, shape, paths).astype(jnp.float64)
