"""The directions in which the drift or the noise of any SDE can move its state."""

import math

import numpy as np
import scipy.linalg
import scipy.sparse

from integrators.arrays import Array, Scalar
from integrators.equations import claims
from integrators.equations.flat import as_vector, stacked, unstacked
from integrators.equations.linearisation import left_null_space
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host_unoptimised

_TIMES = 0.0, 0.7, 31.0, 1e4
_MOST_PROBED = 100
_NEGLIGIBLE = 1e-14
"""Close to rounding, since it is safer to take a conserved quantity for a slow one than the other way round."""


def sampled_moves(sde: AbstractSDE) -> tuple[np.ndarray, np.ndarray]:
    """Columns (size, many) of the drift, and of the noise, at random states and increments. All are finite."""
    random = np.random.default_rng(0)
    start = as_vector(sde.y0)[:, None]
    count = sde.size + 16
    numbers = claims.telling_numbers(sde)
    drifts = []
    shocks = []

    def moves_at(t: float, states: np.ndarray) -> np.ndarray:
        dW = random.standard_normal((*sde.noise_shape, count))
        return np.array(on_host_unoptimised(_moves, sde, np.float64(t), states, dW))

    def scattered() -> np.ndarray:
        spreads = (1 + np.abs(start).max()) * np.geomspace(0.1, 1e4, count)
        offsets = spreads * random.standard_normal((sde.size, count))
        offsets[:, ::2] = np.abs(offsets[:, ::2])  # the code may be defined for positive states only
        return start + offsets

    for t in _TIMES:
        drift, shock = moves_at(t, scattered())
        drifts.append(drift)
        shocks.append(shock)
    # Code that switches may move a quantity only where a time or a coordinate is near one of its own numbers.
    for number in numbers if sde.size <= _MOST_PROBED else ():
        states = start + (1 + number) * random.standard_normal((sde.size, count))
        chosen = random.random(states.shape) < 0.5
        chosen[random.integers(sde.size, size=count), np.arange(count)] = False  # at consensus all is rounding
        drift, shock = moves_at(number, np.where(chosen, number * random.choice([-1, 1], count), states))
        drifts.append(drift)
        shocks.append(shock)
    return _finite_columns(np.hstack(drifts)), _finite_columns(np.hstack(shocks))


def _moves(sde: AbstractSDE, t: Scalar, states: Array, dW: Array) -> tuple[Array, Array]:
    y = unstacked(sde, states)
    return stacked(sde.drift(t, y)), stacked(sde.diffusion(t, y, dW))


def _finite_columns(matrix: np.ndarray) -> np.ndarray:
    """Those that are finite and not zero, each scaled to a largest entry of 1."""
    largest = np.abs(matrix).max(axis=0, initial=0)
    is_kept = (largest > 0) & (largest < math.inf)
    return matrix[:, is_kept] / largest[is_kept]


def moving_directions(sde: AbstractSDE, also: np.ndarray) -> scipy.sparse.csr_array:
    """Columns (size, k) that span all changes of the state but those of a linear quantity that every path conserves.

    The columns of `also` count as changes too. Each column of the result moves one coordinate, and the few that make up
    for it. So coordinates in other units stay apart.
    """
    moves = np.hstack([*sampled_moves(sde), _finite_columns(also)])
    if moves.shape[1] < sde.size:  # too little is defined to tell
        return scipy.sparse.eye_array(sde.size, format="csr")
    conserved = left_null_space(moves, _NEGLIGIBLE).T
    if not len(conserved):
        return scipy.sparse.eye_array(sde.size, format="csr")
    _, order = scipy.linalg.qr(conserved, mode="r", pivoting=True)
    following, free = np.split(order, [len(conserved)])
    directions = np.eye(sde.size)[:, free]
    directions[following] = -np.linalg.solve(conserved[:, following], conserved[:, free])
    return scipy.sparse.csr_array(directions)
