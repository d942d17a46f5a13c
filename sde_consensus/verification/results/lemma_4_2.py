"""Lemma 4.2: co-coercivity and strong monotonicity of ∇f + L in the norm of Q."""

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.model.matrix import inner
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Curve, Finding, Measurement
from sde_consensus.verification.theorem import Theorem


def _products(sde: EPISMD, z: Array, z_star: Array) -> tuple[Array, ...]:
    """‖h‖², ⟨h, x − y⟩, ‖x − y‖² and ‖x‖², with each x paired first with x* and then with another of the states."""
    both = jnp.concatenate([z, z], -1), jnp.concatenate([jnp.broadcast_to(z_star, z.shape), jnp.roll(z, 1, -1)], -1)
    x, y = map(sde.phi.primal, both)
    h = sde.eta * (sde.objective.gradient(x) - sde.objective.gradient(y)) + sde.laplacian.times(x - y)
    return inner(h, sde.phi.primal(h)), inner(h, x - y), inner(x - y, both[0] - both[1]), inner(x, both[0])


def check(instance: Instance) -> Finding:
    known = instance.convex_constants
    sde = instance.sde
    square, mixed, distance, size = on_host_unoptimised(
        _products, sde, instance.states.y[0], sde.optimal_state[0][..., None]
    )
    apart = distance > 1e-10 * size + 1e-20 * distance.max()
    upper = square[apart] / mixed[apart]
    lower = mixed[apart] / distance[apart]
    return Finding(
        [
            Measurement("(i) largest ‖h‖²/⟨h, x − y⟩", upper.max(), "≤", known.L_prime, 1e-7 * known.L_prime),
            Measurement("(ii) least ⟨h, x − y⟩/‖x − y‖²", lower.min(), "≥", known.mu_f, 1e-7 * known.mu_f),
        ],
        f"at {len(upper)} pairs of points",
        Curve(
            np.arange(len(upper)),
            "pairs, in ascending order",
            "quotient",
            {"‖h‖² / ⟨h, x − y⟩": np.sort(upper), "⟨h, x − y⟩ / ‖x − y‖²": np.sort(lower)},
            {"$L'$": known.L_prime, r"$\mu_f$": known.mu_f},
            dots=True,
        ),
    )


THEOREM: Theorem = Theorem(
    "Lemma 4.2",
    "With h = ∇f(x) − ∇f(y) + L(x − y), ‖h‖² in Q⁻¹ is at most L′⟨h, x − y⟩, and ⟨h, x − y⟩ ≥ μ_f‖x − y‖² in Q.",
    check,
)
