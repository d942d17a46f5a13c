"""The integrators' public names, so that users need only this package."""

from integrators import (
    SDE,
    AbstractSDE,
    EulerMaruyama,
    GaussSeidel,
    Increment,
    Integrator,
    Monitor,
    Observable,
)

__all__ = ["SDE", "AbstractSDE", "EulerMaruyama", "GaussSeidel", "Increment", "Integrator", "Monitor", "Observable"]
