"""How long to run: until the bound reaches its floor, or until the dynamics themselves have done so."""

import math

import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor
from integrators.engine.plan import Plan
from integrators.engine.solve import solve
from integrators.equations.sde import AbstractSDE, Quiet, in_calculus
from integrators.schemes.gauss_seidel import GaussSeidel
from sde_consensus.checks.arrival import DEEPEST, halving_time, level_to_reach, time_to_reach
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.certify import certify
from sde_consensus.theory.exact import asymptotic_rate, exact_curve
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import theory_of
from sde_consensus.theory.stability import fastest_rate

_SAMPLES = 48


def certificates_for(sde: AbstractSDE, c: float | None, rho: float | None, bound: str) -> list[Certificate]:
    """The certificate of the bound that gives the verdict, and then that of any other; none without a theorem."""
    if bound == "searched" and (searched := certify(sde, bound=bound)).proved:
        return [searched]
    theory = theory_of(sde)
    if not theory.has_theorems:
        return []
    paper = certify(sde, c)
    tight = theory.tight_certificate(rho)
    if not tight.proved:
        return [paper]
    if paper.proved and bound not in ("tight", "averaged"):
        return [paper, tight]
    return [tight, paper]


def bound_horizon(sde: AbstractSDE, certificates: list[Certificate], bound: str) -> float:
    """The time in which the bound reaches its floor. Without one, it is that in which the slowest mode dies away."""
    if not certificates:
        rate = asymptotic_rate(sde)
        if rate is None or rate <= 1e-12 * fastest_rate(sde):
            return 20 / fastest_rate(sde)
        return 10 / rate
    deciding = certificates[0]
    if deciding.gamma is not None and bound not in ("tight", "averaged"):
        # The regional bound stands in for the paper's. Paths leave its region in time, so it gets just time to halve.
        return max(_time_to_floor(sde, certificates[1]), 2 / deciding.rate)
    return _time_to_floor(sde, deciding)


def first_value(sde: AbstractSDE, certificate: Certificate) -> float:
    """The function that `certificate` is about, at the start."""
    return float(theory_of(sde).certified_function(certificate).value_at(sde, sde.start())[0])


def _time_to_floor(sde: AbstractSDE, certificate: Certificate) -> float:
    if certificate.rate == 0:
        return 400 / fastest_rate(sde)
    if certificate.source is None or certificate.floor is None:
        return 8 / certificate.rate
    start = first_value(sde, certificate)
    fall = start / certificate.floor if certificate.floor > DEEPEST * start else 1 / DEEPEST
    to_floor = (math.log(max(fall, math.e)) + 2) / certificate.rate
    halving = halving_time(start, certificate.floor, certificate.rate)
    return to_floor if math.isinf(halving) else max(to_floor, 1.5 * halving)


def own_horizons(sde: AbstractSDE, certificates: list[Certificate], longest: float, pilot: Grid) -> list[float]:
    """For each certificate, a horizon whose last half the mean spends under the bound's floor; at most `longest`.

    Linear dynamics have an exact mean. Others follow their noise-free path along `pilot`, and then its last slope.
    """
    theory = theory_of(sde)
    known = [each for each in certificates if each.proved and each.source is not None]
    if not known or known[0] is not certificates[0]:
        return [longest]
    functions = [theory.certified_function(each) for each in known]
    times = np.r_[0, np.geomspace(pilot.dt, longest, _SAMPLES)]
    exact = [exact_curve(sde, function, np.r_[times, np.inf]) for function in functions]
    if all(curve is not None for curve in exact):
        arrivals = [_exact_arrival(each, times, np.asarray(curve)) for each, curve in zip(known, exact, strict=True)]
    else:
        curves = _without_noise(sde, functions, pilot)
        arrivals = [_quiet_arrival(each, pilot.times, curve) for each, curve in zip(known, curves, strict=True)]
    return [min(2 * arrival, longest) for arrival in arrivals]


def _exact_arrival(certificate: Certificate, times: np.ndarray, curve: np.ndarray) -> float:
    """`curve` is the exact mean at `times`, and then its limit."""
    level = level_to_reach(curve[0], certificate.floor)
    if level is None:
        return math.inf
    return time_to_reach(times, curve[:-1], (level + curve[-1]) / 2)  # the rest is room for the band


def _quiet_arrival(certificate: Certificate, times: np.ndarray, curve: np.ndarray) -> float:
    level = level_to_reach(curve[0], certificate.floor)
    if level is None:
        return math.inf
    # By the time t, the noise has filled at most the share 1 − e^{−rt} of the floor, and seldom more than half.
    room = np.maximum(0.9 * np.exp(-certificate.rate * times), 0.5)
    return time_to_reach(times, curve / room, level)


def pilot_grid(t_end: float, dt: float) -> Grid:
    """The steps and the save times of a noise-free path."""
    return Grid(t_end, dt, t_end * np.linspace(0, 1, _SAMPLES) ** 2)


class _Values(Monitor):
    """Records each of `functions` under its number. They are functions of `sde`, whose `Quiet` form is what runs."""

    def __init__(self, sde: AbstractSDE, functions: list[LyapunovFunction]) -> None:
        self.sde = sde
        self.functions = tuple(functions)

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {str(number): function.value(self.sde, t, y) for number, function in enumerate(self.functions)}


def _without_noise(sde: AbstractSDE, functions: list[LyapunovFunction], grid: Grid) -> list[np.ndarray]:
    plan = Plan(Quiet(in_calculus(sde, "ito")), GaussSeidel(), grid, monitors=[_Values(sde, functions)])
    path, _ = solve(plan)
    return [path.values[str(number)][0] for number in range(len(functions))]
