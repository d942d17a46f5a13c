"""Search for a Lyapunov function of a `Sector`. Nothing here is a proof; `Sector.proves` is."""

import logging
import math
import time
from typing import NamedTuple

import numpy as np
import scipy.optimize

from sde_consensus.theory.sector import Multipliers, Sector

_STEPS_BACK = 0.97, 0.9, 0.7, 0.4
"""The shares of the best rate at which P is sought. At the best rate itself it is singular."""
_PRECISION = 0.004
_LEAST_SHARE = 1e-4
_WEIGHTS = np.logspace(-1, -14, 14)
_QUIET_SECONDS = 5.0
_log = logging.getLogger("sde_consensus")


class Found(NamedTuple):
    """A function that has passed the check."""

    rate: float
    P: np.ndarray
    multipliers: Multipliers


class _Progress:
    """Says where a long search stands."""

    def __init__(self) -> None:
        self.said = time.monotonic()

    def say(self, state: str) -> None:
        if time.monotonic() - self.said > _QUIET_SECONDS:
            _log.warning(f"Searching for a Lyapunov function: {state}")
            self.said = time.monotonic()


def search(sector: Sector, limit: float) -> Found | None:
    """The best rate below `limit`, with a V that is at least ½‖x − x°‖²."""
    progress = _Progress()
    best, multipliers = _best_rate(sector, limit, progress)
    if best == 0:
        return None
    identity = np.eye(len(sector.F))
    scale = np.linalg.norm(sector.E, 2) ** 2 * (multipliers.tau + best * multipliers.p) if sector.B.size else 1.0
    for share in _STEPS_BACK:
        rate = share * best
        for weight in _WEIGHTS if sector.B.size else [1.0]:
            progress.say(f"solving for P at the rate {rate:.4g}")
            P = sector.solve(rate, multipliers, weight * scale * identity)
            if P is not None and sector.proves(P, rate, multipliers):
                factor = float(np.linalg.eigvalsh(sector.C @ np.linalg.solve(P, sector.C.T))[-1]) or 1.0
                return Found(rate, factor * P, multipliers.scaled(factor))
    return None


def _best_rate(sector: Sector, limit: float, progress: _Progress) -> tuple[float, Multipliers]:
    """Bisect on the rate for each ratio τ/p that can beat the best so far."""
    best = 0.0
    winner = Multipliers(0.0, 0.0)
    if not sector.B.size:
        return limit, winner

    def improve(multipliers: Multipliers) -> None:
        nonlocal best, winner
        low = max(best * (1 + _PRECISION), _LEAST_SHARE * limit)
        high = limit
        progress.say(f"the best rate so far is {best:.4g}, and the limit is {limit:.4g}")
        if low >= high or not sector.is_feasible(low, multipliers):
            return
        middle = max(low, high / (1 + _PRECISION))  # the limit is often reached
        while high > low * (1 + 1.01 * _PRECISION):
            progress.say(f"the best rate so far is {low:.4g}, and the limit is {limit:.4g}")
            if sector.is_feasible(middle, multipliers):
                low = middle
            else:
                high = middle
            middle = max(math.sqrt(low * high), high / 2)
        best = low
        winner = multipliers

    improve(Multipliers(0.0, 1.0))
    improve(Multipliers(1.0, 0.0))
    # The ratio is a rate. It lies between the slowest and the fastest ones of the flow.
    fastest = max(float(np.linalg.norm(sector.E @ sector.B, 2)), 100 * limit)
    for decade in range(math.ceil(math.log10(fastest / limit)) + 1, -2, -1):
        improve(Multipliers(1.0, limit * 10.0**decade))
    for factor in (3.0, 1 / 3, 1.7, 1 / 1.7) if winner.p and winner.tau else ():
        improve(Multipliers(1.0, winner.tau * factor))
    return best, winner


def accuracy(sector: Sector, G: np.ndarray, multipliers: Multipliers) -> float | None:
    """A bound on the long-run mean of E‖x − x°‖² under the noise G dB: the least source of a V with 𝒟 ≥ ‖x − x°‖²."""
    weight = 2 * sector.C.T @ sector.C
    progress = _Progress()
    if not G.any():
        return 0.0
    if not sector.B.size:  # then it is exact
        return source(sector, G, np.asarray(sector.solve(0.0, multipliers, weight)), 0.0)
    margin = 1e-6 * np.linalg.norm(weight, 2) * np.eye(len(weight))
    least = math.inf

    def cost(log_scale: float, direction: Multipliers) -> float:
        nonlocal least
        progress.say(f"the best accuracy so far is {least:.4g}")
        scaled = direction.scaled(math.exp(log_scale))
        P = sector.solve(0.0, scaled, weight + margin)
        if P is None or not sector.proves(P, 0.0, scaled, weight):
            return 1000 - log_scale  # the multipliers are too small
        least = min(least, source(sector, G, P, scaled.p))
        return math.log(source(sector, G, P, scaled.p))

    # τ‖u‖² must outweigh the ‖x − x°‖² that a steady u brings about.
    gain = np.linalg.norm(sector.C @ np.linalg.solve(sector.F, sector.B), 2)
    guess = 2 * math.log(max(gain, 1e-3 * np.linalg.norm(sector.C, 2) / np.linalg.norm(sector.E, 2)))
    directions = [Multipliers(0.0, 1.0)]
    if multipliers.p:
        directions.append(multipliers.scaled(1 / (multipliers.tau + multipliers.p * sector.linear_rate(0))))
    for direction in directions:
        bounds = guess - 3, guess + 9
        scipy.optimize.minimize_scalar(
            cost, bounds=bounds, args=(direction,), method="bounded", options={"xatol": 0.15}
        )
    return least if least < math.inf else None


def source(sector: Sector, G: np.ndarray, P: np.ndarray, p: float) -> float:
    """½ tr Gᵀ(P + pEᵀE)G, which is at least what the noise G dB feeds into V."""
    return float(np.sum(G * (P @ G)) + p * np.sum((sector.E @ G) ** 2)) / 2
