"""Time stepping for any stochastic differential equation, over whole ensembles of paths."""

from integrators.brownian import BrownianPaths, Increment
from integrators.euler_maruyama import EulerMaruyama
from integrators.gauss_seidel import GaussSeidel
from integrators.grid import Grid
from integrators.integrator import Integrator
from integrators.monitor import Monitor, Observable
from integrators.plan import Plan
from integrators.sde import AbstractSDE
from integrators.solve import solve
from integrators.user_sde import SDE

__all__ = [
    "SDE",
    "AbstractSDE",
    "BrownianPaths",
    "EulerMaruyama",
    "GaussSeidel",
    "Grid",
    "Increment",
    "Integrator",
    "Monitor",
    "Observable",
    "Plan",
    "solve",
]
