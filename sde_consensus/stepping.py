"""The integrators' public names, so that users need only this package."""

from integrators import (
    SDE,
    AbstractSDE,
    Diffrax,
    EulerMaruyama,
    ExactSampler,
    GaussSeidel,
    ImplicitMidpoint,
    Increment,
    Integrator,
    Monitor,
    Observable,
    Sdeint,
    ThetaMethod,
    integrator_named,
)

__all__ = [
    "SDE",
    "AbstractSDE",
    "Diffrax",
    "EulerMaruyama",
    "ExactSampler",
    "GaussSeidel",
    "ImplicitMidpoint",
    "Increment",
    "Integrator",
    "Monitor",
    "Observable",
    "Sdeint",
    "ThetaMethod",
    "integrator_named",
]
