"""States at which to test an inequality, and the quantities that the inequalities are made of."""

import contextlib
import functools

import numpy as np
import scipy.linalg

from integrators.arrays import Array, Parts
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.theorems.lyapunov import EPISMDLyapunov
from sde_consensus.dynamics.theorems.saddle import at_optimum, is_small
from sde_consensus.model.matrix import inner

_COUNT = 256
_LARGE_COUNT = 32


class States:
    """States that a run can reach, at distances from the optimum over four decades. `y` has them on its last axis.

    In many dimensions random states are all alike, and would pass a false constant. So up to N·d = 1000 the sample
    includes the directions in which the linearised inequalities are tight.
    """

    def __init__(self, sde: EPISMD, c: float, random: np.random.Generator) -> None:
        self.sde = sde
        self.c = c
        self.count = _COUNT if is_small(sde) else _LARGE_COUNT
        x_hat, potential = random.standard_normal((2, *sde.y0[0].shape, self.count))
        x_hat[..., 0::4] = x_hat[:1, :, 0::4]  # in consensus
        x_hat[..., 1::8] = potential[..., 2::8] = 0
        balance = 10 ** random.uniform(-2, 2, self.count)
        distance = 10 ** random.uniform(-2, 2, self.count)
        potential *= balance
        if is_small(sde):
            tight = np.tile(_tight_directions(sde, c), 2)
            count = tight.shape[-1]
            x_hat[..., :count], potential[..., :count] = tight.reshape(2, *sde.y0[0].shape, count)
            distance[:count] = np.repeat([1e-2, 1.0], count // 2)
        self.y = on_host_unoptimised(_placed, sde, EPISMDLyapunov(sde, c), x_hat, potential, distance)

    def measure(self, y: Parts | None = None, c: float | None = None) -> dict[str, np.ndarray]:
        """V, V1, V2, V3, D and AV at the states `y`, by default these, and the terms named in `_terms`."""
        return on_host_unoptimised(_terms, self.sde, EPISMDLyapunov(self.sde, c or self.c), y or self.y)

    @functools.cached_property
    def values(self) -> dict[str, np.ndarray]:
        return self.measure()

    def quotient(self, top: np.ndarray, bottom: str) -> np.ndarray:
        """`top` over one of `values`, leaving out the states at which that one vanishes."""
        kept = self.values[bottom] > 1e-12 * (self.values["V1"] + self.values["V2"])
        return top[kept] / self.values[bottom][kept]


def _tight_directions(sde: EPISMD, c: float) -> np.ndarray:
    """Shape (2, Nd, k): a change of x, and a potential whose image under the coupling is the change of u."""
    linear = at_optimum(sde)
    size = len(linear.K)
    units = np.eye(len(linear.s))
    primal = [np.linalg.eigh(each)[1][:, [0, -1]] for each in (linear.K, linear.K - linear.consensus)]
    columns = [np.r_[a, 0 * linear.s] for a in np.hstack(primal).T]
    columns += [np.r_[a * linear.U[:, k], b * units[k]] for k in (0, -1) for a, b in ((1, 0), (0, 1), (1, 1), (1, -1))]
    P = linear.lyapunov_matrix(c)
    product = P @ linear.F
    with contextlib.suppress(np.linalg.LinAlgError):  # at a small c, V is indefinite and has no slowest direction
        columns.append(scipy.linalg.eigh(-(product + product.T), P, subset_by_index=(0, 0))[1][:, 0])
    directions = np.transpose(columns)
    return linear.E @ np.array([directions[:size], linear.U / linear.s @ directions[size:]])


def _placed(sde: EPISMD, function: EPISMDLyapunov, x_hat: Array, potential: Array, distance: Array) -> Parts:
    """The optimum plus these changes, scaled so that `distance` is in units of the optimum's own size."""
    changes = sde.phi.mirror(x_hat), sde.psi.coupling(potential, sde.laplacian)
    length = inner(x_hat, changes[0]) + sde.psi.squared_norm(changes[1])
    size = 1 + inner(function.x_star, function.y_star[0]) + sde.psi.squared_norm(function.y_star[1])
    scale = distance * (size / length) ** 0.5
    return tuple(star + scale * change for star, change in zip(function.y_star, changes, strict=True))


def _terms(sde: EPISMD, function: EPISMDLyapunov, y: Parts) -> dict[str, Array]:
    x = sde.phi.primal(y[0])
    force = sde.psi.force(y[1] - function.y_star[1], sde.laplacian)
    return function.parts(sde, y) | {
        "D": function.dissipation(sde, 0.0, y),
        "AV": function.generator(sde, 0.0, y),
        "force": inner(force, sde.phi.primal(force)),  # ‖Lλ̂‖² in Q⁻¹
        "ascent": sde.psi.squared_norm(sde.psi.coupling(x - function.x_star, sde.laplacian)),  # ‖Lx‖² in R⁻¹
    }
