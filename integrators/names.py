"""Integrators by name, for command lines."""

from integrators.euler_maruyama import EulerMaruyama
from integrators.gauss_seidel import GaussSeidel
from integrators.integrator import Integrator


def integrator_named(name: str) -> Integrator:
    """The built-in integrator whose `name` this is."""
    known = {kind.name: kind for kind in (EulerMaruyama, GaussSeidel)}
    if name not in known:
        raise ValueError(f"unknown integrator {name!r}; choose from {', '.join(known)}")
    return known[name]()
