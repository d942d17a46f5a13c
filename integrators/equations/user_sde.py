"""An SDE built from a user's functions of a single path."""

import collections
from collections.abc import Callable, Mapping
from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import finite_array, is_traced, whole
from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.sde import AbstractSDE, Calculus, Noise
from integrators.tracing.user_function import UserFunction, check_real


class SDE(AbstractSDE):
    """dy = drift(t, y) dt + diffusion(t, y) dW, from JAX functions of one path.

    Args:
        drift: returns the shape of y.
        diffusion: returns the shape of y, or a scalar, and each coordinate has its own Brownian motion. With
            `noise_dim=m` it returns shape (*y.shape, m), and m Brownian motions are shared.
        y0: an array, read back as `run.final.y`; or a dict of arrays, which names the parts of the state in the order
            that Gauss–Seidel moves them. Both functions then take and return dicts, and `diffusion` may omit parts.
        calculus: "ito" or "stratonovich".
        noise: "additive", "commutative" or "general". The first two open more solvers.
        linear: whether the drift is affine, the noise additive, and neither depends on time.

    Both functions are traced here, once, so the globals that they read are fixed from now on. What `noise` and `linear`
    claim is tested at many states and times, and refused if it is false.
    """

    def __init__(
        self,
        drift: Callable[..., object],
        diffusion: Callable[..., object],
        y0: object,
        *,
        noise_dim: int | None = None,
        calculus: Calculus = "ito",
        noise: Noise = "general",
        linear: bool = False,
    ) -> None:
        for name, value, choices in (("calculus", calculus, Calculus), ("noise", noise, Noise)):
            if value not in get_args(choices):
                raise ValueError(f"{name} must be one of {', '.join(get_args(choices))}, got {value!r}")
        self.is_split = isinstance(y0, Mapping)
        start = y0 if isinstance(y0, Mapping) else {"y": y0}
        self.parts = tuple(start)
        self.y0 = tuple(map(_checked_start, start.values()))
        self.noise_dim = None if noise_dim is None else whole("noise_dim", noise_dim, 1)
        self.noise_shape = (self.noise_dim or self.size,)
        self.calculus = calculus
        self.linear = bool(linear)
        self.noise = "additive" if linear else noise
        examples = np.float64(0), self._pack(tuple(np.zeros(part.shape) for part in self.y0))
        self.drift_function = UserFunction.of(drift).traced(*examples)
        self.diffusion_function = UserFunction.of(diffusion).traced(*examples)
        self._check_shapes("drift", self.drift_function.result, ())
        self._check_shapes("diffusion", self.diffusion_function.result, self.noise_shape if self.noise_dim else ())
        self._check_claims()

    def settings(self) -> dict[str, object]:
        declared = {name: getattr(self, name) for name in ("noise_dim", "calculus", "noise", "linear")}
        return {
            "drift": self.drift_function,
            "diffusion": self.diffusion_function,
            "y0": self._pack(self.y0),
        } | declared

    def __repr__(self) -> str:
        return f"SDE({self.size} coordinates, {self.calculus}, {self.noise} noise)"

    def _pack(self, y: Parts) -> Array | dict[str, Array]:
        # JAX would sort the keys of a plain dict.
        return collections.OrderedDict(zip(self.parts, y, strict=True)) if self.is_split else y[0]

    def _check_shapes(self, name: str, result: object, extra: tuple[int, ...]) -> None:
        named = result if self.is_split else {"y": result}
        is_known = isinstance(named, Mapping) and set(named) <= set(self.parts)
        if not isinstance(named, Mapping) or not is_known or (name == "drift" and len(named) < len(self.parts)):
            raise ValueError(f"the {name} must return a dict with the keys of y0: {', '.join(self.parts)}")
        for part, start in zip(self.parts, self.y0, strict=True):
            wanted = (*start.shape, *extra)
            shape = getattr(named.get(part, np.float64(0)), "shape", None)
            if shape not in ((), wanted):
                hint = "; for a matrix, pass noise_dim" if name == "diffusion" and not extra else ""
                raise ValueError(f"the {name} of {part} has shape {shape}, expected {wanted}{hint}")

    def _check_claims(self) -> None:
        # What a subclass makes of the functions is tested when it runs, since it may not be whole yet.
        plain = object.__new__(SDE)
        vars(plain).update(vars(self))
        if self.linear:
            claims.check(plain, "linear", claims.LINEAR)
        else:
            claims.check(plain, self.noise, claims.OF_NOISE[self.noise])

    def _evaluate(self, function: Callable[..., object], t: Scalar, y: Parts, extra: tuple[int, ...] = ()) -> Parts:
        """What `function` gives for one path, as an array for each part."""
        result = function(t, self._pack(y))
        named = result if isinstance(result, Mapping) else {"y": result}
        values = (jnp.asarray(named.get(part, 0.0), float) for part in self.parts)
        return tuple(jnp.broadcast_to(value, (*part.shape, *extra)) for value, part in zip(values, y, strict=True))

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return jax.vmap(lambda path: self._evaluate(self.drift_function, t, path), -1, -1)(y)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        def one_path(path: Parts, increment: Array) -> Parts:
            if self.noise_dim:
                matrices = self._evaluate(self.diffusion_function, t, path, self.noise_shape)
                return tuple(matrix @ increment for matrix in matrices)
            scales = self._evaluate(self.diffusion_function, t, path)
            pieces = jnp.split(increment, np.cumsum([part.size for part in path])[:-1])
            return tuple(scale * piece.reshape(scale.shape) for scale, piece in zip(scales, pieces, strict=True))

        return jax.vmap(one_path, -1, -1)(y, dW)


def _checked_start(part: object) -> Array:
    if not is_traced(part):
        return finite_array("y0", part)
    traced = jnp.asarray(part)
    check_real(traced, "y0")
    return traced
