"""Minimise left / right from many starts, over many orders of magnitude of distance."""

from typing import TypeAlias

import numpy as np
import scipy.sparse

from integrators.equations.claims import telling_numbers
from sde_consensus.checks.refutation.reach import Reach, States
from sde_consensus.checks.refutation.sides import Sides

Basis: TypeAlias = np.ndarray | scipy.sparse.csr_array

_DECADES = 12
"""Starts lie up to this many orders of magnitude nearer to the centre than the run's own, and as many farther."""
_SCATTERED = 8
"""Random states for each start of a descent."""
_STAGES = 8
_STEPS_IN_A_STAGE = 12
_LONGER = 1.5
_SHORTER = 0.5


def shares(values: np.ndarray) -> np.ndarray:
    """left / right, for sides of shape (states, 2); infinite where that means nothing."""
    left, right = values.T
    return np.where(np.isfinite(values).all(axis=1) & (right > 1e-250), left / right, np.inf)


def rays(reach: Reach, moves: np.ndarray) -> States:
    """States on the lines from the centre along each row of `moves`, at many distances and at the row's own length."""
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    units = moves / np.where(lengths > 0, lengths, 1)
    radii = reach.scale * np.logspace(-_DECADES, _DECADES, 4 * _DECADES + 1)
    offsets = np.vstack([moves, np.kron(units, np.r_[radii, -radii][:, None])])
    return States(np.zeros(len(offsets)), reach.centre + offsets)


def search(sides: Sides, basis: Basis, known: States, latest: float) -> States:
    """Random states, and those that descents from the best of them and of `known` pass. Times go up to `latest`."""
    random = np.random.default_rng(0)
    scattered = _scattered(sides.reach, basis, _SCATTERED * sides.width, latest, random)
    pool = States.joined(known, scattered)
    share = shares(sides.values(pool))
    # The best at each distance, since the best of all may be mere rounding.
    by_distance = np.argsort(np.linalg.norm(pool.points - sides.reach.centre, axis=1))
    best = [group[share[group].argmin()] for group in np.array_split(by_distance, sides.width)]
    return States.joined(scattered, *_descent(sides, basis, pool[np.array(best)], latest))


def _scattered(reach: Reach, basis: Basis, count: int, latest: float, random: np.random.Generator) -> States:
    weights = random.standard_normal((count, basis.shape[1]))
    # Entries of unlike sizes reach the axes, and all that lies between them.
    unlike = random.choice([0, 1, 4, 30], (count, 1))
    exponents = unlike * random.standard_normal(weights.shape)
    weights *= np.exp(exponents - exponents.max(axis=1, keepdims=True))
    weights[::8] = np.abs(weights[::8])  # the code may be defined for positive states only
    moves = (basis @ weights.T).T
    decades = random.choice([1, 4, _DECADES], count) * random.uniform(-1, 1, count)
    radii = reach.scale * 10**decades
    offsets = moves * (radii / np.linalg.norm(moves, axis=1))[:, None]

    anchors = np.tile(reach.centre, (count, 1))
    anchors[::5] = reach.seen.points[random.integers(len(reach.seen.times), size=len(anchors[::5]))]
    times = random.uniform(0, reach.t_end, count)
    times[::3] = np.geomspace(reach.t_end / 1000, latest, len(times[::3]))
    numbers = telling_numbers(reach.sde)  # where code that switches is apt to
    times[1::6] = np.minimum(random.choice(numbers, len(times[1::6])), latest)
    return States(times, reach.snapped(anchors + offsets))


def _descent(sides: Sides, basis: Basis, starts: States, latest: float) -> list[States]:
    """The best states of each stage. The time is one more coordinate.

    This is resilient descent: each coordinate has a step of its own, which grows while the gradient keeps its sign.
    It needs no common scale, unlike the optimisers of SciPy, which also take one start at a time.
    """
    reach = sides.reach

    def assess(states: States) -> tuple[np.ndarray, np.ndarray]:
        values, in_time, in_state = sides.with_gradient(states)
        gradient = np.c_[in_time, np.nan_to_num(in_state) @ basis]
        return shares(values), np.sign(np.nan_to_num(gradient))

    distances = np.linalg.norm(starts.points - reach.centre, axis=1)
    lengths = np.sqrt((basis * basis).sum(axis=0) * basis.shape[1])
    steps = np.c_[starts.times + reach.t_end / 10, np.outer(distances, 1 / lengths)] / 10
    current = starts
    share, uphill = assess(current)
    found = []
    for _ in range(_STAGES):
        best = current
        least = share
        for _ in range(_STEPS_IN_A_STAGE):
            move = -steps * uphill
            times = np.clip(current.times + move[:, 0], 0, latest)
            trial = States(times, reach.snapped(current.points + (basis @ move[:, 1:].T).T))
            new_share, new_uphill = assess(trial)
            is_defined = np.isfinite(new_share)
            has_turned = (new_uphill * uphill < 0) | ~is_defined[:, None]
            steps *= np.where(has_turned, _SHORTER, _LONGER ** np.abs(uphill))
            uphill = np.where(is_defined[:, None], new_uphill * ~has_turned, uphill)
            current = _either(is_defined, trial, current)
            share = np.where(is_defined, new_share, share)
            best = _either(share < least, current, best)
            least = np.minimum(share, least)
        found.append(best)
    return found


def _either(condition: np.ndarray, one: States, other: States) -> States:
    times = np.where(condition, one.times, other.times)
    return States(times, np.where(condition[:, None], one.points, other.points))
