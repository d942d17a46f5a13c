"""A horizon, a step, an ensemble size and a noise level that suit given dynamics."""

import contextlib
import math
from typing import NamedTuple, TypedDict

import numpy as np

from integrators.arguments import real, whole
from integrators.brownian.grid import Grid
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.runs.simulate import two_digits
from sde_consensus.theory.certificate import Certificate
from sde_consensus.theory.certify import certify, constants
from sde_consensus.theory.exact import asymptotic_rate
from sde_consensus.theory.offer import theory_of
from sde_consensus.theory.stability import fastest_rate, stable_step

_FINE, _COARSE = 0.05, 0.4
"""The range of the step, in units of the fastest time scale."""
_STEPS, _SAVES = 4000, 200
_PATHS = 16, 256
_COMFORTABLE_WORK, _MOST_WORK = 1e9, 1e11
"""Coordinates times paths times steps: a few seconds, and many minutes."""


class _Arguments(TypedDict):
    t_end: float
    dt: float
    paths: int
    saves: np.ndarray


class Schedule(NamedTuple):
    """Arguments for `simulate`, which `simulate(sde, **schedule.arguments)` passes on."""

    t_end: float
    dt: float
    paths: int
    affordable: bool
    """False if the run would take many minutes or more."""

    @property
    def steps(self) -> int:
        return math.ceil(self.t_end / self.dt)

    @property
    def arguments(self) -> _Arguments:
        # Saves are denser at first, where V falls much faster than its bound.
        wished = self.t_end * np.linspace(0, 1, _SAVES + 1) ** 2
        saves = Grid(self.t_end, self.dt, wished).times
        return {"t_end": self.t_end, "dt": self.dt, "paths": self.paths, "saves": saves}


@public_call
def suggest_schedule(
    sde: AbstractSDE,
    integrator: Integrator | None = None,
    *,
    c: float | None = None,
    bound: str | None = None,
    t_end: float | None = None,
    dt: float | None = None,
    paths: int | None = None,
) -> Schedule:
    """Fill in what is not given: a horizon on which the bound reaches its floor, and a step from the spectrum.

    Dynamics without a theorem get the horizon on which their slowest mode dies away.
    """
    theory = theory_of(sde, "suggest_schedule")
    dynamics = theory.sde
    t_end = None if t_end is None else real("t_end", t_end)
    dt = None if dt is None else real("the step dt", dt)
    paths = None if paths is None else whole("paths", paths, 1)
    if bound == "discrete":
        with contextlib.suppress(AssumptionError):  # check_decay reports an assumption that fails
            known = constants(dynamics)
            dt = dt or (two_digits(known.step_limit() / 2, math.floor) if known.mu_f else None)
            if dt and dt < known.step_limit():
                t_end = t_end or dt * math.ceil(10 / known.contraction_gap(dt))
    if t_end is None:
        t_end = two_digits(_horizon(dynamics, c, bound or theory.bounds[0]), math.ceil)
    if dt is None:
        dt = two_digits(_step(dynamics, integrator, t_end), math.floor)
    steps = t_end / dt
    if paths is None and theory.is_silent:
        paths = 1
    elif paths is None:
        comfortable = _COMFORTABLE_WORK / (steps * dynamics.work_per_step)
        paths = int(np.clip(2 ** round(math.log2(comfortable)), *_PATHS))
    work = steps * (dynamics.work_per_step * paths + 300)
    return Schedule(t_end, dt, paths, affordable=work <= _MOST_WORK)


def _step(sde: AbstractSDE, integrator: Integrator | None, t_end: float) -> float:
    fastest = fastest_rate(sde)
    steps = min(_STEPS, _COMFORTABLE_WORK / (sde.work_per_step * 4 * _PATHS[0]))
    wished = max(t_end / steps, _FINE / fastest)
    return min(wished, _COARSE / fastest, t_end / 20, stable_step(sde, integrator) / 4)


@public_call
def suggest_sigma(sde: MirrorDescent, sigma: float, regional: bool = False) -> float:
    """`sigma`, the level of `sde`, lowered if need be to leave the paper's bound room to fall a hundredfold.

    Where the paper has none, `regional` leaves the regional bound room to fall fivefold; its floor is generous.
    """
    certificate, fall = certify(sde), 100
    if regional and not certificate.proved and "tight" in theory_of(sde).bounds:
        certificate, fall = certify(sde, bound="tight"), 5
    if not (certificate.proved and certificate.noise):
        return sigma
    largest = math.sqrt(max(0.0, _first_value(sde, certificate)) / fall * 2 * certificate.rate / certificate.noise)
    return two_digits(largest, math.floor) if 0 < largest < sigma else sigma


def _first_value(sde: AbstractSDE, certificate: Certificate) -> float:
    return float(theory_of(sde).certified_function(certificate).value_at(sde, sde.start())[0])


def _horizon(sde: AbstractSDE, c: float | None, bound: str) -> float:
    if bound == "searched" and (searched := certify(sde, bound=bound)).proved:
        return _time_to_floor(sde, searched)
    if not theory_of(sde).has_theorems:
        rate = asymptotic_rate(sde)
        if rate is None or rate <= 1e-12 * fastest_rate(sde):
            return 20 / fastest_rate(sde)
        return 10 / rate
    paper, is_ours = certify(sde, c), bound in ("tight", "averaged")
    if (paper.proved and not is_ours) or not (tight := certify(sde, bound="tight")).proved:
        return _time_to_floor(sde, paper)
    # Without a bound of the paper's, the verdict is the regional bound's, which must have time to halve.
    return _time_to_floor(sde, tight) if is_ours else max(_time_to_floor(sde, paper), 2 / tight.rate)


def _time_to_floor(sde: AbstractSDE, certificate: Certificate) -> float:
    if certificate.rate == 0:
        return 400 / fastest_rate(sde)
    if certificate.source is None or certificate.floor is None:
        return 8 / certificate.rate
    start = _first_value(sde, certificate)
    fall = start / certificate.floor if certificate.floor > 1e-8 * start else 1e8
    return (math.log(max(fall, math.e)) + 2) / certificate.rate
