"""An SDE built from a user's functions of a single path."""

from collections.abc import Callable, Mapping
from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import finite_array, is_traced, whole
from integrators.arrays import Array, Parts, Scalar
from integrators.equations.claims import check_linear, dependence
from integrators.equations.flat import stacked
from integrators.equations.sde import AbstractSDE, Calculus, Noise
from integrators.tracing.compiling import fingerprint, on_host_unoptimised
from integrators.tracing.precision import float64
from integrators.value import holds_tracer

_NOT_ADDITIVE = "additive, but its diffusion depends on y"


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

    "additive" and `linear` are checked on the traced program: they are refused if it switches or saturates with y, and
    `linear` also if it reads t. What remains of them, and "commutative", is tested at random states and times.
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
        self.drift_function, self.diffusion_function = drift, diffusion
        self.is_split = isinstance(y0, Mapping)
        start = y0 if isinstance(y0, Mapping) else {"y": y0}
        self.parts = tuple(start)
        self.y0 = tuple(jnp.asarray(part) if is_traced(part) else finite_array("y0", part) for part in start.values())
        self.noise_dim = None if noise_dim is None else whole("noise_dim", noise_dim, 1)
        self.noise_shape = (self.noise_dim or self.size,)
        self.calculus, self.linear = calculus, bool(linear)
        self.noise = "additive" if linear else noise
        self.fingerprint = tuple(fingerprint(each, np.float64(0), self._pack(self.y0)) for each in (drift, diffusion))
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
        return dict(zip(self.parts, y, strict=True)) if self.is_split else y[0]

    def _evaluate(self, name: str, t: Scalar, y: Parts, extra: tuple[int, ...] = ()) -> Parts:
        result = getattr(self, f"{name}_function")(t, self._pack(y))
        named = result if self.is_split else {"y": result}
        known = isinstance(named, Mapping) and set(named) <= set(self.parts)
        if not known or (name == "drift" and len(named) < len(self.parts)):
            raise ValueError(f"the {name} must return a dict with the keys of y0: {', '.join(self.parts)}")
        values = []
        for part, state in zip(self.parts, y, strict=True):
            value, wanted = jnp.asarray(named.get(part, 0.0), float), (*state.shape, *extra)
            if value.shape not in ((), wanted):
                hint = "; for a matrix, pass noise_dim" if name == "diffusion" and not extra else ""
                raise ValueError(f"the {name} of {part} has shape {value.shape}, expected {wanted}{hint}")
            values.append(jnp.broadcast_to(value, wanted))
        return tuple(values)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return jax.vmap(lambda path: self._evaluate("drift", t, path), -1, -1)(y)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        def one_path(path: Parts, increment: Array) -> Parts:
            if self.noise_dim:
                return tuple(matrix @ increment for matrix in self._evaluate("diffusion", t, path, self.noise_shape))
            pieces = jnp.split(increment, np.cumsum([part.size for part in path])[:-1])
            scales = self._evaluate("diffusion", t, path)
            return tuple(scale * piece.reshape(scale.shape) for scale, piece in zip(scales, pieces, strict=True))

        return jax.vmap(one_path, -1, -1)(y, dW)

    @float64
    def _check_claims(self) -> None:
        """Tracing the functions also checks their shapes."""
        y, dW = tuple(np.zeros((*part.shape, 1)) for part in self.y0), np.zeros((*self.noise_shape, 1))
        dependence(self.drift, y)
        noise = dependence(lambda t, state: self.diffusion(t, state, dW), y)
        if self.linear:
            check_linear("drift", self.drift, y)
            check_linear("diffusion", lambda t, state: self.diffusion(t, state, dW), y)
        if self.noise == "additive" and noise.through:
            raise ValueError(f"the SDE is declared {_NOT_ADDITIVE}: it applies {noise.through[0]} to y")
        if (self.linear or (self.noise != "general" and noise.on_state)) and not holds_tracer(self):
            random = np.random.default_rng(0)
            # Far from the start, a bracket of two large terms would be all rounding.
            for reach in (1.0,) if self.noise == "commutative" else (1.0, 1e4):
                for t in (0.7, *np.geomspace(1e-3, 1e6, 28 * noise.on_time)):
                    self._test_claims(np.float64(t), reach * np.geomspace(1e-2, 1e2, 8), random)

    def _test_claims(self, t: float, spread: np.ndarray, random: np.random.Generator) -> None:
        y = tuple(part + spread * random.standard_normal(part.shape) for part in self.start(len(spread)))
        u, v = np.repeat(random.standard_normal((2, *self.noise_shape, 1)), len(spread), axis=-1)
        for claim, (left, right) in on_host_unoptimised(self._claims, t, y, u, v).items():
            defined = np.isfinite(left) & np.isfinite(right)
            scale = np.abs(left[defined]).max(initial=0)
            if not np.allclose(left[defined], right[defined], rtol=1e-9, atol=1e-12 * scale):
                raise ValueError(f"the SDE is declared {claim}")

    def _claims(self, t: Scalar, y: Parts, u: Array, v: Array) -> dict[str, tuple[Array, ...]]:
        """Pairs that are equal if the declarations are true."""
        origin = tuple(jnp.broadcast_to(part[..., None], like.shape) for part, like in zip(self.y0, y, strict=True))

        def bracket(first: Array, second: Array) -> Parts:
            return jax.jvp(lambda state: self.diffusion(t, state, first), (y,), (self.diffusion(t, y, second),))[1]

        claims = {}
        if self.noise == "additive":
            claims[_NOT_ADDITIVE] = self.diffusion(t, y, u), self.diffusion(t, origin, u)
        if self.noise == "commutative":
            claims["commutative, but its noise does not commute"] = bracket(u, v), bracket(v, u)
        if self.linear:
            at_origin, change = jax.jvp(lambda s: self.drift(t, s), (origin,), (jax.tree.map(jnp.subtract, y, origin),))
            claims["linear, but its drift is not affine"] = self.drift(t, y), jax.tree.map(jnp.add, at_origin, change)
        return {claim: tuple(map(stacked, sides)) for claim, sides in claims.items()}
