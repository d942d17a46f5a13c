"""The Gauss–Seidel split."""

from integrators.arrays import Carry, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.sde import AbstractSDE, Noise, split_drift
from integrators.schemes.integrator import Integrator


class GaussSeidel(Integrator):
    """Euler–Maruyama one part at a time, each drift seeing the parts that have already moved.

    For EPISMD, z moves first and then μ with the new x. On a state of one part this is Euler–Maruyama.
    """

    name = "gauss-seidel"
    is_euler = True
    follows_split = True

    def orders(self, noise: Noise) -> tuple[float, float]:
        strong = 1.0 if noise == "additive" else 0.5
        return strong, 1.0

    def evaluations(self, sde: AbstractSDE) -> float:
        return 1

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Carry:
        return sde.precompute(y)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Carry, noise: Increment
    ) -> tuple[Parts, Carry]:
        # The diffusion is taken at the old state; at a moved one, the limit would not be the Itô solution.
        shocks = sde.diffusion(t, y, noise.W)
        for index, shock in enumerate(shocks):
            drift = split_drift(sde, t, y, carry)[index]  # the compiler drops the drifts of the other parts
            moved = y[index] + dt * drift + shock
            y = (*y[:index], moved, *y[index + 1 :])
            if index == 0:
                carry = sde.precompute(y)
        return y, carry
