"""Time stepping for any stochastic differential equation, over whole ensembles of paths."""

from integrators.brownian.grid import Grid
from integrators.brownian.paths import BrownianPaths, Increment
from integrators.engine.monitor import Monitor, Observable
from integrators.engine.plan import Plan
from integrators.engine.solve import solve
from integrators.equations.sde import AbstractSDE
from integrators.equations.system import System
from integrators.equations.user_sde import SDE
from integrators.schemes.diffrax_adapter import Diffrax
from integrators.schemes.euler_maruyama import EulerMaruyama
from integrators.schemes.exact_sampler import ExactSampler
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.schemes.names import integrator_named
from integrators.schemes.sdeint_adapter import Sdeint
from integrators.schemes.theta_method import ImplicitMidpoint, ThetaMethod
from integrators.tracing.compiling import on_host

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
    "System",
    "ThetaMethod",
    "integrator_named",
    "on_host",
    "solve",
]
