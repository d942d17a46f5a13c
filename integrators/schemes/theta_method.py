"""The stochastic θ-method, and the implicit midpoint rule as its case θ = ½."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.flat import affine_drift, stacked, unstacked
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.integrator import Integrator

_LARGEST_FACTORED = 4096
_LARGEST_DENSE_NEWTON = 512
_TOLERANCE = 1e-10
_NEWTON_STEPS = 50


class ThetaMethod(Integrator):
    """y⁺ = y + drift(t + θ dt, (1 − θ) y + θ y⁺) dt + diffusion(t, y) dW, for θ from 0 to 1.

    From θ = ½ on, every step is stable on a linear problem. A linear SDE of up to 4096 coordinates is factored once.
    Any other takes Newton's method on each path, and a solve that fails ends the run as "diverged".
    """

    resolvent: Array | None = None

    def __init__(self, theta: float = 0.5) -> None:
        self.theta = real("theta", theta, zero_allowed=True)
        if self.theta > 1:
            raise ValueError(f"theta must lie between 0 and 1, got {theta!r}")
        if self.theta == 0.5:
            self.name = "implicit-midpoint"
        elif self.theta == 1.0:
            self.name = "implicit-euler"
        else:
            self.name = f"theta-{self.theta:g}"

    def orders(self, noise: Noise) -> tuple[float, float]:
        strong = 1.0 if noise == "additive" else 0.5
        return strong, 1.0

    def evaluations(self, sde: AbstractSDE) -> float | None:
        return 1 if _is_factored(sde) else None

    def amplification(self, z: np.ndarray) -> np.ndarray:
        return (1 + (1 - self.theta) * z) / (1 - self.theta * z)

    def prepare(self, sde: AbstractSDE, dt: float) -> Self:
        if not _is_factored(sde):
            return self
        # A product with the inverse is one matrix multiplication a step, where the LU factors need two slow solves.
        try:
            A, _ = affine_drift(sde)
            resolvent = np.linalg.inv(np.eye(sde.size) - self.theta * dt * A)
        except np.linalg.LinAlgError:
            raise ValueError(f"the implicit equation of {self.name} is singular at dt = {dt:g}; lower dt") from None
        return self.with_attributes(resolvent=resolvent)

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Array | None:
        return None if _is_factored(sde) else jnp.array(False)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Array | None, noise: Increment
    ) -> tuple[Parts, Array | None]:
        start = stacked(y)
        shock = stacked(sde.diffusion(t, y, noise.W))
        if self.resolvent is not None:
            # For the drift Ay + b, the equation is (I − θ dt A)(y⁺ − y) = drift(t, y) dt + diffusion(t, y) dW.
            drift = stacked(sde.drift(t, y))
            end = start + self.resolvent @ (dt * drift + shock)
            return unstacked(sde, end), None

        def solve_path(path_start: Array, path_shock: Array) -> tuple[Array, Array]:
            return self._newton(sde, t, dt, path_start, path_shock)

        root, solved = jax.vmap(solve_path, in_axes=-1, out_axes=-1)(start, shock)
        failed = jnp.any(~solved & jnp.isfinite(start).all(axis=0))
        end = jnp.where(solved, root, jnp.nan)
        return unstacked(sde, end), failed | carry  # type: ignore[operator]

    def _newton(self, sde: AbstractSDE, t: Scalar, dt: Scalar, start: Array, shock: Array) -> tuple[Array, Array]:
        import lineax
        import optimistix

        # The unknown is the change relative to the state's size, so that the tolerance does not depend on the units.
        scale = jnp.abs(start).max() + jnp.abs(shock).max()
        scale = jnp.where(scale > 0, scale, 1.0)

        def residual(change: Array, _: None) -> Array:
            between = unstacked(sde, (start + self.theta * scale * change)[:, None])  # (1 − θ) y + θ y⁺
            drift = stacked(sde.drift(t + self.theta * dt, between))[:, 0]
            return change - (dt * drift + shock) / scale

        linear: lineax.AbstractLinearSolver
        if sde.size <= _LARGEST_DENSE_NEWTON:
            linear = lineax.LU()
        else:
            linear = lineax.GMRES(rtol=1e-6, atol=_TOLERANCE / 100, restart=40, max_steps=50)
        newton: optimistix.Newton = optimistix.Newton(rtol=_TOLERANCE, atol=_TOLERANCE, linear_solver=linear)
        root: optimistix.Solution = optimistix.root_find(
            residual, newton, jnp.zeros_like(start), max_steps=_NEWTON_STEPS, throw=False
        )
        solved = (root.result == optimistix.RESULTS.successful) & jnp.isfinite(root.value).all()
        return start + scale * root.value, solved

    def failure(self, carry: Array | None) -> str | None:
        if carry:
            return f"Newton's method did not solve the implicit equation of {self.name}"
        return None


class ImplicitMidpoint(ThetaMethod):
    """The θ-method at θ = ½. On a linear SDE it has weak order 2, and the exact stationary law at any step."""

    def __init__(self) -> None:
        super().__init__(0.5)


def _is_factored(sde: AbstractSDE) -> bool:
    return sde.linear and sde.size <= _LARGEST_FACTORED
