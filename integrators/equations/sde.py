"""What an integrator sees of a stochastic differential equation."""

import abc
import math
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.value import Value

Calculus = Literal["ito", "stratonovich"]
Noise = Literal["additive", "commutative", "general"]


class AbstractSDE(Value, abc.ABC):
    """dy = drift(t, y) dt + diffusion(t, y, dW), for a whole batch of P paths at once.

    The state y is a tuple of arrays with the paths on the last axis; its order is the split that Gauss–Seidel follows.
    Methods that take a state are traced by JAX; `on_host(sde.drift, t, y)` calls one from NumPy. `SDE` builds all of
    this from functions of a single path.
    """

    y0: Parts
    """The initial state, without the axis of paths."""
    parts: tuple[str, ...]
    """The name of each part of the state."""
    noise_shape: tuple[int, ...]
    """The shape of one path's Brownian motion."""
    calculus: Calculus = "ito"
    noise: Noise = "general"
    linear: bool = False
    """Whether the drift is affine, the noise additive, and neither depends on time."""

    @abc.abstractmethod
    def drift(self, t: Scalar, y: Parts) -> Parts:
        """The drift of each part."""

    @abc.abstractmethod
    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        """The diffusion matrix times `dW`, of shape (*noise_shape, P), for each part."""

    def precompute(self, y: Parts) -> Carry:
        """Costly quantities that depend on the first part alone, which a splitting scheme then computes only once."""
        return None

    def drift_given(self, t: Scalar, y: Parts, precomputed: Carry) -> Parts:
        """The drift, given the result of `precompute(y)`."""
        return self.drift(t, y)

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        """The Itô drift minus the Stratonovich drift, ½ Σₖ (∂gₖ) gₖ, by automatic differentiation."""
        return self.correction_along(t, y, self.noise_shape)

    def correction_along(self, t: Scalar, y: Parts, shape: tuple[int, ...]) -> Parts:
        """`ito_correction`, with one pass for each entry of `shape`. Entries along any axes before it move together."""
        size, width = math.prod(shape), y[0].shape[-1]

        def add_column(k: Array, total: Parts) -> Parts:
            unit = jnp.broadcast_to(jax.nn.one_hot(k, size).reshape(*shape, 1), (*self.noise_shape, width))
            _, change = jax.jvp(lambda state: self.diffusion(t, state, unit), (y,), (self.diffusion(t, y, unit),))
            return tuple(old + new / 2 for old, new in zip(total, change, strict=True))

        return jax.lax.fori_loop(0, size, add_column, tuple(map(jnp.zeros_like, y)))

    @property
    def noise_name(self) -> str:
        """The noise, for messages."""
        return f"declared {self.noise}"

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `read` knows."""
        return self.parts

    def read(self, name: str, y: Parts) -> Array:
        """A named quantity of the state, with the paths on the last axis."""
        return y[self.parts.index(name)]

    def blow_up_limit(self, t_end: float) -> float:
        """The size of a coordinate at which a run counts as diverged. The default leaves its square finite."""
        return 1e150

    @property
    def size(self) -> int:
        """The number of coordinates of one path's state."""
        return sum(math.prod(part.shape) for part in self.y0)

    @property
    def work_per_step(self) -> int:
        """`size`, or the number of Brownian motions if there are more of those."""
        return max(self.size, math.prod(self.noise_shape))

    def start(self, width: int = 1) -> Parts:
        """The initial state of `width` paths."""
        return tuple(np.repeat(np.asarray(part)[..., None], width, axis=-1) for part in self.y0)


class Restated(AbstractSDE):
    """The same process in the other calculus."""

    def __init__(self, sde: AbstractSDE) -> None:
        self.sde = sde
        self.calculus = "stratonovich" if sde.calculus == "ito" else "ito"
        self.y0, self.parts, self.noise_shape, self.noise = sde.y0, sde.parts, sde.noise_shape, sde.noise

    def drift(self, t: Scalar, y: Parts) -> Parts:
        sign = 1 if self.calculus == "ito" else -1
        pairs = zip(self.sde.drift(t, y), self.sde.ito_correction(t, y), strict=True)
        return tuple(drift + sign * correction for drift, correction in pairs)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return self.sde.diffusion(t, y, dW)

    @property
    def fields(self) -> tuple[str, ...]:
        return self.sde.fields

    def read(self, name: str, y: Parts) -> Array:
        return self.sde.read(name, y)


def in_calculus(sde: AbstractSDE, calculus: Calculus) -> AbstractSDE:
    """`sde` with the drift that a solver for `calculus` needs to converge to the same process."""
    return sde if sde.noise == "additive" or sde.calculus == calculus else Restated(sde)
