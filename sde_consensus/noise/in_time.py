"""Noise whose level is a function of time."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array, Scalar
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.user_function import check_real
from integrators.value import Value
from sde_consensus.noise.constant import Constant, check_levels
from sde_consensus.noise.diffusion import Driven
from sde_consensus.theory.certificate import SourceBound

_CHECKED_TIMES, _MOST_CHECKED = 4097, 2**22


class Annealed(Value):
    """σ(t) = sigma / (1 + t / time), for `sigma=`. Unlike a function of your own, it is stored with a run."""

    def __init__(self, sigma: float, time: float) -> None:
        self.sigma = real("sigma", sigma, zero_allowed=True)
        self.time = real("the time of annealing", time)

    def __call__(self, t: Scalar) -> Scalar:
        return self.sigma / (1 + t / self.time)


class InTime(Constant):
    """σ(t) dB, for a JAX function that returns one number, or one for each node."""

    def __init__(self, function: Callable[[Scalar], Scalar], shape: tuple[int, ...]) -> None:
        self.function = function
        self.shape = shape

    def levels(self, t: Scalar) -> Scalar:
        levels = self.function(t)
        check_real(levels, "sigma")
        return jnp.asarray(levels, float)

    def _sampled(self, times: Array) -> Scalar:
        return jax.vmap(self.levels)(times)

    def _at(self, t_end: float) -> tuple[np.ndarray, np.ndarray]:
        times = np.linspace(0, t_end, min(_CHECKED_TIMES, max(3, _MOST_CHECKED // self.shape[0])))
        return times, on_host_unoptimised(self._sampled, times)

    @property
    def variances(self) -> None:
        return None

    def growth(self, sde: Driven, x_star: np.ndarray) -> SourceBound | None:
        if math.isinf(sde.phi.largest_trace(len(x_star))):
            return None
        return SourceBound(math.inf, 0.0)

    def held(self) -> Constant:
        return Constant(self._at(0.0)[1][0], self.shape)

    def scale(self, t_end: float) -> float:
        times, levels = self._at(t_end)
        first_bad = int(np.argmin((np.isfinite(levels) & (levels >= 0)).reshape(len(times), -1).all(axis=1)))
        check_levels(np.asarray(levels[first_bad]), self.shape[0], f"sigma({times[first_bad]:.6g})")
        return float(levels.max())

    def __repr__(self) -> str:
        return repr(self.function)
