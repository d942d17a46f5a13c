"""Three exact methods, written as drifts for `CustomDynamics`."""

from typing import Protocol

from integrators.arrays import Array


class State(Protocol):
    x: Array
    v: Array


class Operator(Protocol):
    def __matmul__(self, a: Array) -> Array: ...


def epismd(state: State, gradient: Array, L: Operator) -> tuple[Array, Array]:
    """EPISMD with the Euclidean dual map."""
    return -(gradient + L @ (state.x + state.v)), L @ state.x


def integral_feedback(state: State, gradient: Array, L: Operator) -> tuple[Array, Array]:
    return -(gradient + L @ state.x + state.v), L @ state.x


def gradient_tracking(state: State, gradient: Array, L: Operator) -> tuple[Array, Array]:
    tracked = state.v + gradient
    return -(L @ state.x) - tracked, -(L @ tracked)


FLOWS = {"EPISMD": epismd, "integral feedback": integral_feedback, "gradient tracking": gradient_tracking}
