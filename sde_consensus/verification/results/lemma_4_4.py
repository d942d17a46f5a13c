"""Lemma 4.4: the multipliers' mirror image moves within range(L)."""

import math

import numpy as np

from integrators.equations.system import read_field
from sde_consensus.theory.stability import stable_step
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Curve, Finding, Measurement
from sde_consensus.verification.theorem import Printed, Theorem

_STEPS = 32
_ROUNDING = 1e-10


def _outside(instance: Instance, field: str | None) -> np.ndarray:
    """For each step, the share of a field's change that lies outside range(L). None is the state that carries μ."""
    instance.require_quadratic_maps()
    sde = instance.sde
    z = sde.y0[0] + (1 + np.abs(sde.y0[0])) * instance.random().standard_normal(sde.y0[0].shape)
    steps = instance.steps(
        sde, stable_step(sde, instance.scheme) / 2, (z[..., None], sde.start()[1]), _STEPS, noisy=True
    )
    y = tuple(np.concatenate(parts, axis=-1) for parts in zip(*steps, strict=True))
    values = y[1] if field is None else read_field(sde, field, y)
    change = values[..., 1:] - values[..., :1]
    sizes = np.sqrt(np.square(values).sum(axis=(0, 1)))
    return np.linalg.norm(change.sum(axis=0), axis=0) / math.sqrt(len(z)) / np.maximum.accumulate(sizes)[1:]


def check(instance: Instance) -> Finding:
    # DualHessian reports μ as Lν, which is in the range whatever the step does; its state ν is the real test.
    shares = np.maximum(_outside(instance, "mu"), _outside(instance, None))
    curve = {"measured": np.maximum(shares, 1e-18)}
    return Finding(
        [Measurement("largest share of μ_k − μ₀ outside range(L)", shares.max(), "=", 0.0, _ROUNDING)],
        f"over {_STEPS} Gauss–Seidel steps from a random x₀",
        Curve(np.arange(1, _STEPS + 1), "step k", "share of μ outside range(L)", curve, {"rounding": _ROUNDING}),
    )


def printed(instance: Instance) -> list[Measurement]:
    return [Measurement("largest share of λ_k − λ₀ outside range(L)", _outside(instance, "lam").max(), "=", 0.0, 1e-6)]


THEOREM: Theorem = Theorem(
    "Lemma 4.4",
    "Under the Gauss–Seidel scheme, μ_k − μ₀ stays in range(L).",
    check,
    Printed("λ is said to stay in range(L), but λ = R⁻¹μ, and a general R⁻¹ does not preserve that range.", printed),
)
