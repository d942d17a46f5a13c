"""An objective from a user's JAX function."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from integrators.arguments import finite_array, real, whole
from integrators.value import Array, fingerprint, float64
from sde_consensus.model.objectives.objective import Curvature, Objective


class CustomObjective(Objective):
    """fᵢ(x) = function(x, *dataᵢ), differentiated automatically.

    Args:
        function: a convex JAX function of x, of shape (d,), and of one node's slice of each data array.
        data: an array, or a tuple of arrays, whose first axis runs over the N nodes.
        dim: d.
        convexity, smoothness: constants with convexity · I ⪯ ∇²fᵢ ⪯ smoothness · I everywhere. A proved rate needs
            both, and rests on them: they can be tested only at a few points.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        data: Any,
        dim: int,
        convexity: float | None = None,
        smoothness: float | None = None,
    ) -> None:
        self.function, self.dim = function, whole("dim", dim, 1)
        self.data = tuple(map(_checked_data, data if isinstance(data, tuple) else (data,)))
        lengths = {array.shape[:1] for array in self.data}
        if len(lengths) != 1 or () in lengths:
            shapes = ", ".join(str(array.shape) for array in self.data)
            raise ValueError(f"the data arrays must share a first axis of one entry a node; their shapes are {shapes}")
        self.nodes = len(self.data[0])
        self.convexity = None if convexity is None else real("convexity", convexity, zero_allowed=True)
        self.smoothness = None if smoothness is None else real("smoothness", smoothness)
        if self.smoothness is not None and (self.convexity or 0) > self.smoothness:
            raise ValueError(f"convexity ({convexity}) cannot exceed smoothness ({smoothness})")
        arguments = np.zeros(self.dim), *(array[0] for array in self.data)
        self.fingerprint = fingerprint(function, *arguments)
        shape = float64(jax.eval_shape)(function, *arguments).shape
        if shape != ():
            raise ValueError(f"the objective's function must return a scalar, got shape {shape}")

    def _everywhere(self, function: Callable[..., Any], x: Array) -> Array:
        over_paths = jax.vmap(function, (-1, *[None] * len(self.data)), -1)
        return jax.vmap(over_paths)(x, *self.data)

    def values(self, x: Array) -> Array:
        return self._everywhere(self.function, x)

    def gradient(self, x: Array) -> Array:
        return self._everywhere(jax.grad(self.function), x)

    def hessians(self, x: Array) -> Array:
        return self._everywhere(jax.hessian(self.function), x)

    def curvature(self) -> Curvature:
        identity = np.eye(self.dim)[None]
        return Curvature(*(None if bound is None else bound * identity for bound in (self.convexity, self.smoothness)))


def _checked_data(array: Any) -> np.ndarray:
    checked = finite_array("data (pass several arrays as a tuple)", array)
    # Integers stay integers, so that the function can index with them.
    return np.array(array) if np.asarray(array).dtype.kind in "iub" else checked
