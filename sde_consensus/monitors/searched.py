"""The monitors of the searched Lyapunov function, and of what stands in for it."""

from typing import Self

from integrators.equations.sde import AbstractSDE
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.monitors.function import FunctionMonitor
from sde_consensus.theory.offer import theory_of


class SearchedLyapunov(FunctionMonitor):
    """Records "V_searched", the function of `certify(sde, bound="searched")`. It is not the paper's function.

    `first_value` is filled in by the run. By it a check knows whether a stored record is of the function that it finds.
    """

    def __init__(self, first_value: float | None = None) -> None:
        self.first_value = first_value

    def bind(self, sde: AbstractSDE) -> Self:
        theory = theory_of(sde, "the SearchedLyapunov monitor")
        certificate = theory.searched_certificate()
        if not certificate.proved:
            raise AssumptionError(f"the searched function does not exist here: {certificate.reason}")
        function = theory.certified_function(certificate)
        return self.with_attributes(function=function, first_value=float(function.value_at(sde, sde.start())[0]))


class SquaredError(FunctionMonitor):
    """Records "‖x − x*‖²". A check shows it where dynamics have no bound."""

    def bind(self, sde: AbstractSDE) -> Self:
        return self.with_attributes(function=theory_of(sde, "the SquaredError monitor").squared_distance())
