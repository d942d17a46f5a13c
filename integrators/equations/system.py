"""What the engine needs of anything that it runs."""

import abc
import functools
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from integrators.arrays import Array, Parts
from integrators.equations.starts import Starts
from integrators.tracing.compiling import on_host
from integrators.value import Value


class System(Value, abc.ABC):
    """A state that an integrator moves, and the noise that it is given: an SDE, or an iteration.

    The state y is a tuple of arrays with the paths on the last axis; its order is the split that Gauss–Seidel follows.
    """

    y0: Parts
    """The initial state, without the axis of paths."""
    parts: tuple[str, ...]
    """The name of each part of the state."""
    noise_shape: tuple[int, ...]
    """The shape of one path's Brownian motion."""

    def verified(self) -> Self:
        """The system with only those declarations that its code bears out now. Every run begins with this."""
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `read` knows."""
        return self.parts

    def read(self, name: str, y: Parts) -> Array:
        """A named quantity of the state, with the paths on the last axis."""
        return y[self.parts.index(name)]

    def read_on_host(self, name: str, y: Parts) -> np.ndarray | None:
        """`read` in NumPy, for a field that has a better way outside compiled code; None for any other."""
        return None

    def blow_up_limit(self, t_end: float) -> float:
        """The size of a coordinate at which a run counts as diverged. The default leaves its square finite."""
        return 1e150

    @property
    def size(self) -> int:
        """The number of coordinates of one path's state."""
        return sum(math.prod(part.shape) for part in self.y0)

    @property
    def work_per_step(self) -> int:
        """`size`, or the number of Brownian motions if there are more of those."""
        return max(self.size, math.prod(self.noise_shape))

    def start(self, width: int = 1) -> Parts:
        """The initial state of `width` paths."""
        return tuple(np.repeat(np.asarray(part)[..., None], width, axis=-1) for part in self.y0)

    def states_at(self, starts: Starts, paths: int) -> Parts:
        """The initial state of `paths` paths that begin at `starts`."""
        raise ValueError(f"starts= needs an SDE; {type(self).__name__} derives the rest of its state from its own x0")


def read_field(system: System, name: str, y: Parts) -> np.ndarray:
    """`system.read`, from and to NumPy."""
    value = system.read_on_host(name, y)
    return on_host(_reader(name), system, y) if value is None else value


@functools.cache
def _reader(name: str) -> Callable[[System, Parts], Array]:
    return lambda system, y: system.read(name, y)
