"""The schemes of sdeint as integrators. sdeint is GPL-3, so it is an extra, imported only here and only when used."""

import functools
import math
from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse.linalg import LinearOperator

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Stretch
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.equations.flat import diffusion_columns, stacked, unstacked
from integrators.equations.sde import AbstractSDE, Noise
from integrators.schemes.diffrax_solvers import spelling
from integrators.schemes.integrator import Integrator, Position
from integrators.tracing.compiling import compiled, on_host
from integrators.tracing.ownership import overrides

METHODS = {"itoEuler": "sdeint-ito-euler", "stratHeun": "sdeint-strat-heun", "itoSRI2": "sdeint-ito-sri2"}
# sdeint stores every step, so it is called on chunks.
_CHUNK_STEPS = 128
_CHUNK_NUMBERS = 2**20


def _library() -> ModuleType:
    try:
        import sdeint
    except ImportError:
        raise ValueError("sdeint is not installed; install it with: pip install sdeint") from None
    return sdeint


class Sdeint(Integrator):
    """sdeint's "itoEuler", "stratHeun" or "itoSRI2", driven by the same Brownian paths as every other integrator.

    Those paths have no Lévy areas between components, so itoSRI2 has strong order 1 only on commutative noise.
    """

    traceable = False

    def __init__(self, name: str = "itoEuler") -> None:
        known = {spelling(each): method for method, full in METHODS.items() for each in (method, full)}
        if not isinstance(name, str) or spelling(name) not in known:
            raise ValueError(f"Sdeint takes one of {', '.join(METHODS)}, got {name!r}")
        _library()
        self.method = known[spelling(name)]
        self.name = METHODS[self.method]
        self.calculus = "stratonovich" if self.method == "stratHeun" else "ito"

    def orders(self, noise: Noise) -> tuple[float, float]:
        if noise == "additive":
            weak = 2.0 if self.method == "stratHeun" else 1.0
            return 1.0, weak
        if noise == "commutative" and self.method != "itoEuler":
            return 1.0, 1.0
        return 0.5, 1.0

    def evaluations(self, sde: AbstractSDE) -> float:
        return 1 if self.method == "itoEuler" else 2

    def amplification(self, z: np.ndarray) -> np.ndarray:
        if self.method == "itoEuler":
            return 1 + z
        return 1 + z + z * z / 2

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: None, noise: Increment
    ) -> tuple[Parts, None]:
        one_step = Stretch(first=0, last=1, start=float(t), dt=float(dt))
        dW = np.asarray(noise.W)[None]
        return self._steps(sde, one_step, 0, y, dW), None

    def advance(
        self,
        sde: AbstractSDE,
        brownian: BrownianPaths,
        stretch: Stretch,
        position: Position,
        stop: Scalar,
        limit: Scalar,
    ) -> Position:
        if overrides(self, "step"):
            return self._step_by_step(sde, brownian, stretch, position, stop)
        step = int(position.step)
        y = position.y
        count = math.prod(sde.noise_shape)
        per_step = y[0].shape[-1] * max(sde.size, count)
        if self._is_pathwise(sde):
            per_step = max(per_step, count**2)  # the repeated integrals of one path
        affordable = max(1, _CHUNK_NUMBERS // per_step)
        chunk = np.arange(min(_CHUNK_STEPS, affordable))
        while step < stop and all((np.abs(np.asarray(part)) < limit).all() for part in y):
            dW = on_host(_increments, brownian, step + chunk, stretch.dt)
            # sdeint divides a chunk's length by its number of steps, which gives dt exactly for a power of two.
            available = min(len(dW), int(stop) - step)
            length = 2 ** int(math.log2(available))
            y = self._steps(sde, stretch, step, y, dW[:length])
            step += length
        return Position(np.int64(step), y, None)

    def _step_by_step(
        self, sde: AbstractSDE, brownian: BrownianPaths, stretch: Stretch, position: Position, stop: Scalar
    ) -> Position:
        """For a subclass's own `step`, which a chunk of steps inside sdeint would never call."""
        first, y, carry = position
        for step in range(int(first), int(stop)):
            noise = on_host(brownian.increment, np.int64(step), stretch.dt)
            y, carry = self.step(sde, stretch.time(step), stretch.dt, y, carry, noise)
        return Position(np.int64(stop), y, carry)

    def _is_pathwise(self, sde: AbstractSDE) -> bool:
        return self.method == "itoSRI2" and sde.noise != "additive"

    def _steps(self, sde: AbstractSDE, stretch: Stretch, step: int, y: Parts, dW: np.ndarray) -> Parts:
        """The state after the increments `dW`, of shape (steps, *noise_shape, P), from step number `step` on."""
        dt = float(stretch.dt)
        scheme = getattr(_library(), self.method)
        times = dt * np.arange(len(dW) + 1)
        start = np.concatenate([np.reshape(part, (-1, dW.shape[-1])) for part in map(np.asarray, y)])
        drift = _callback(_drift, sde, stretch, step)
        shock = _callback(_shock, sde, stretch, step)
        matrix = _callback(_matrix, sde, stretch, step)
        with np.errstate(all="ignore"):
            if self._is_pathwise(sde):
                dW_by_path = np.moveaxis(dW, -1, 0).reshape(start.shape[1], len(dW), -1)
                paths = zip(start.T, dW_by_path, strict=True)
                ends = [scheme(drift, matrix, y0, times, dW=w, I=_repeated(w, dt))[-1] for y0, w in paths]
                return unstacked(sde, np.stack(ends, axis=-1))
            # The whole batch is one system, since the cost of a step in Python hardly depends on its size.
            flat = start.ravel()
            dW = dW.reshape(len(dW), -1)
            if self.method == "itoSRI2":
                # It wants a dense matrix. On additive noise its stages cancel, and one column g ΔW gives the same step.
                def column(state: np.ndarray, s: float) -> np.ndarray:
                    index = min(round(s / dt), len(dW) - 1)
                    return shock(state, s, dW[index])[:, None]

                end = scheme(drift, column, flat, times, dW=np.ones((len(dW), 1)), I=np.zeros((len(dW), 1, 1)))
            else:

                def operator(state: np.ndarray, s: float) -> LinearOperator:
                    return LinearOperator((flat.size, dW.shape[1]), functools.partial(shock, state, s), dtype=float)

                end = scheme(drift, operator, flat, times, dW=dW)
        return unstacked(sde, end[-1].reshape(start.shape))


def _repeated(dW: np.ndarray, dt: float) -> np.ndarray:
    """The symmetric part of the repeated Itô integrals, of shape (steps, m, m)."""
    return (dW[:, :, None] * dW[:, None, :] - dt * np.eye(dW.shape[1])) / 2


def _increments(brownian: BrownianPaths, steps: Array, dt: Scalar) -> Array:
    return jax.vmap(lambda step: brownian.increment(step, dt).W)(steps)


def _parts(sde: AbstractSDE, flat: Array) -> Parts:
    return unstacked(sde, jnp.reshape(flat, (sde.size, -1)))


def _drift(sde: AbstractSDE, t: Scalar, flat: Array) -> Array:
    return stacked(sde.drift(t, _parts(sde, flat))).ravel()


def _shock(sde: AbstractSDE, t: Scalar, flat: Array, dW: Array) -> Array:
    return stacked(sde.diffusion(t, _parts(sde, flat), dW.reshape(*sde.noise_shape, -1))).ravel()


def _matrix(sde: AbstractSDE, t: Scalar, flat: Array) -> Array:
    return stacked(diffusion_columns(sde, t, _parts(sde, flat)))


def _callback(
    function: Callable[..., Array], sde: AbstractSDE, stretch: Stretch, step: int
) -> Callable[..., np.ndarray]:
    """`function` of time and some arrays as sdeint calls it: with a flat state, and then the time since `step`.

    Times are derived from whole steps, so that they do not depend on where a chunk begins.
    """
    programs: list[Callable[..., Array]] = []

    def call(state: np.ndarray, s: float, *rest: np.ndarray) -> np.ndarray:
        t = np.float64(stretch.time(step + round(s / stretch.dt)))
        arguments = (t, state, *rest)
        if not programs:  # the shapes are known only now
            programs.append(compiled(function, sde, *arguments))
        return np.asarray(programs[0](*arguments))

    return call
