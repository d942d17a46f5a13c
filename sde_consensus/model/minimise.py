"""Minimise a smooth convex function of d variables over a domain, to rounding error.

Newton's method with an active set. SciPy's constrained solvers stop near 1e-8 and leave no exact zeros, and V, which
falls by many orders of magnitude, would show that error as a false floor.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.special

from sde_consensus.model.domain import Domain, centre_of

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
"""x ↦ the value, the gradient (d,) and the Hessian (d, d)."""

_ITERATIONS = 300
_SMALLEST = 1e-280


def minimise(oracle: Oracle, domain: Domain, dim: int, *, interior: bool = False) -> np.ndarray:
    """A minimiser (d,). With `interior`, which suits an entropy term, steps are taken in ln x."""
    x = centre_of(domain, dim)
    value, gradient, hessian = oracle(x)
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        raise ValueError(f"the objective or its Hessian is not finite at the centre of the domain ({domain})")
    previous = np.inf
    for _ in range(_ITERATIONS):
        if domain == "reals" or interior:
            step = _newton_step(gradient, hessian, np.ones(dim, bool), domain)[0]
        else:
            step = _bounded_step(x, gradient, hessian, domain)
        rounding = 1e-12 * (abs(value) + np.abs(x) @ np.abs(hessian) @ np.abs(x))
        length = 1.0
        while length > 1e-30:
            trial = _moved(x, length * step, domain, interior)
            result = oracle(trial)
            sufficient = result[0] <= value + 1e-4 * length * (gradient @ step) + rounding
            if sufficient and all(np.isfinite(part).all() for part in result):
                break
            length /= 2
        else:
            break
        size = np.abs(np.log(trial / x)).max() if interior else np.abs(step).max() / max(np.abs(trial).max(), 1e-300)
        settled = abs(gradient @ step) <= rounding and size < 1e-4
        x, (value, gradient, hessian) = trial, result
        # Newton's steps shrink until rounding takes over.
        if (settled and size >= previous) or size <= 1e-16 or np.abs(step).max() < 1e-100:
            return x
        previous = size
    raise ValueError("the objective seems to have no minimiser, or is not convex: Newton's method failed; add a ridge")


def _moved(x: np.ndarray, step: np.ndarray, domain: Domain, interior: bool) -> np.ndarray:
    if not interior:
        return x + step if domain == "reals" else np.maximum(x + step, 0)
    logarithm = np.log(x) + step / x
    moved = scipy.special.softmax(logarithm) if domain == "simplex" else np.exp(np.minimum(logarithm, 300))
    return np.maximum(moved, _SMALLEST)


def _newton_step(
    gradient: np.ndarray, hessian: np.ndarray, free: np.ndarray, domain: Domain
) -> tuple[np.ndarray, float]:
    """The step in the free coordinates, and on the simplex the multiplier of Σx = 1."""
    step, multiplier = np.zeros_like(gradient), 0.0
    if not free.any():
        return step, multiplier
    block = hessian[np.ix_(free, free)]
    diagonal = np.abs(np.diag(block))
    scale = np.where(diagonal > 0, diagonal, max(1e-6 * np.abs(gradient).max(), 1e-30)) ** -0.5
    # The tiny shift keeps a singular Hessian solvable and does not move the fixed point.
    values, vectors = scipy.linalg.eigh(scale[:, None] * block * scale)
    inverse = (scale[:, None] * vectors / np.maximum(np.abs(values), 1e-14 if diagonal.any() else 1)) @ (
        vectors.T * scale
    )
    if domain == "simplex":
        multiplier = -(inverse @ gradient[free]).sum() / inverse.sum()
    step[free] = -inverse @ (gradient[free] + multiplier)
    if domain == "simplex":
        step[free] -= inverse.sum(axis=1) * step.sum() / inverse.sum()
    return step, multiplier


def _bounded_step(x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, domain: Domain) -> np.ndarray:
    """The step that minimises the quadratic model subject to x + step ≥ 0."""
    if domain == "simplex":
        # Curvature along the all-ones vector changes nothing on the simplex, and makes more Hessians definite.
        hessian = hessian + np.trace(hessian) / len(x) ** 2
    point, free = x.copy(), x > 0
    for _ in range(20 * len(x) + 20):
        step, multiplier = _newton_step(gradient + hessian @ (point - x), hessian, free, domain)
        room = np.where(step < 0, point / np.maximum(-step, 1e-300), np.inf)
        if room.min() < 1:
            point = np.maximum(point + room.min() * step, 0)
            point[room.argmin()], free[room.argmin()] = 0.0, False
            continue
        point = np.maximum(point + step, 0)
        pressure = np.where(free, np.inf, gradient + hessian @ (point - x) + multiplier)
        if pressure.min() >= -1e-13 * (np.abs(gradient).max() + (np.abs(hessian) @ point).max()):
            break
        free[pressure.argmin()] = True
    return (point / point.sum() if domain == "simplex" else point) - x
