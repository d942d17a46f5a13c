"""Proposition A.2: ISMD approaches a neighbourhood of the optimum at an exponential rate."""

import numpy as np

from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.verification.ensemble import decay_finding
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, Undecided
from sde_consensus.verification.theorem import Printed, Theorem


def check(instance: Instance) -> Finding:
    certificate = instance.ismd_certificate
    return decay_finding(instance, instance.ismd, Lyapunov(), "V", certificate.rate, certificate.floor or 0.0)


def printed(instance: Instance) -> list[Measurement]:
    sde = instance.ismd
    problem = instance.problem
    if not sde.affine:
        raise Undecided("the penalised minimiser is known in closed form only for linear dynamics")
    dense = instance.matrices
    Q = sde.phi.quadratic().matrix.dense()
    shift = np.linalg.solve(dense.H + Q @ dense.L @ Q, -sde.eta * problem.solution.gradient.ravel())
    x = problem.solution.x + shift.reshape(problem.nodes, problem.dim)
    spread = float(np.linalg.norm(x - x.mean(axis=0)))
    return [Measurement("distance of x† from consensus", spread, "=", 0.0, 1e-9 * (1 + float(np.linalg.norm(x))))]


THEOREM: Theorem = Theorem(
    "Proposition A.2",
    "Along ISMD, E V_t ≤ e^{−ημ_f t}V₀ + (1 − e^{−ημ_f t})[σ²‖ΔΦ*‖/(2ημ_f) + (f* − f°)/(Nμ_f)], with V centred on x*.",
    check,
    Printed("V is centred on the minimiser x† of f + ½zᵀLz, which is taken to be the same at all nodes.", printed),
)
