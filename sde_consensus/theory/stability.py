"""How fast any dynamics are, and which steps an explicit scheme survives."""

import math

import numpy as np

from integrators.equations.sde import AbstractSDE
from integrators.equations.stability import spectral_limit, spectral_radius
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call, remembered
from sde_consensus.theory.offer import theory_of


@public_call
def fastest_rate(sde: AbstractSDE) -> float:
    """A bound on the size of the drift's eigenvalues at the start and at rest; an estimate for a large state.

    A drift that has no such scale gets 1.
    """
    theory = theory_of(sde)
    if theory.is_small:
        rate = max((each.fastest_rate for each in theory.linearisations()), default=0.0)
    else:
        rate = spectral_radius(theory.sde)
    return rate if rate > 0 else 1.0


@public_call
def stable_step(sde: AbstractSDE, integrator: Integrator | None = None) -> float:
    """The largest stable step of Gauss–Seidel, if that is the `integrator`, and otherwise of Euler–Maruyama.

    A subclass of `GaussSeidel` with a step of its own is another scheme; `stability_limits` measures any.

    It is exact for linear dynamics up to N·d = 1000, and a safe value from the constants above that. For nonlinear
    dynamics it comes from the linearisations at the start and at the resting point, and is a guide only.
    """
    theory = theory_of(sde, "stable_step")
    is_split = integrator is not None and integrator.follows_split and len(sde.y0) > 1
    return _stable_step(theory.sde, is_split)


@remembered
def _stable_step(sde: AbstractSDE, is_split: bool) -> float:
    theory = theory_of(sde)
    if not theory.is_small:
        return theory.estimated_step(is_split)
    limits = (each.split_limit() if is_split else each.euler_limit() for each in theory.linearisations())
    return min(limits, default=math.inf)


def exact_stability_limit(sde: AbstractSDE, integrator: Integrator) -> float | None:
    """The integrator's own largest stable step on small linear dynamics, or None where that is not known."""
    theory = theory_of(sde)
    if not (theory.is_small and theory.is_affine):
        return None
    return predicted_step(sde, integrator)


def predicted_step(sde: AbstractSDE, integrator: Integrator) -> float | None:
    """The integrator's largest stable step on the linearisations, or None if its stability function is not known."""
    theory = theory_of(sde)
    if not (theory.is_small and theory.linearisations()):
        return None
    if integrator.follows_split:
        return stable_step(sde, integrator)
    if integrator.amplification(np.zeros(1)) is None:
        return None
    eigenvalues = np.concatenate([each.eigenvalues for each in theory.linearisations()])
    return spectral_limit(integrator.amplification, eigenvalues)
