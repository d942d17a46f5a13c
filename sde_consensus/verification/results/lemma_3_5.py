"""Lemma 3.5: the Laplacian's quadratic form controls ‖Lx‖²."""

import numpy as np

from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement, ranked
from sde_consensus.verification.theorem import Theorem

_BETA = 1e-4
_VECTORS = 64
_POWERS = 300


def check(instance: Instance) -> Finding:
    network = instance.problem.network
    laplacian = network.laplacian
    x = instance.random().standard_normal((network.nodes, _VECTORS))
    for power in range(_POWERS):  # power iteration moves some vectors to where the inequality is tight
        moving = slice(0, max(4, _VECTORS // 2 - power))
        image = laplacian @ x[:, moving]
        x[:, moving] = image / np.linalg.norm(image, axis=0)
    image = laplacian @ x
    quotients = np.sum(image * image, axis=0) / np.sum(x * image, axis=0)
    kappa = max(network.algebra.largest_bound(), getattr(instance.sde.psi, "beta", _BETA))
    return Finding(
        [Measurement("largest ‖Lx‖²/⟨x, Lx⟩", quotients.max(), "≤", kappa)],
        f"at {_VECTORS} vectors, some of them close to the top eigenvector of L",
        ranked(quotients, "‖Lx‖² / ⟨x, Lx⟩", {"κ": kappa}),
    )


THEOREM: Theorem = Theorem("Lemma 3.5", "⟨x, Lx⟩ ≥ ‖Lx‖²/κ for every x, where κ bounds the eigenvalues of L_β.", check)
