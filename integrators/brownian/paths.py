"""Brownian increments as a pure function of (seed, path, step)."""

import math
from typing import Any, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import is_traced
from integrators.arrays import Array, Scalar
from integrators.brownian.normals import single_normals
from integrators.value import Value

MAX_STEPS = 2**40
MAX_REFINE = 20
_TWO_VECTORS = 16

Count: TypeAlias = Array | int | np.integer
"""A whole number, which is traced in compiled code."""


class Increment(NamedTuple):
    """The noise of one step of length h. Both arrays have shape (*noise_shape, P)."""

    W: Any
    """The Brownian increment, with variance h."""
    H: Any
    """The space-time Lévy area, with variance h/12 and independent of W."""


class BrownianPaths(Value):
    """A batch of independent Brownian paths on a grid whose every step is halved `refine` times.

    The increments over the unrefined steps do not depend on `refine`. Halves are drawn from their exact law given the
    whole, so runs with different `refine` see one path, Lévy areas included.
    """

    def __init__(self, seed: Count, paths: np.ndarray, shape: tuple[int, ...], refine: int = 0) -> None:
        self.key = _traced_key(seed) if is_traced(seed) else _key(seed)
        self.paths = np.asarray(paths, np.uint32)
        self.shape = shape
        self.refine = np.int64(refine)  # traced, so that all refined levels share one compilation
        self.may_refine = refine > 0
        self.narrow_zeros = np.zeros(len(self.paths), np.uint16)

    def at_any_level(self) -> Self:
        """The same paths, in a form whose compiled code serves `refine=0` and every other level alike."""
        return self.with_attributes(may_refine=True)

    def increment(self, step: Count, dt: Scalar) -> Increment:
        """The noise of step number `step`, whose length is `dt`. An H that is not used is not computed."""
        if self.may_refine:
            W, H = self._refined(step)
        else:
            W = self._draw(step, stream=0).astype(float)
            H = self._draw(step, stream=1).astype(float)
        return Increment(jnp.sqrt(dt) * W, jnp.sqrt(dt) * (H / math.sqrt(12)))

    @jax.jit  # traced once for each shape
    def _refined(self, step: Count) -> tuple[Array, Array]:
        """W and H, scaled to unit variance. Each is a weighted sum of two draws for each level above the step.

        One loop over the draws serves every `refine`, with one copy of the cipher to compile.
        """

        def add(term: Count, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            stream, to_W, to_H = _term(term, step, self.refine)
            normals = self._draw(step >> self.refine, stream).astype(float)
            W, H = sums
            return W + to_W * normals, H + to_H * normals

        zero = jnp.zeros((*self.shape, len(self.paths)))
        last = 2 * self.refine + 1
        W, H = jax.lax.fori_loop(0, last, add, (zero, zero))
        _, H = add(last, (W, H))  # the last draw has no weight in W
        return W, H

    def _draw(self, coarse_step: Count, stream: Count) -> jax.Array:
        offset = jnp.asarray(coarse_step, jnp.uint64) + jnp.asarray(stream, jnp.uint64) * np.uint64(MAX_STEPS)
        paths = self.paths
        if len(paths) % _TWO_VECTORS == 0:
            # LLVM fits its vectors to the narrowest array that a loop reads. With 16 bits, AVX2 works on two registers
            # at once, which hides the cipher's latency. The offset keeps XLA from adding the zeros ahead of the loop.
            paths = paths + (self.narrow_zeros & offset.astype(jnp.uint16))
        return single_normals(self.key + offset, self.shape, paths)


def _key(seed: Count) -> np.uint64:
    return np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0]


def _traced_key(seed: Count) -> jax.Array:
    """`_key`, which is NumPy's hash. Both come in two halves, since a callback may run with x64 off."""

    def halves(given: np.ndarray) -> np.ndarray:
        low, high = map(int, given)
        return np.random.SeedSequence(low + (high << 32)).generate_state(2, np.uint32)

    whole = jnp.asarray(seed).astype(jnp.uint64)
    given = jnp.stack([whole, whole >> np.uint64(32)]).astype(jnp.uint32)
    words = jax.pure_callback(halves, given, given, vmap_method="sequential")
    low, high = words.astype(jnp.uint64)
    return low | (high << np.uint64(32))


@jax.jit
def _term(term: Count, step: Count, refine: Count) -> tuple[Array, Array, Array]:
    """The stream of one draw, and its weights in the W and the H of `step`, both of unit variance.

    Draws 0 and 1 are the W and H of the unrefined step. Draws 2k and 2k + 1 split the step's ancestor of level k − 1.
    """
    level = term >> 1
    is_odd = term & 1
    depth = refine - level
    # Intervals are numbered as in a binary heap, after the number 0 of the unrefined step.
    leftmost = (1 << level) >> 1
    interval = leftmost + ((step >> (depth + 1)) & jnp.maximum(leftmost - 1, 0))
    # The draw's weights in the ancestor of this level, which is the left half or the right.
    side = 1 - 2 * ((step >> depth) & 1)
    w = (1 - is_odd) * jnp.where(level == 0, 1.0, side * math.sqrt(1 / 8))
    h = jnp.where(level == 0, is_odd, jnp.where(is_odd, side * math.sqrt(1 / 2), -math.sqrt(3 / 8)))
    # Given its W and H, the mean path over an interval is a parabola, of which the step takes a share.
    share = 1 / (1 << depth)
    slope = math.sqrt(3) * (1 - (2 * (step & ((1 << depth) - 1)) + 1) * share)
    stream = 2 * interval + is_odd
    to_W = jnp.sqrt(share) * (w + slope * h)
    to_H = jnp.sqrt(share) * share * h
    return stream, to_W, to_H
