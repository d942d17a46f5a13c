"""Integrators by name, for command lines."""

import functools
import re
from collections.abc import Callable

from integrators.from_file import object_in_file
from integrators.schemes.diffrax_adapter import Diffrax
from integrators.schemes.diffrax_solvers import STOCK, spelling
from integrators.schemes.euler_maruyama import EulerMaruyama
from integrators.schemes.exact_sampler import ExactSampler
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.schemes.sdeint_adapter import METHODS, Sdeint
from integrators.schemes.theta_method import ImplicitMidpoint, ThetaMethod

_ADAPTIVE_TOLERANCE = 1e-3


def integrator_named(name: str) -> Integrator:
    """The integrator whose `name` this is, such as "gauss-seidel", "theta-0.7" or "diffrax-shark".

    "diffrax-shark-adaptive" has tolerances of 1e-3. "file.py" or "file.py:name" runs that file for its integrator.
    """
    if name.endswith(".py") or ".py:" in name:
        return object_in_file(name, Integrator, "an integrator")  # type: ignore[type-abstract]
    theta = re.fullmatch(r"theta-(\d*\.?\d+)", name)
    if theta:
        return ThetaMethod(float(theta[1]))
    known: dict[str, Callable[[], Integrator]] = {
        "euler-maruyama": EulerMaruyama,
        "gauss-seidel": GaussSeidel,
        "implicit-midpoint": ImplicitMidpoint,
        "implicit-euler": functools.partial(ThetaMethod, 1.0),
        "exact": ExactSampler,
        **{f"diffrax-{solver}": functools.partial(Diffrax, solver) for solver in STOCK},
        **{full: functools.partial(Sdeint, method) for method, full in METHODS.items()},
    }
    adaptive = {f"diffrax-{each}-adaptive": functools.partial(Diffrax, each, _ADAPTIVE_TOLERANCE) for each in STOCK}
    for candidate, build in (known | adaptive).items():
        if spelling(candidate) == spelling(name):
            return build()
    raise ValueError(
        f"unknown integrator {name!r}; choose from {', '.join(known)}, theta-0.7 and the like, a diffrax name with "
        "-adaptive after it, or a Python file"
    )
