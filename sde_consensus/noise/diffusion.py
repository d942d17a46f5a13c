"""The interface of a kind of noise."""

import abc
from typing import ClassVar, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import Noise
from integrators.tracing.ownership import forget_shortcuts
from integrators.value import Value
from sde_consensus.maps.mirror_map import Primal
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.links import Reweighted
from sde_consensus.model.problem import Problem
from sde_consensus.theory.certificate import SourceBound


class Driven(Protocol):
    """What a diffusion may read of the dynamics that it drives."""

    phi: Primal
    eta: float
    epsilon: float
    laplacian: Laplacian

    def through_gradient(self, t: Scalar, y: Parts, shock: Array) -> Parts: ...

    def drift_with(self, t: Scalar, y: Parts, laplacian: Reweighted) -> Parts: ...


class Diffusion(Value):
    """Independent noise in each node's z, with the covariance Cᵢ = level(t)² · patternᵢ in a unit of time.

    z is (N, d, P), and an increment is (*shape, P). A kind that also drives other parts of the state implements
    `shocks` in place of `shock`. The theory measures what such a kind does, and one without a `level` or a `pattern`.
    """

    kind: ClassVar[Noise] = "additive"
    drives_z_alone: ClassVar[bool] = True
    shape: tuple[int, ...]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        forget_shortcuts(cls, Diffusion, changed=("shock", "shocks"), derived=("variances",))

    def shock(self, sde: Driven, t: Scalar, z: Array, dW: Array) -> Array:
        """The noise that the increment `dW` takes from η∇f dt. The paper's dynamics add it to z."""
        raise NotImplementedError(f"{type(self).__name__} must implement shock, or shocks")

    def shocks(self, sde: Driven, t: Scalar, y: Parts, dW: Array) -> Parts:
        """The noise that `dW` adds to each part of the state y."""
        return sde.through_gradient(t, y, self.shock(sde, t, y[0], dW))

    def level(self, t: Scalar) -> Scalar:
        """The σ in the source ½σ²M."""
        return 1.0

    def pattern(self, sde: Driven, t: Scalar, z: Array) -> Array | None:
        """Blocks of shape (N, d, d, P or 1), or None for the identity."""
        return None

    def ito_term(self, sde: Driven, t: Scalar, z: Array, x: Array) -> Array:
        """Σₖₗ patternₖₗ ∂ₖ∂ₗ∇Φ*, of shape (N, d, P). Times ½ level², it is the Itô correction to the drift of x."""
        phi = sde.phi
        pattern = self.pattern(sde, t, z)
        if pattern is None or phi.is_quadratic:
            return phi.ito_term(z, x)

        def along(unit: Array, column: Array) -> Array:
            """The derivative along coordinate k of ∇²Φ* times column k of the pattern."""
            column = jnp.broadcast_to(column, z.shape)
            unit = jnp.broadcast_to(unit[:, None], z.shape)
            return jax.jvp(lambda point: phi.hessian(point, phi.primal(point), column), (z,), (unit,))[1]

        return jax.vmap(along, (0, 2))(jnp.eye(z.shape[1]), pattern).sum(axis=0)

    @property
    def variances(self) -> np.ndarray | None:
        """σᵢ², of shape (N,), if Cᵢ = σᵢ²I at all times and states; otherwise None."""
        return None

    @property
    def is_silent(self) -> bool:
        """Whether there is no noise at all."""
        return self.variances is not None and not self.variances.any()

    def growth(self, sde: Driven, x_star: np.ndarray) -> SourceBound | None:
        """a and b with ½ tr(∇²Φ* C) ≤ a + bV₁ at every state, for x* of shape (d,); None if they are not known."""
        return None

    def remedy(self, factor: float) -> str:
        """How to divide the variance by more than `factor`, in the terms of this kind; or ""."""
        return ""

    def held(self) -> "Diffusion":
        """The noise as it is at time 0, for ever."""
        return self

    def scale(self, t_end: float) -> float:
        """The largest level up to `t_end`, if the noise has one. Raises `ValueError` if a level is invalid."""
        return 0.0


class NoiseSetting(Value, abc.ABC):
    """A kind of noise as the user names it, before it meets a problem. `sigma=` takes any subclass."""

    @abc.abstractmethod
    def diffusion_for(self, problem: Problem) -> Diffusion:
        """The noise on `problem`."""


def node_pattern(levels: Array, dim: int) -> Array:
    """The blocks σᵢ²I, of shape (N, d, d, 1), for `levels` of shape (N,)."""
    return jnp.square(levels)[:, None, None, None] * jnp.eye(dim)[..., None]
