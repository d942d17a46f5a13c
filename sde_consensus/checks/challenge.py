"""Test a user's rate without noise.

A rate claims that 𝒟 ≥ rV at every state that can be reached. An ensemble tries one start, and its noise floor hides the
slow modes. But one state with 𝒟 < rV refutes the claim, whatever the step, so this looks for such a state: near the
rest point, and along the noise-free path.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from integrators.arrays import Array, Carry, Parts, Scalar
from integrators.brownian.grid import Grid
from integrators.engine.monitor import Monitor
from integrators.engine.plan import Plan
from integrators.engine.solve import solve
from integrators.equations.flat import as_vector, unstacked
from integrators.equations.linearisation import NotDifferentiable, Tangent, resting_point
from integrators.equations.sde import AbstractSDE, in_calculus, split_drift
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.checks.verdict import Judgement
from sde_consensus.runs.run import Run
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import DENSE_LIMIT, theory_of

_SLACK = 1e-6
"""The share by which 𝒟 may fall short of rV, for rounding."""
# The path is followed until rt reaches `_HORIZON`, if that is affordable.
_HORIZON = 25.0
_MOST_STEPS = 200_000
_MOST_WORK = 2e8
_STATES = 2000
_RADII = np.geomspace(1e-5, 0.1, 9)
TOO_LARGE = Judgement(
    "inconclusive",
    f"an unproved rate is tested against the linearisation, which needs N·d ≤ {DENSE_LIMIT} (or {2 * DENSE_LIMIT} "
    "coordinates); test it on a smaller problem",
)


class _Claim(NamedTuple):
    """𝒟 + bias ≥ rate · V, where V is above `rounding`."""

    function: LyapunovFunction
    rate: float
    bias: float
    rounding: float

    def worst(self, values: dict[str, np.ndarray]) -> tuple[int, float] | None:
        """Among states with these values of V and 𝒟, the one that refutes the claim most clearly, and its rate."""
        V = values["V"]
        D = values["D"] + self.bias
        with np.errstate(all="ignore"):
            # An error ε in the rest point moves 𝒟 by the root of εV.
            doubt = _SLACK + 0.1 * np.sqrt(self.rounding / V)
            is_testable = np.isfinite(D) & (self.rounding < V)
            shortfall = np.where(is_testable, 1 - D / (self.rate * V) - doubt, -1)
        index = int(np.nan_to_num(shortfall).argmax())
        if shortfall[index] > 0:
            return index, float(D[index] / V[index])
        return None


def challenge(run: Run, function: LyapunovFunction, rate: float, bias: float) -> Judgement | None:
    """Why the rate is false, or could not be tested; None if it passed."""
    theory = theory_of(run.sde)
    sde = in_calculus(theory.sde, "ito")
    claim = _Claim(function, rate, bias, function.rounding(run.sde))
    P = None
    if theory.is_small and theory.has_theorems:
        linear = theory.at_rest()
        P = function.matrix(linear)
    if P is not None:
        best = linear.best_rate(P)
        if rate > best * (1 + _SLACK):
            reason = _near_rest(claim, best, linear.asymptotic_rate)
            # Far from the optimum the bias of ISMD is negligible, but only linear dynamics look the same there.
            if bias == 0 or theory.is_affine:
                return Judgement("violated", reason)
            return Judgement("inconclusive", reason)
        if theory.is_affine:
            return None

    times, values, end = _follow(run, sde, claim)
    found = claim.worst(values)
    if found is not None:
        index, seen = found
        where = f"without noise, at t = {times[index]:.4g}, {function.name} {_falls(seen)}"
        return Judgement("violated", f"{where}, not {rate:.4g}")
    if not theory.is_small:
        return TOO_LARGE
    if P is not None:
        return None
    return _search_near_rest(sde, claim, times[-1], end, values["V"][0])


def _falls(rate: float) -> str:
    return f"falls only at the rate {rate:.4g}" if rate > 0 else "does not fall at all"


def _near_rest(claim: _Claim, best: float, asymptotic: float) -> str:
    reason = f"from some starts near the rest point, {claim.function.name} {_falls(best)}, not {claim.rate:.4g}"
    if claim.rate > asymptotic:
        reason += f"; the rate of the linearisation is {asymptotic:.4g}"
    return reason


class _Quiet(AbstractSDE):
    """`sde` without its noise."""

    noise = "additive"
    noise_shape = (1,)

    def __init__(self, sde: AbstractSDE) -> None:
        self.sde = sde
        self.y0 = sde.y0
        self.parts = sde.parts
        self.linear = sde.linear

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return self.sde.drift(t, y)

    def precompute(self, y: Parts) -> Carry:
        return self.sde.precompute(y)

    def drift_given(self, t: Scalar, y: Parts, precomputed: Carry) -> Parts:
        return split_drift(self.sde, t, y, precomputed)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return tuple(map(jnp.zeros_like, y))


class _Descent(Monitor):
    """Records "V" and "D" of a function that belongs to the SDE `of`."""

    def __init__(self, function: LyapunovFunction, of: AbstractSDE) -> None:
        self.function = function
        self.of = of

    def __call__(self, sde: AbstractSDE, t: Scalar, y: Parts) -> dict[str, Array]:
        return {"V": self.function.value(self.of, t, y), "D": self.function.dissipation(self.of, t, y)}


def _follow(run: Run, sde: AbstractSDE, claim: _Claim) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """Times, V and 𝒟 along the noise-free path, and its last state as a vector."""
    step = run.settings.step
    affordable = min(_HORIZON / claim.rate / step, _MOST_STEPS, _MOST_WORK / sde.size)
    t_end = step * math.ceil(max(run.t_end / step, affordable))
    grid = Grid(t_end, step, t_end * np.linspace(0, 1, _STATES) ** 2)
    integrator = run.integrator
    if not integrator.traceable or integrator.is_euler:
        integrator = GaussSeidel()
    plan = Plan(_Quiet(sde), integrator, grid, monitors=[_Descent(claim.function, sde)], quick_to_compile=True)
    path, _ = solve(plan)
    values = {name: record[0] for name, record in path.values.items()}
    return grid.times, values, as_vector(path.final)


def _search_near_rest(sde: AbstractSDE, claim: _Claim, t: float, end: np.ndarray, start: float) -> Judgement | None:
    """Find the rest point from `end`, and try the directions in which the linearisation falls slowest."""

    def unless_vanished(V: Array) -> Judgement | None:
        if 1e-4 * start >= V:
            return None
        return Judgement(
            "inconclusive",
            f"without noise, no rest point was found at which {claim.function.name} vanishes, so the rate is not "
            "tested there; use a longer t_end",
        )

    V, P = on_host_unoptimised(_value_and_hessian, claim.function, sde, t, end)
    try:
        found = resting_point(sde, end, t)
        rest = end if found is None else found
        linear = Tangent(sde, rest, t)
    except NotDifferentiable:
        return unless_vanished(V)
    V_at_rest, P_at_rest = on_host_unoptimised(_value_and_hessian, claim.function, sde, t, rest)
    if np.isfinite(P_at_rest).all():
        V = V_at_rest
        P = P_at_rest
    elif not np.isfinite(P).all():
        # A function such as a norm has no Hessian at its zero, which only the path can then have shown.
        return unless_vanished(V)

    states = rest[:, None]
    if len(linear.F):
        directions = _slow_directions(linear, P, claim.rate)
        reach = np.linalg.norm(as_vector(sde.y0) - rest)
        offsets = np.kron(reach * np.r_[_RADII, -_RADII], directions)
        states = np.c_[states, states + offsets]
    descent = _Descent(claim.function, sde)
    values = on_host_unoptimised(descent.__call__, sde, t, unstacked(sde, states))
    worst = claim.worst(values)
    if worst is not None:
        _, seen = worst
        asymptotic = linear.asymptotic_rate if len(linear.F) else math.inf
        return Judgement("violated", _near_rest(claim, seen, asymptotic))
    return unless_vanished(V)


def _slow_directions(linear: Tangent, hessian: np.ndarray, rate: float) -> np.ndarray:
    """Unit columns: those along which 𝒟/V is least near the rest point, and the slowest mode."""
    F = linear.F
    P = linear.basis.T @ hessian @ linear.basis
    excess = -(P @ F + F.T @ P) - rate * P
    weights, axes = np.linalg.eigh(P)
    scale = scipy.linalg.norm(P, 2)
    if scale == 0:
        scale = 1.0
    root = axes / np.sqrt(np.abs(weights) + 1e-10 * scale)
    _, by_excess = np.linalg.eigh(root.T @ excess @ root)
    weakest = root @ by_excess[:, :3]
    rates, modes = np.linalg.eig(F)
    slowest = modes[:, rates.real.argmax()]
    directions = linear.basis @ np.c_[weakest, slowest.real, slowest.imag]
    return directions / np.maximum(np.linalg.norm(directions, axis=0), 1e-300)


def _value_and_hessian(function: LyapunovFunction, sde: AbstractSDE, t: Scalar, state: Array) -> tuple[Array, Array]:
    def value(point: Array) -> Array:
        return function.value(sde, t, unstacked(sde, point[:, None]))[0]

    return value(state), jax.jacfwd(jax.jacfwd(value))(state)
