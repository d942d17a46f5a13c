"""Brownian increments as a pure function of (seed, path, step)."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from integrators.normals import normals
from integrators.value import Array, Value

MAX_STEPS = 2**40
MAX_REFINE = 20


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

    def __init__(self, seed: int, paths: np.ndarray, shape: tuple[int, ...], refine: int = 0) -> None:
        self.key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self.paths = np.asarray(paths, np.uint32)
        self.shape = shape
        self.refine = np.int64(refine)  # traced, so that all refined levels share one compilation
        self.is_refined = refine > 0

    def _draw(self, coarse_step: Any, stream: Any) -> jax.Array:
        offset = jnp.asarray(coarse_step, jnp.uint64) + jnp.asarray(stream, jnp.uint64) * np.uint64(MAX_STEPS)
        return normals(self.key + offset, self.shape, self.paths)

    def increment(self, step: Array | int, dt: Array | float) -> Increment:
        """The noise of step number `step`, whose length is `dt`. An unused H costs nothing without refinement."""
        coarse_step = step >> self.refine if self.is_refined else step
        unit = Increment(self._draw(coarse_step, 0), self._draw(coarse_step, 1) / math.sqrt(12))

        def halve(level: Array, whole: Increment) -> Increment:
            # Intervals are numbered as in a binary heap; each is rescaled to unit length.
            remaining = self.refine - level
            interval = (1 << level) + ((step >> remaining) & ((1 << level) - 1))
            side = 1.0 - 2.0 * ((step >> (remaining - 1)) & 1)
            arch = self._draw(coarse_step, 2 * interval) / 4
            swing = self._draw(coarse_step, 2 * interval + 1) / math.sqrt(12)
            return Increment(
                math.sqrt(2) * (whole.W / 2 + side * (1.5 * whole.H + arch)),
                math.sqrt(2) * (whole.H / 4 - arch / 2 + side * swing / 2),
            )

        if self.is_refined:
            unit = jax.lax.fori_loop(0, self.refine, halve, unit)
        return Increment(jnp.sqrt(dt) * unit.W, jnp.sqrt(dt) * unit.H)
