"""Brownian increments as a pure function of (seed, path, step)."""

import math
from typing import Any, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from integrators.normals import single_normals
from integrators.value import Array, Scalar, Value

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


class Fork(NamedTuple):
    """What the two halves of an interval share."""

    whole: Increment
    """The interval's noise, rescaled to unit length."""
    pair: Array
    """The normals that split it, in float32 and of shape (2, *noise_shape, P)."""


class BrownianPaths(Value):
    """A batch of independent Brownian paths on a grid whose every step is halved `refine` times.

    The increments over the unrefined steps do not depend on `refine`. Halves are drawn from their exact law given the
    whole, so runs with different `refine` see one path, Lévy areas included.
    """

    _fork: Fork | None = None

    def __init__(self, seed: int, paths: np.ndarray, shape: tuple[int, ...], refine: int = 0) -> None:
        self.key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self.paths = np.asarray(paths, np.uint32)
        self.shape = shape
        self.refine = np.int64(refine)  # traced, so that all refined levels share one compilation
        self.may_refine = refine > 0
        self.narrow_zeros = np.zeros(len(self.paths), np.uint16)

    def at_any_level(self) -> Self:
        """The same paths, in a form whose compiled code serves `refine=0` and every other level alike."""
        return self.with_attributes(may_refine=True)

    def increment(self, step: Count, dt: Scalar) -> Increment:
        """The noise of step number `step`, whose length is `dt`. An unused H costs nothing without refinement."""

        def unrefined() -> Increment:
            W, H = (self._draw(step, stream).astype(float) for stream in (0, 1))
            return Increment(jnp.sqrt(dt) * W, jnp.sqrt(dt) * (H / math.sqrt(12)))

        if not self.may_refine:
            return unrefined()
        return jax.lax.cond(self.refine == 0, unrefined, lambda: self.refined_increment(step, dt))

    def refined_increment(self, step: Count, dt: Scalar) -> Increment:
        """`increment` without its short cut for `refine=0`, for a `refine` that differs along a `vmap`."""
        fork = self._fork or self.fork_above(step, self.blank_fork(), True)
        unit = _half(fork, self.refine, step)
        return Increment(jnp.sqrt(dt) * unit.W, jnp.sqrt(dt) * unit.H)

    def blank_fork(self) -> Fork:
        """Zeros in the shape of a fork."""
        zero = jnp.zeros((*self.shape, len(self.paths)))
        return Fork(Increment(zero, zero), jnp.zeros((2, *zero.shape), jnp.float32))

    def fork_above(self, step: Count, last: Fork, needed: Array | bool) -> Fork:
        """The fork of which `step` is one half, or `last` if no new one is `needed`."""

        def descend(level: Array, fork: Fork) -> Fork:
            # Intervals are numbered as in a binary heap, and the unrefined step is drawn from the streams of number 0.
            ancestor = step >> (self.refine - level + 1)
            leftmost = (1 << level) >> 1
            interval = leftmost + (ancestor & jnp.maximum(leftmost - 1, 0))
            pair = jax.vmap(self._draw, (None, 0))(step >> self.refine, 2 * interval + np.arange(2))
            return Fork(_half(fork, level - 1, ancestor), pair)

        return jax.lax.fori_loop(0, needed * (self.refine + 1), descend, last)

    def knowing(self, fork: Fork) -> Self:
        """These paths, for the two steps that are the halves of `fork`."""
        return self.with_attributes(_fork=fork)

    def _draw(self, coarse_step: Count, stream: Count) -> jax.Array:
        offset = jnp.asarray(coarse_step, jnp.uint64) + jnp.asarray(stream, jnp.uint64) * np.uint64(MAX_STEPS)
        paths = self.paths
        if len(paths) % _TWO_VECTORS == 0:
            # LLVM fits its vectors to the narrowest array that a loop reads. With 16 bits, AVX2 works on two registers
            # at once, which hides the cipher's latency. The offset keeps XLA from adding the zeros ahead of the loop.
            paths = paths + (self.narrow_zeros & offset.astype(jnp.uint16))
        return single_normals(self.key + offset, self.shape, paths)


@jax.jit
def _half(fork: Fork, level: Count, number: Count) -> Increment:
    """The noise of interval `number` at `level`, rescaled to unit length. Level 0 is no half, but the pair itself."""
    (W, H), (first, second) = fork.whole, fork.pair.astype(float)
    side, arch, swing = 1.0 - 2.0 * (number & 1), first / 4, second / math.sqrt(12)
    return Increment(
        jnp.where(level == 0, first, math.sqrt(2) * (W / 2 + side * (1.5 * H + arch))),
        jnp.where(level == 0, swing, math.sqrt(2) * (H / 4 - arch / 2 + side * swing / 2)),
    )
