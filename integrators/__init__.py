"""Time stepping for any stochastic differential equation, over whole ensembles of paths."""

from integrators.brownian import BrownianPaths, Increment
from integrators.diffrax_adapter import Diffrax
from integrators.euler_maruyama import EulerMaruyama
from integrators.exact_sampler import ExactSampler
from integrators.gauss_seidel import GaussSeidel
from integrators.grid import Grid
from integrators.integrator import Integrator
from integrators.monitor import Monitor, Observable
from integrators.names import integrator_named
from integrators.plan import Plan
from integrators.sde import AbstractSDE
from integrators.sdeint_adapter import Sdeint
from integrators.solve import solve
from integrators.theta_method import ImplicitMidpoint, ThetaMethod
from integrators.user_sde import SDE

__all__ = [
    "SDE",
    "AbstractSDE",
    "BrownianPaths",
    "Diffrax",
    "EulerMaruyama",
    "ExactSampler",
    "GaussSeidel",
    "Grid",
    "ImplicitMidpoint",
    "Increment",
    "Integrator",
    "Monitor",
    "Observable",
    "Plan",
    "Sdeint",
    "ThetaMethod",
    "integrator_named",
    "solve",
]
