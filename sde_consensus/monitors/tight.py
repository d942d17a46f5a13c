"""The monitor of the tight Lyapunov function."""

from typing import Self

import jax.numpy as jnp

from integrators.arguments import real
from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Monitor, Step, Total
from integrators.equations.sde import AbstractSDE
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.monitors.function import FunctionMonitor
from sde_consensus.theory.offer import theory_of


class TightLyapunov(FunctionMonitor):
    """Records "U" = V₁ + V₂ + γ⟨ẑ, e⟩, with the γ of `certify(sde, bound="tight")`. It is not the paper's function.

    With the entropy map it watches the region of size `rho` at every step. It then also records "left", which is 1
    from a path's first exit on, and "U_stopped", which is U before that exit and 0 after it.
    """

    excursion: Monitor | None = None

    def __init__(self, rho: float | None = None) -> None:
        self.rho = None if rho is None else real("rho", rho)

    def bind(self, sde: AbstractSDE) -> Self:
        theory = theory_of(sde, "the TightLyapunov monitor")
        theory.divergences()  # refuses dynamics without multipliers
        certificate = theory.tight_certificate(self.rho)
        if certificate.gamma is None:
            raise AssumptionError(f"the tight function does not exist here: {certificate.reason}")
        excursion = None if certificate.rho is None else theory.excursion()
        function = theory.certified_function(certificate)
        return self.with_attributes(rho=certificate.rho, function=function, excursion=excursion)

    def first_total(self, sde: AbstractSDE, y: Parts) -> Total | None:
        return self.excursion.first_total(sde, y) if self.excursion else None

    def add(self, sde: AbstractSDE, step: Step, total: Total) -> Total:
        return self.excursion.add(sde, step, total) if self.excursion else total

    def report(self, sde: AbstractSDE, t: Scalar, y: Parts, total: Total) -> dict[str, Array]:
        records = self(sde, t, y)
        inside = jnp.less_equal(total[0], jnp.asarray(self.rho))
        U = self.function.value(sde, t, y)
        return records | {"U_stopped": jnp.where(inside, U, 0.0), "left": ~inside}
