"""The Euler–Maruyama scheme."""

import numpy as np

from integrators.arrays import Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.integrator import Integrator


class EulerMaruyama(Integrator):
    """y⁺ = y + drift(t, y) dt + diffusion(t, y) dW: every part moves from the old state."""

    name = "euler-maruyama"
    is_euler = True

    def orders(self, noise: Noise) -> tuple[float, float]:
        strong = 1.0 if noise == "additive" else 0.5
        return strong, 1.0

    def evaluations(self, sde: AbstractSDE) -> float:
        return 1

    def amplification(self, z: np.ndarray) -> np.ndarray:
        return 1 + z

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: None, noise: Increment
    ) -> tuple[Parts, None]:
        drifts = sde.drift(t, y)
        shocks = sde.diffusion(t, y, noise.W)
        moved = tuple(part + dt * drift + shock for part, drift, shock in zip(y, drifts, shocks, strict=True))
        return moved, None
