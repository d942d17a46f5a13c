"""A Lyapunov function of the user's own."""

from collections.abc import Callable

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Observable, PathState
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import shapes
from sde_consensus.theory.function import LyapunovFunction

UsersFunction = Observable | Callable[[PathState], Scalar]


class OwnFunction(LyapunovFunction):
    """An `Observable`, or a plain function of the state, that returns one number."""

    def __init__(self, function: UsersFunction, sde: AbstractSDE) -> None:
        if not isinstance(function, Observable):
            if isinstance(function, type) or not hasattr(function, "__name__"):
                raise ValueError(f"function must be an Observable, or a function of the state, got {function!r}")
            function = Observable(function.__name__.replace("<lambda>", "V"), function)
        self.observable = function.bind(sde)
        self.name = function.name
        shape = shapes(self.value, sde, 0.0, sde.start()).shape[:-1]
        if shape != ():
            raise ValueError(f"a Lyapunov function must return one number, but {self.name!r} has shape {shape}")

    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        return self.observable(sde, t, y)[self.name].astype(float)
