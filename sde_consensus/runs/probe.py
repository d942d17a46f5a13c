"""How files of format 1 know users' functions: by the sizes of their values at one state and one time."""

import numpy as np

from integrators.arrays import Array, Parts
from integrators.engine.monitor import Monitor, observe
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host


def probe(sde: AbstractSDE, monitors: tuple[Monitor, ...] = ()) -> np.ndarray:
    """The sizes of what the SDE and the monitors compute near the start."""
    # The legacy generator is the one whose stream NumPy promises to keep, and probes are stored.
    random = np.random.RandomState(0)
    y = tuple(part * 1.01 + 0.01 * random.random(part.shape) for part in sde.start())
    results = on_host(_evaluate, sde, monitors, y, random.random((*sde.noise_shape, 1)))
    return np.array([np.abs(result).sum() for result in results])


def probes_agree(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether two probes are equal up to rounding."""
    return old.shape == new.shape and np.allclose(old, new, rtol=1e-10, atol=0, equal_nan=True)


def _evaluate(sde: AbstractSDE, monitors: tuple[Monitor, ...], y: Parts, dW: Array) -> list[Array]:
    records = observe(monitors, sde, 0.5, y).values()
    if hasattr(sde, "objective"):  # the baselines have no drift, and all of a user's code acts through these two
        return [x := sde.read("x", y), sde.objective.gradient(x), *records]
    return [*sde.drift(0.5, y), *sde.diffusion(0.5, y, dW), *records]
