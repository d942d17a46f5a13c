"""What an integrator sees of a stochastic differential equation."""

import abc
import math
from typing import Literal, Self

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.equations import claims
from integrators.equations.starts import Starts, started
from integrators.equations.system import System
from integrators.tracing.ownership import holds_users_code, overrides_only

Calculus = Literal["ito", "stratonovich"]
Noise = Literal["additive", "commutative", "general"]


class AbstractSDE(System):
    """dy = drift(t, y) dt + diffusion(t, y, dW), for a whole batch of P paths at once.

    The state y is a tuple of arrays with the paths on the last axis; its order is the split that Gauss–Seidel follows.
    Methods that take a state are traced by JAX; `integrators.on_host(sde.drift, t, y)` calls one from NumPy. `SDE`
    builds all of this from functions of a single path.
    """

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
        """The drift, given the result of `precompute(y)`. Schemes call it through `split_drift`."""
        return self.drift(t, y)

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        """The Itô drift minus the Stratonovich drift, ½ Σₖ (∂gₖ) gₖ, by automatic differentiation."""
        return self.correction_along(t, y, self.noise_shape)

    def correction_along(self, t: Scalar, y: Parts, shape: tuple[int, ...]) -> Parts:
        """`ito_correction`, with one pass for each entry of `shape`. Entries along any axes before it move together."""
        count = math.prod(shape)
        width = y[0].shape[-1]

        def add_column(k: Array, total: Parts) -> Parts:
            unit = jnp.broadcast_to(jax.nn.one_hot(k, count).reshape(*shape, 1), (*self.noise_shape, width))
            column = self.diffusion(t, y, unit)  # gₖ
            _, change = jax.jvp(lambda state: self.diffusion(t, state, unit), (y,), (column,))  # (∂gₖ) gₖ
            return tuple(old + new / 2 for old, new in zip(total, change, strict=True))

        return jax.lax.fori_loop(0, count, add_column, tuple(map(jnp.zeros_like, y)))

    def verified(self) -> Self:
        if not holds_users_code(self):  # an `SDE` was tested when it was built
            return self
        claims.check_real_values(self)
        return self.with_attributes(noise=self.borne_out(self.noise))

    def states_at(self, starts: Starts, paths: int) -> Parts:
        return started(self, self.parts, starts, paths)

    def borne_out(self, noise: Noise) -> Noise:
        """`noise` if the diffusion is of that kind, and otherwise "general"."""
        return "general" if claims.fault(self, claims.OF_NOISE[noise]) else noise

    @property
    def underlying(self) -> "AbstractSDE":
        """The equation that this one restates in other coordinates; as a rule, itself."""
        return self

    def underlying_state(self, y: Parts) -> Parts:
        """The state of `underlying`."""
        return y

    @property
    def noise_name(self) -> str:
        """The noise, for messages."""
        return f"declared {type(self).noise if self.noise == 'general' else self.noise}"


def equation(system: System) -> AbstractSDE:
    """`system`, which must be an SDE."""
    if not isinstance(system, AbstractSDE):
        name = type(system).__name__
        raise ValueError(f"{name} is an iteration and not an SDE; run it with iterate(method, step=…, iterations=…)")
    return system


def split_drift(sde: AbstractSDE, t: Scalar, y: Parts, precomputed: Carry) -> Parts:
    """The drift from what was precomputed, unless a subclass has a `drift` that its `drift_given` knows nothing of."""
    if overrides_only(sde, "drift", beside="drift_given"):
        return sde.drift(t, y)
    return sde.drift_given(t, y, precomputed)


class Restated(AbstractSDE):
    """The same process in the other calculus."""

    def __init__(self, sde: AbstractSDE) -> None:
        self.sde = sde
        self.calculus = "stratonovich" if sde.calculus == "ito" else "ito"
        self.y0 = sde.y0
        self.parts = sde.parts
        self.noise_shape = sde.noise_shape
        self.noise = sde.noise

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


class Quiet(AbstractSDE):
    """`sde` without its noise."""

    noise = "additive"
    noise_shape = (1,)

    def __init__(self, sde: AbstractSDE) -> None:
        self.sde = sde
        self.y0 = sde.y0
        self.parts = sde.parts
        self.linear = sde.linear

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return self.sde.drift(t, y)

    def precompute(self, y: Parts) -> Carry:
        return self.sde.precompute(y)

    def drift_given(self, t: Scalar, y: Parts, precomputed: Carry) -> Parts:
        return split_drift(self.sde, t, y, precomputed)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return tuple(map(jnp.zeros_like, y))


def in_calculus(sde: AbstractSDE, calculus: Calculus) -> AbstractSDE:
    """`sde` with the drift that a solver for `calculus` needs to converge to the same process."""
    if sde.noise == "additive" or sde.calculus == calculus:
        return sde
    return Restated(sde)
