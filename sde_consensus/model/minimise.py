"""Minimise a smooth convex function of d variables over a domain, to rounding error.

Newton's method with an active set. SciPy's constrained solvers stop near 1e-8 and leave no exact zeros, and V, which
falls by many orders of magnitude, would show that error as a false floor.
"""

import contextlib
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.special

from sde_consensus.model.domain import Domain, centre_of
from sde_consensus.model.matrix import is_definite

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
"""x ↦ the value, the gradient (d,) and the Hessian (d, d)."""

_ITERATIONS = 300
_SMALLEST = 1e-280


@np.errstate(over="ignore", invalid="ignore")  # a function with no minimiser sends the iterates far away
def minimise(oracle: Oracle, domain: Domain, dim: int, entropy: float = 0.0) -> np.ndarray:
    """A minimiser (d,). `entropy` is the multiple of Σ x ln x that the function contains."""
    x = centre_of(domain, dim)
    value, gradient, hessian = oracle(x)
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        fault = "is not smooth: it has no finite second derivative" if np.isfinite(value) else "is not finite"
        raise ValueError(f"the objective {fault} at the centre of the domain ({domain})")
    previous = np.inf
    interior = entropy > 0
    # Below this size of a coordinate, the entropy's curvature exceeds that of the rest.
    crossover = 1 / np.maximum(np.diag(hessian) / entropy - 1 / x, 1e-3) if interior else x
    # The distance over which the value changes by its own size: a scale for steps also where the minimiser is 0.
    reach = np.sqrt(abs(value) / np.where(np.diag(hessian) > 0, np.diag(hessian), np.inf)).min()

    def newton_step(x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        if domain == "reals" or interior:
            return _newton_step(gradient, hessian, np.ones(dim, bool), domain)[0]
        return _bounded_step(x, gradient, hessian, domain)

    for _ in range(_ITERATIONS):
        step = newton_step(x, gradient, hessian)
        rounding = 1e-12 * (abs(value) + np.abs(x) @ np.abs(hessian) @ np.abs(x))
        length = 1.0
        while length > 1e-30:
            trial = _moved_inside(x, length * step, crossover, domain) if interior else x + length * step
            result = oracle(trial)
            sufficient = result[0] <= value + 1e-4 * length * (gradient @ step) + rounding
            if sufficient and all(np.isfinite(part).all() for part in result):
                break
            length /= 2
        else:
            break
        if interior:
            size = np.abs(np.log(trial / x)).max()
        else:
            size = np.abs(step).max() / max(np.abs(trial).max(), 1e-6 * reach, 1e-300)
        settled = abs(gradient @ step) <= rounding and size < 1e-4
        x = trial
        value, gradient, hessian = result
        # Newton's steps shrink until rounding takes over.
        if (settled and size >= previous) or size <= 1e-16 or np.abs(step).max() < 1e-100:
            return x
        previous = size
    step = newton_step(x, gradient, hessian)
    if abs(gradient @ step) <= rounding and not is_definite(hessian):
        return x  # one of many minimisers, among which rounding keeps the steps from shrinking
    raise ValueError(_why_failed(oracle, x, step, hessian))


def _why_failed(oracle: Oracle, x: np.ndarray, step: np.ndarray, hessian: np.ndarray) -> str:
    """Name the cause, given the point at which Newton's method stuck and its next step."""
    if np.linalg.eigvalsh(hessian)[0] < -1e-8 * np.abs(hessian).max():
        return "the objective is not convex: Newton's method failed at a point where it curves downwards"
    if _slope_jumps(oracle, x, step):
        return (
            "the objective is not smooth: its gradient jumps, as that of an L1 penalty does at zero. "
            "Round the corner off, for example with sqrt(x**2 + 1e-6) for abs(x)"
        )
    return "the objective seems to have no minimiser: Newton's method did not settle; add a ridge"


def _slope_jumps(oracle: Oracle, x: np.ndarray, step: np.ndarray) -> bool:
    """Whether the slope along `step` turns from negative to positive within no distance."""

    def slope(length: float) -> float:
        return oracle(x + length * step)[1] @ step

    low = 0.0
    high = 1.0
    falling = slope(low)
    if not falling < 0 < slope(high):
        return False
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) < 0 else (low, middle)
    return slope(high) - slope(low) > -1e-3 * falling


def _moved_inside(x: np.ndarray, step: np.ndarray, crossover: np.ndarray, domain: Domain) -> np.ndarray:
    """Take the step in x / crossover + ln x, in which the gradient is nearly linear whether x is large or tiny."""
    level = (x + step) / crossover + np.log(x / crossover) + step / x
    moved = np.maximum(crossover * scipy.special.wrightomega(level), _SMALLEST)
    return moved / moved.sum() if domain == "simplex" else moved


def _newton_step(
    gradient: np.ndarray, hessian: np.ndarray, free: np.ndarray, domain: Domain
) -> tuple[np.ndarray, float]:
    """The step in the free coordinates, and on the simplex the multiplier of Σx = 1."""
    step = np.zeros_like(gradient)
    multiplier = 0.0
    if not free.any():
        return step, multiplier
    block = hessian[np.ix_(free, free)]
    diagonal = np.abs(np.diag(block))
    scale = np.where(diagonal > 0, diagonal, max(1e-6 * np.abs(gradient).max(), 1e-30)) ** -0.5
    inverse = scale[:, None] * _shifted_inverse(scale[:, None] * block * scale) * scale
    if domain == "simplex":
        multiplier = -(inverse @ gradient[free]).sum() / inverse.sum()
    step[free] = -inverse @ (gradient[free] + multiplier)
    if domain == "simplex":
        step[free] -= inverse.sum(axis=1) * step.sum() / inverse.sum()
    return step, multiplier


def _shifted_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse after the least shift that makes it definite; a shift does not move Newton's fixed point.

    Cholesky keeps tiny entries accurate, which an entropy term needs and an eigendecomposition would not give.
    """
    identity = np.eye(len(matrix))
    shifts = np.geomspace(1e-14, 1e14, 15) if matrix.any() else [1.0]
    for shift in shifts:
        with contextlib.suppress(np.linalg.LinAlgError):
            return scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix + shift * identity), identity)
    return identity


def _bounded_step(x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, domain: Domain) -> np.ndarray:
    """The step that minimises the quadratic model subject to x + step ≥ 0."""
    if domain == "simplex":
        # Curvature along the all-ones vector changes nothing on the simplex, and makes more Hessians definite.
        hessian = hessian + np.trace(hessian) / len(x) ** 2
    point = x.copy()
    free = x > 0
    for _ in range(20 * len(x) + 20):
        step, multiplier = _newton_step(gradient + hessian @ (point - x), hessian, free, domain)
        room = np.where(step < 0, point / np.maximum(-step, 1e-300), np.inf)
        if room.min() < 1:
            point = np.maximum(point + room.min() * step, 0)
            point[room.argmin()] = 0.0
            free[room.argmin()] = False
            continue
        point = np.maximum(point + step, 0)
        pressure = np.where(free, np.inf, gradient + hessian @ (point - x) + multiplier)
        if pressure.min() >= -1e-13 * (np.abs(gradient).max() + (np.abs(hessian) @ point).max()):
            break
        free[pressure.argmin()] = True
    return (point / point.sum() if domain == "simplex" else point) - x
