"""Lemma 4.3: the two Rayleigh quotients of Section 4 are eigenvalues."""

import math

import numpy as np

from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Curve, Finding, Measurement
from sde_consensus.verification.theorem import Printed, Theorem


def _extremes(instance: Instance) -> tuple[float, float]:
    """The quotients that define s̲² and s̄², at their extremes over the states."""
    states = instance.states
    least = states.quotient(states.values["force"], "V2")
    largest = states.quotient(states.values["ascent"], "V1")
    return least.min() / 2, largest.max() / 2


def check(instance: Instance) -> Finding:
    eigenvalues = instance.matrices.coupling_eigenvalues
    dim = instance.problem.dim
    low, high = _extremes(instance)
    top = eigenvalues[-1]
    rounding = 1e-7 * eigenvalues[dim] + 1e-12 * math.sqrt(eigenvalues[dim] * top)
    return Finding(
        [
            Measurement("least ‖Lλ̂‖²/‖λ̂‖², beside eigenvalue d + 1", low, "=", eigenvalues[dim], rounding),
            Measurement("largest ‖Lx‖²/‖x‖², beside the largest eigenvalue", high, "=", top, 1e-7 * top),
            Measurement("eigenvalue d", eigenvalues[dim - 1], "=", 0.0, rounding),
        ],
        f"quotients at {instance.states.count} states, against the spectrum of the matrix written out in full",
        Curve(
            np.arange(dim + 1, len(eigenvalues) + 1),
            "eigenvalue number; the first d are zero",
            "eigenvalue",
            {"spectrum": eigenvalues[dim:]},
            {"largest quotient": high, "least quotient": low},
            dots=True,
        ),
    )


def printed(instance: Instance) -> list[Measurement]:
    eigenvalues = instance.matrices.coupling_eigenvalues
    low, high = np.sqrt(_extremes(instance))
    return [
        Measurement("(i) the second-smallest eigenvalue, beside s̲", eigenvalues[1], "=", low, 1e-6 * low),
        Measurement("(ii) the largest eigenvalue, beside s̄", eigenvalues[-1], "=", high, 1e-6 * high),
    ]


THEOREM: Theorem = Theorem(
    "Lemma 4.3",
    "R^{−1/2}LQ⁻¹LR^{−1/2} has d zero eigenvalues; the next is s̲² and the largest is s̄².",
    check,
    Printed("The eigenvalues are equated with s̲ and s̄, not their squares, and s̲ with the second-smallest.", printed),
)
