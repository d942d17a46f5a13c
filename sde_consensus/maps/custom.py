"""A primal map from the user's Φ* alone."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array
from integrators.tracing.compiling import fingerprint, on_host_unoptimised
from integrators.tracing.precision import float64
from sde_consensus.maps.mirror_map import MirrorMap, Primal, Setting
from sde_consensus.model.domain import Domain, checked_domain
from sde_consensus.model.matrix import inner

_NEWTON_STEPS = 200


class CustomMap(MirrorMap):
    """The primal map whose convex conjugate is `conjugate`, a smooth JAX function Φ* from ℝᵈ to ℝ.

    ∇Φ* must map onto `domain`. Its derivatives come from automatic differentiation, and ∇Φ from Newton's method.
    """

    def __init__(self, conjugate: Callable[[Array], Array], domain: Domain = "reals") -> None:
        if not callable(conjugate):
            raise ValueError("CustomMap takes the function Φ*, from ℝᵈ to ℝ")
        self.conjugate, self.domain = conjugate, checked_domain(domain)

    def fits(self, domain: Domain) -> bool:
        return domain == self.domain

    def as_primal(self, setting: Setting) -> Primal:
        shape = float64(jax.eval_shape)(self.conjugate, np.zeros(setting.dim)).shape
        if shape != ():
            raise ValueError(f"Φ* must return a scalar, got shape {shape}")
        phi = AutodiffPrimal(self.conjugate, setting.dim)
        z = np.random.default_rng(0).standard_normal((16, setting.dim, 1)) * np.linspace(0, 2, 16)[:, None, None]
        x = on_host_unoptimised(phi.primal, z)
        inside = np.isfinite(x).all() and (self.domain == "reals" or (x >= 0).all())
        if not inside or (self.domain == "simplex" and not np.allclose(x.sum(axis=1), 1)):
            raise ValueError(f"the gradient of this Φ* does not map into the domain {self.domain!r}")
        curvatures = np.linalg.eigvalsh(on_host_unoptimised(phi.hessian_blocks, z, x)[..., 0])
        if not curvatures.min() >= -1e-10 * curvatures.max():
            raise ValueError("Φ* must be convex and twice differentiable")
        return phi


class AutodiffPrimal(Primal):
    """Φ through automatic differentiation of Φ*."""

    def __init__(self, conjugate: Callable[[Array], Array], dim: int) -> None:
        self.conjugate, self.dim = conjugate, dim
        self.fingerprint = fingerprint(conjugate, np.zeros(dim))

    def primal(self, z: Array) -> Array:
        return _everywhere(jax.grad(self.conjugate), z)

    def mirror(self, x: Array) -> Array:
        def differentiable(point: Array) -> Array:
            # Newton's loop cannot be differentiated. The last term is zero, and has the derivative ∇²Φ.
            z = self._invert(fixed := jax.lax.stop_gradient(point))
            return z + jnp.linalg.pinv(jax.hessian(self.conjugate)(z), hermitian=True) @ (point - fixed)

        return _everywhere(differentiable, x)

    def hessian(self, z: Array, x: Array, v: Array) -> Array:
        return jax.jvp(self.primal, (z,), (jnp.broadcast_to(v, z.shape),))[1]

    def ito_term(self, z: Array, x: Array) -> Array:
        return _everywhere(jax.grad(lambda point: jnp.trace(jax.hessian(self.conjugate)(point))), z)

    def divergence(self, z: Array, x: Array, z_star: Array, x_star: Array) -> Array:
        value, at_optimum = _everywhere(self.conjugate, z).sum(axis=0), _everywhere(self.conjugate, z_star).sum(axis=0)
        direct = value - at_optimum - inner(x_star, z - z_star)
        # Close to x* the difference of values is all rounding, and the trapezoid rule is more accurate.
        rounding = 1e-10 * (jnp.abs(value) + inner(jnp.abs(x_star), jnp.abs(z)))
        return jnp.where(jnp.abs(direct) < rounding, inner(x - x_star, z - z_star) / 2, direct)

    def _invert(self, x: Array) -> Array:
        """The z with ∇Φ*(z) = x, or NaN. The pseudo-inverse allows a singular Hessian, as on the simplex."""

        def residual(z: Array) -> Array:
            return jax.grad(self.conjugate)(z) - x

        def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, z, _ = state
            error = jnp.linalg.norm(residual(z))
            step = -jnp.linalg.pinv(jax.hessian(self.conjugate)(z), hermitian=True) @ residual(z)

            def improves(length: Array) -> Array:
                return jnp.linalg.norm(residual(z + length * step)) < error

            length = jax.lax.while_loop(lambda t: ~improves(t) & (t > 1e-12), lambda t: t / 2, jnp.ones(()))
            return count + 1, jnp.where(improves(length), z + length * step, z), improves(length)

        start: tuple[Array, Array, Array] = (jnp.zeros((), int), jnp.zeros_like(x), jnp.array(True))
        _, z, _ = jax.lax.while_loop(lambda state: state[2] & (state[0] < _NEWTON_STEPS), newton, start)
        return jnp.where(jnp.linalg.norm(residual(z)) <= 1e-9 * (1 + jnp.linalg.norm(x)), z, jnp.nan)


def _everywhere(function: Callable[[Array], Array], z: Array) -> Array:
    return jax.vmap(jax.vmap(function, -1, -1))(z)
