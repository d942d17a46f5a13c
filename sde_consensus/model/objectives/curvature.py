"""Test what a user says of their objective's curvature."""

import numpy as np

from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.model.objectives.objective import Objective


def curvature_fault(objective: Objective, x: np.ndarray, both_sides: bool = True) -> str:
    """How the Hessians at the positions `x`, of shape (N, d, states), contradict convexity or its constants; or ""."""
    objective = objective.without_entropy()
    lower, upper = objective.curvature()
    least = np.zeros((1, objective.dim, objective.dim)) if lower is None else lower
    for position in np.moveaxis(x, -1, 0):
        hessians = on_host_unoptimised(objective.hessians, position[..., None])[..., 0]
        hessians = np.where(np.isfinite(hessians).all(axis=(1, 2), keepdims=True), hessians, least)
        rounding = 1e-9 * np.abs(hessians).max()
        too_flat = np.linalg.eigvalsh(least - hessians)[:, -1]
        if too_flat.max() > rounding:
            claim = "the objective is not convex" if lower is None else "the objective's convexity constant is wrong"
            return f"{claim}: {_seen(hessians, position, int(too_flat.argmax()))}"
        if upper is None or not both_sides:
            continue
        too_curved = np.linalg.eigvalsh(hessians - upper)[:, -1]
        if too_curved.max() > rounding:
            return (
                f"the objective's smoothness constant is wrong: {_seen(hessians, position, int(too_curved.argmax()))}"
            )
    return ""


def _seen(hessians: np.ndarray, position: np.ndarray, node: int) -> str:
    values = np.linalg.eigvalsh(hessians[node])
    where = np.array2string(position[node], precision=4, threshold=6, max_line_width=200)
    return f"at x = {where}, the Hessian of node {node} has eigenvalues from {values[0]:.6g} to {values[-1]:.6g}"
