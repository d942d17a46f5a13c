"""Where a flow on a problem comes to rest, which need not be the optimum."""

from typing import cast

import numpy as np

from integrators.arrays import Parts, Scalar
from integrators.equations.flat import unstacked
from integrators.equations.linearisation import NotDifferentiable, resting_point
from integrators.equations.sde import AbstractSDE, Quiet
from integrators.tracing.calls import remembered
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import block_times


def position(sde: AbstractSDE, y: Parts) -> Parts:
    """x alone, so that whatever it does not depend on counts as idle."""
    return (cast(MirrorDescent, sde).phi.primal(y[0]),)


class _Modelled(Quiet):
    """A flow on the quadratic model of its objective about x*."""

    def __init__(self, sde: MirrorDescent) -> None:
        super().__init__(sde)
        solution = sde.problem.solution
        self.x_star = solution.x[:, None]
        self.gradient = sde.eta * solution.gradient[..., None]
        self.hessians = sde.eta * sde.problem.hessians(solution.x)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        sde = cast(MirrorDescent, self.sde)
        x_hat = sde.phi.primal(y[0]) - self.x_star
        return sde.flow(t, y, self.gradient + block_times(self.hessians, x_hat))


def _guess(sde: MirrorDescent) -> np.ndarray | None:
    """The rest of the quadratic model, which for an exact method is the rest itself. None stands for the start."""
    if sde.own_drift or sde.affine or not sde.phi.is_quadratic:
        return None
    try:
        model = _Modelled(sde)
    except ValueError:  # x* is not unique
        return None
    return resting_point(model, observed=_modelled_position)


def _modelled_position(sde: AbstractSDE, y: Parts) -> Parts:
    return position(cast(_Modelled, sde).sde, y)


@remembered
def resting_state(sde: MirrorDescent) -> Parts:
    """y°, with the conserved quantities of the start: one (N, d) array for each part."""
    try:
        point = resting_point(sde, _guess(sde), observed=position)
    except NotDifferentiable:
        point = None
    if point is None:
        raise AssumptionError("no resting point of the flow was found from its start")
    return tuple(np.asarray(part)[..., 0] for part in unstacked(sde, point[:, None]))


def offset_of(sde: MirrorDescent) -> float | None:
    """‖x° − x*‖ over all nodes, and 0 if that is rounding; None if x* is not unique."""
    try:
        x_star = sde.problem.solution.x
    except ValueError:
        return None
    x_rest = sde.phi.x_of(resting_state(sde)[0])
    offset = float(np.linalg.norm(x_rest - x_star))
    scale = np.linalg.norm(x_rest) + np.linalg.norm(sde.phi.x_of(sde.y0[0]) - x_star)
    return offset if offset > max(1e-9, 1e-14 * sde.condition) * scale else 0.0
