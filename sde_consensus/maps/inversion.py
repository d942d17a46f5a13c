"""∇Φ from ∇Φ*, by Newton's method."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from integrators.arrays import Array

_NEWTON_STEPS = 200
VectorMap = Callable[[Array], Array]
"""From ℝᵈ to ℝᵈ."""


def inverse_gradient(gradient: VectorMap) -> VectorMap:
    """The differentiable function x ↦ the z with `gradient(z)` = x, or NaN if none is found."""

    def inverse(x: Array) -> Array:
        # Newton's loop cannot be differentiated. The last term is zero, and has the derivative ∇²Φ.
        fixed = jax.lax.stop_gradient(x)
        z = _solve(gradient, fixed)
        return z + _inverse_hessian(gradient, z) @ (x - fixed)

    return inverse


def _inverse_hessian(gradient: VectorMap, z: Array) -> Array:
    """A pseudo-inverse, since the Hessian is singular on the simplex. Where it is infinite, z stays as it is."""
    hessian = jax.jacfwd(gradient)(z)
    return jnp.linalg.pinv(jnp.where(jnp.isfinite(hessian), hessian, 0), hermitian=True)


def _solve(gradient: VectorMap, x: Array) -> Array:
    # At z = 0 a power has a Hessian of zero or infinity, so the search can begin again on the side of x.
    starts = jnp.stack([jnp.zeros_like(x), x, jnp.sign(x)])

    def is_unsolved(state: tuple[Array, Array]) -> Array:
        tried, z = state
        return (tried < len(starts)) & jnp.isnan(z).any()

    def try_next(state: tuple[Array, Array]) -> tuple[Array, Array]:
        tried, _ = state
        return tried + 1, _newton(gradient, x, starts[tried])

    unsolved: tuple[Array, Array] = jnp.zeros((), int), jnp.full_like(x, jnp.nan)
    return jax.lax.while_loop(is_unsolved, try_next, unsolved)[1]


def _newton(gradient: VectorMap, x: Array, start: Array) -> Array:
    def error(z: Array) -> Array:
        return jnp.linalg.norm(gradient(z) - x)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, z, _ = state
        direction = -_inverse_hessian(gradient, z) @ (gradient(z) - x)

        def improves(length: Array) -> Array:
            return error(z + length * direction) < error(z)

        length = jax.lax.while_loop(lambda t: ~improves(t) & (t > 1e-12), lambda t: t / 2, jnp.ones(()))
        return count + 1, jnp.where(improves(length), z + length * direction, z), improves(length)

    first: tuple[Array, Array, Array] = (jnp.zeros((), int), start, jnp.array(True))
    _, z, _ = jax.lax.while_loop(lambda state: state[2] & (state[0] < _NEWTON_STEPS), step, first)
    return jnp.where(error(z) <= 1e-9 * (1 + jnp.linalg.norm(x)), z, jnp.nan)
