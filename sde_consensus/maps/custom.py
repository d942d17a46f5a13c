"""A primal map from the user's Φ*."""

import logging
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.user_function import Traced, UserFunction
from sde_consensus.maps.inversion import inverse_gradient
from sde_consensus.maps.mirror_map import MirrorMap, Primal, Setting
from sde_consensus.model.domain import Domain, checked_domain
from sde_consensus.model.matrix import inner

_BESIDE_ZERO = 1e-30
_PARTIAL = "this Φ* is defined on only part of ℝᵈ, as that of Burg's entropy is: it has no value at some z of size {:g}"
_log = logging.getLogger("sde_consensus")


class CustomMap(MirrorMap):
    """The primal map whose convex conjugate is `conjugate`, a JAX function Φ* from all of ℝᵈ to ℝ.

    ∇Φ* must map onto `domain`. Its derivatives come from automatic differentiation.

    Args:
        mirror: ∇Φ, the inverse of ∇Φ*, as a JAX function from x to z. Without it, Newton's method finds z.
    """

    traced_apart = ("conjugate", "mirror")

    def __init__(
        self,
        conjugate: Callable[[Array], Array],
        domain: Domain = "reals",
        mirror: Callable[[Array], Array] | None = None,
    ) -> None:
        if not callable(conjugate):
            raise ValueError("CustomMap takes the function Φ*, from ℝᵈ to ℝ")
        if not (mirror is None or callable(mirror)):
            raise ValueError(f"mirror must be the function ∇Φ, from ℝᵈ to ℝᵈ, got {mirror!r}")
        self.conjugate = UserFunction.of(conjugate, traced_later=True)
        self.domain = checked_domain(domain)
        self.mirror = None if mirror is None else UserFunction.of(mirror, traced_later=True)

    def settings(self) -> dict[str, object]:
        # Files that were stored without `mirror` must still match.
        return {name: each for name, each in super().settings().items() if each is not None}

    def fits(self, domain: Domain) -> bool:
        return domain == self.domain

    def as_primal(self, setting: Setting) -> Primal:
        phi = AutodiffPrimal(self.conjugate, self.mirror, setting.dim)
        directions = np.random.default_rng(0).standard_normal((16, setting.dim, 1))
        z = directions * np.linspace(0.125, 2, 16)[:, None, None]
        _check_defined(phi, z)
        phi = _continued_to_zero(phi, z)
        x = on_host_unoptimised(phi.primal, z)
        self._check_range(x)
        curvatures = np.linalg.eigvalsh(np.nan_to_num(on_host_unoptimised(phi.hessian_blocks, z, x)[..., 0]))
        if curvatures.min() < -1e-10 * curvatures.max():
            raise ValueError("Φ* must be convex, and this one curves downwards")
        if self.mirror and not np.allclose(on_host_unoptimised(phi.primal, on_host_unoptimised(phi.mirror, x)), x):
            raise ValueError("mirror is not the inverse of ∇Φ*: the gradient of Φ* at mirror(x) is not x")
        return phi

    def _check_range(self, x: np.ndarray) -> None:
        is_inside = np.isfinite(x).all() and (self.domain == "reals" or (x >= 0).all())
        if not is_inside or (self.domain == "simplex" and not np.allclose(x.sum(axis=1), 1)):
            raise ValueError(f"the gradient of this Φ* does not map into the domain {self.domain!r}")


def _check_defined(phi: "AutodiffPrimal", z: np.ndarray) -> None:
    if not np.isfinite(on_host_unoptimised(phi.values, z)).all():
        raise ValueError(f"{_PARTIAL.format(1)}. The dynamics and their noise move z anywhere, so use another map")
    for size in (10, 100):  # farther out, a Φ* that is defined may overflow
        if np.isnan(on_host_unoptimised(phi.values, size * z)).any():
            _log.warning(f"Note that {_PARTIAL.format(size)}. A path that goes there means nothing.")
            return


def _continued_to_zero(phi: "AutodiffPrimal", z: np.ndarray) -> "AutodiffPrimal":
    """A norm has no gradient at zero by the chain rule, though its square has one. That is then taken as a limit."""
    if np.isfinite(on_host_unoptimised(phi.primal, 0 * z)).all():
        return phi
    limits = on_host_unoptimised(phi.primal, _BESIDE_ZERO * z)
    if not np.ptp(limits, axis=0).max() <= 1e-9 * np.abs(on_host_unoptimised(phi.primal, z)).max():
        raise ValueError("this Φ* has no gradient at z = 0, and it must be differentiable everywhere")
    return phi.with_attributes(avoids_zero=True)


class AutodiffPrimal(Primal):
    """Φ through automatic differentiation of Φ*."""

    avoids_zero = False
    """Whether the gradient at z = 0 is taken just beside it."""

    def __init__(self, conjugate: UserFunction, mirror: UserFunction | None, dim: int) -> None:
        point = np.zeros(dim)
        self.conjugate = _traced(conjugate, point, "Φ* must return a scalar", shape=())
        # Traced from the function itself, so that a derivative rule of the user's is fixed with it.
        self.conjugate_gradient = conjugate.traced(point, form=jax.grad)
        self.given_mirror = mirror and _traced(mirror, point, f"mirror must return the shape {(dim,)}", shape=(dim,))

    def _gradient(self, z: Array) -> Array:
        """∇Φ* at one node."""
        if self.avoids_zero:
            z = z + jnp.where(jnp.any(z != 0), 0.0, _BESIDE_ZERO)
        return self.conjugate_gradient(z)

    def values(self, z: Array) -> Array:
        """Φ* at each node: (N, P)."""
        return _everywhere(self.conjugate, z)

    def primal(self, z: Array) -> Array:
        return _everywhere(self._gradient, z)

    def mirror(self, x: Array) -> Array:
        return _everywhere(self.given_mirror or inverse_gradient(self._gradient), x)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return jax.jvp(self.primal, (z,), (jnp.broadcast_to(v, z.shape),))[1]

    def ito_term(self, z: Array, x: Array) -> Array:
        def laplacian(point: Array) -> Array:
            return jnp.trace(jax.jacfwd(self._gradient)(point))

        return _everywhere(jax.grad(laplacian), z)  # ∇ΔΦ* is Δ∇Φ*

    def divergence(self, z: Array, x: Array, z_star: Array, x_star: Array) -> Array:
        value = self.values(z).sum(axis=0)
        direct = value - self.values(z_star).sum(axis=0) - inner(x_star, z - z_star)  # D_Φ*(z, z*)
        # Close to x* the difference of values is all rounding, and the trapezoid rule is more accurate.
        rounding = 1e-10 * (jnp.abs(value) + inner(jnp.abs(x_star), jnp.abs(z)))
        return jnp.where(jnp.abs(direct) < rounding, inner(x - x_star, z - z_star) / 2, direct)

    def is_smooth_at(self, z: np.ndarray) -> bool:
        if self.avoids_zero and not z.any(axis=1).all():
            return False
        blocks = on_host_unoptimised(self.hessian_blocks, z[..., None], self.x_of(z)[..., None])
        return bool(np.isfinite(blocks).all())


def _traced(function: UserFunction, point: np.ndarray, demand: str, shape: tuple[int, ...]) -> Traced:
    traced = function.traced(point)
    if (found := getattr(traced.result, "shape", None)) != shape:
        raise ValueError(f"{demand}, got shape {found}")
    return traced


def _everywhere(function: Callable[[Array], Array], z: Array) -> Array:
    """`function` of one node's vector, at every node and path."""
    return jax.vmap(jax.vmap(function, -1, -1))(z)
