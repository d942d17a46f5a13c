"""Small problems on which printed forms fail."""

import functools

import numpy as np

from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.maps.quadratic import Quadratic
from sde_consensus.model.families import graph_family
from sde_consensus.model.objectives.least_squares import LeastSquares
from sde_consensus.model.problem import Problem
from sde_consensus.verification.instance import Instance


@functools.cache
def skewed() -> Instance:
    """A path of three nodes, fᵢ = ½‖x − bᵢ‖²_Q with Q = diag(1, 100) and bᵢ = (i², i), and Rᵢ = i·I/4."""
    Q = np.diag([1.0, 100.0])
    index = np.arange(1.0, 4.0)
    rows = np.sqrt(Q / 2)
    problem = Problem(LeastSquares([rows] * 3, np.c_[index**2, index] @ rows), graph_family("path", 3))
    return Instance(EPISMD(problem, Quadratic(Q), Quadratic(index[:, None, None] / 4 * np.eye(2))), stand_ins=True)


@functools.cache
def long_path() -> Instance:
    """A path of ten nodes with fᵢ = ½(x − i)², Q = I and R = I/100."""
    rows = np.full((10, 1, 1), np.sqrt(0.5))
    problem = Problem(LeastSquares(rows, rows[:, 0] * np.arange(1, 11)[:, None]), graph_family("path", 10))
    return Instance(EPISMD(problem, dual=Quadratic(0.01)))
