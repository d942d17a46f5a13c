"""Monitors of how far x is from the solution. They work on any SDE that has a `problem` and a field "x"."""

from typing import Self

import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Monitor
from integrators.equations.sde import AbstractSDE
from sde_consensus.model.matrix import centred, inner
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.problem import Problem, problem_of


def _problem_of(sde: AbstractSDE, monitor: Monitor) -> Problem:
    if (problem := problem_of(sde)) is None:
        raise ValueError(f"{type(monitor).__name__} needs a consensus problem; for your own SDE, use Observable")
    return problem


class ConsensusError(Monitor):
    """Records "consensus" = ‖x − x̄‖, the Euclidean norm over all nodes, with x̄ the nodes' average."""

    def bind(self, sde: AbstractSDE) -> Self:
        _problem_of(sde, self)
        return self

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        spread = centred(sde.read("x", y))
        return {"consensus": jnp.sqrt(inner(spread, spread))}


class Distance(Monitor):
    """Records "distance" = ‖x − x*‖, the Euclidean norm over all nodes."""

    x_star: Array

    def bind(self, sde: AbstractSDE) -> Self:
        return self.with_attributes(x_star=_problem_of(sde, self).solution.x[:, None])

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        error = sde.read("x", y) - self.x_star
        return {"distance": jnp.sqrt(inner(error, error))}


class ObjectiveGap(Monitor):
    """Records "gap" = Σ fᵢ(x̄) − f*, at the nodes' average x̄. Away from consensus, f(x) itself can lie below f*."""

    objective: Objective
    x_star: Array
    normal: Array

    def bind(self, sde: AbstractSDE) -> Self:
        problem = _problem_of(sde, self)
        x_star = problem.solution.x[None, :, None].repeat(problem.nodes, axis=0)
        return self.with_attributes(objective=problem.objective, x_star=x_star, normal=problem.solution.normal[:, None])

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        x = sde.read("x", y)
        average = jnp.broadcast_to(x.mean(axis=0), x.shape)
        return {"gap": self.objective.divergence(average, self.x_star) + inner(average - self.x_star, self.normal)}
