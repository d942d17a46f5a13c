"""How fast the dynamics are, and which steps an explicit scheme survives."""

import math

import numpy as np
import scipy.optimize

from integrators.equations.sde import AbstractSDE
from integrators.equations.stability import euler_limit, explicit_limit, spectral_limit, spectral_radius
from integrators.schemes.integrator import Integrator
from sde_consensus.dynamics.forms import mirror_form
from sde_consensus.dynamics.mirror_descent import MirrorDescent, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.constants import constants
from sde_consensus.theory.linearisation import Linearisation, at_optimum, is_small


@remembered
def _linearisations(sde: MirrorDescent) -> list[Linearisation]:
    return [at_optimum(sde)] if sde.affine else [at_optimum(sde), Linearisation(sde, sde.y0)]


def fastest_rate(sde: MirrorDescent) -> float:
    """A bound on the size of the drift's eigenvalues at the start and at the optimum; an estimate when N·d is large."""
    if is_small(sde):
        return max(max(linear.stiffness[1], linear.s.max(initial=0)) for linear in _linearisations(sde))
    return spectral_radius(sde)


def _gauss_seidel_limit(linear: Linearisation) -> float:
    """Eliminating b leaves a two-step recursion, which is stable exactly when 2hK + h²SSᵀ ≺ 4I."""
    coupling = linear.S @ linear.S.T
    beyond = 2.01 / max(linear.stiffness[1], linear.s[0])
    return scipy.optimize.brentq(
        lambda h: np.linalg.eigvalsh(2 * h * linear.K + h * h * coupling)[-1] - 4, 0, beyond, xtol=1e-9 * beyond
    )


def stable_step(sde: AbstractSDE, integrator: Integrator | None = None) -> float:
    """The largest stable step of Gauss–Seidel, if that is the `integrator`, and otherwise of Euler–Maruyama.

    It is exact for linear dynamics up to N·d = 1000, and a safe value from the constants above that. For nonlinear
    dynamics it comes from the linearisations at the start and at the optimum, and is a guide only.
    """
    if (form := mirror_form(sde)) is None:
        return explicit_limit(sde)
    return _stable_step(form.native, integrator is not None and integrator.follows_split and len(sde.y0) > 1)


def exact_stability_limit(sde: AbstractSDE, integrator: Integrator) -> float | None:
    """The integrator's own largest stable step on small linear dynamics, or None where that is not known."""
    form = mirror_form(sde)
    if not (form and form.native.affine and is_small(form.native)):
        return None
    if integrator.follows_split:
        return stable_step(sde, integrator)
    if integrator.amplification(np.zeros(1)) is None:
        return None
    return spectral_limit(integrator.amplification, at_optimum(form.native).eigenvalues)


@remembered
def _stable_step(sde: MirrorDescent, split: bool) -> float:
    if is_small(sde):
        return min(
            _gauss_seidel_limit(each) if split else euler_limit(each.eigenvalues) for each in _linearisations(sde)
        )
    try:
        known = constants(sde)
    except AssumptionError:
        return explicit_limit(sde) / 2
    if split:
        return 4 / (known.L_prime + math.hypot(known.L_prime, 2 * known.s_high))
    return min(2 / known.L_prime, known.mu_f / known.s_high**2 or explicit_limit(sde))
