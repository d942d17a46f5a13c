"""Claims about SDEs and functions of the user's own. Each is built around its truth."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
import scipy.sparse.csgraph

import sde_consensus as sc
from experiments.soundness import dense
from experiments.soundness.draws import Random, rotation, simulated, spread, too_high
from experiments.soundness.outcomes import LEVEL, Outcome
from integrators.arrays import Array, Scalar

SIZE = 3


def _start(random: Random) -> np.ndarray:
    return spread(random, 0.1, 1e4) * random.standard_normal(SIZE)


def _squared(factor: np.ndarray, centre: np.ndarray) -> sc.Observable:
    """‖factor · (y − centre)‖²."""
    return sc.Observable("V", lambda state: jnp.sum((factor @ (state.y - centre)) ** 2))


def _dissipative(random: Random) -> tuple[np.ndarray, float]:
    """A matrix A, and the best rate of ‖y‖² under dy = Ay dt."""
    factor, twist = random.standard_normal((2, SIZE, SIZE)) / 2
    A = -factor @ factor.T - 0.2 * np.eye(SIZE) + (twist - twist.T) / 2
    return A, float(np.linalg.eigvalsh(-A - A.T)[0])


def _both_rates(claim: str, run: sc.Run, V: sc.Observable, best: float, random: Random) -> Iterator[Outcome]:
    yield Outcome.of(f"{claim}, at its best rate", True, sc.check_decay(run, best, level=LEVEL, function=V))
    false = sc.check_decay(run, best * too_high(random), function=V, dynkin=False)
    yield Outcome.of(f"{claim}, above its best rate", False, false)


def linear(random: Random) -> Iterator[Outcome]:
    """An affine drift, and a quadratic V whose weights differ by up to 10¹², along the axes or not."""
    A, best = _dissipative(random)
    axes = rotation(random, SIZE) if random.random() < 0.5 else np.eye(SIZE)
    factor = np.geomspace(1, spread(random, 1e-6, 1), SIZE)[:, None] * axes
    F = np.linalg.solve(factor, A @ factor)
    centre = _start(random)
    shocks = np.linalg.inv(factor) * spread(random, 0.003, 0.5)
    start = centre + np.linalg.solve(factor, _start(random))
    sde = sc.SDE(lambda t, y: F @ (y - centre), lambda t, y: shocks, start, noise_dim=SIZE)
    run = simulated(sde, best, random, [], longest_step=0.3)
    # F is rounded, which moves its best rate by about the rounding times the condition number of V.
    rounding = 100 * np.finfo(float).eps * np.linalg.cond(factor) ** 2 * (axes[0, 1] != 0)
    V = _squared(factor, centre)
    yield Outcome.of("Linear, at its best rate", True, sc.check_decay(run, best * (1 - rounding), function=V))
    false = sc.check_decay(run, best * (too_high(random) + rounding), function=V, dynkin=False)
    yield Outcome.of("Linear, above its best rate", False, false)


def conserved(random: Random) -> Iterator[Outcome]:
    """Averaging on a weighted triangle. The claim is true only if the noise leaves the average alone."""
    weights = np.triu(random.uniform(0.2, 1, (SIZE, SIZE)), 1)
    laplacian = scipy.sparse.csgraph.laplacian(weights + weights.T)
    best = 2 * float(np.linalg.eigvalsh(laplacian)[1])
    centring = np.eye(SIZE) - 1 / SIZE
    start = centring @ _start(random)
    level = spread(random, 0.003, 0.5)
    V = _squared(np.eye(SIZE), np.zeros(SIZE))
    for claim, leak in (
        ("Noise that keeps the average", 0.0),
        ("Noise that moves the average", spread(random, 1e-6, 1)),
    ):
        shocks = level * (centring + leak / SIZE)
        sde = sc.SDE(lambda t, y: -laplacian @ y, lambda t, y, shocks=shocks: shocks, start, noise_dim=SIZE)
        run = simulated(sde, best, random, [])
        yield Outcome.of(claim, not leak, sc.check_decay(run, best, level=LEVEL, function=V))


def nonlinear(random: Random) -> Iterator[Outcome]:
    """Each of three rotated coordinates u decays at the speed k(1 − depth · dip(u)), which is least at one size of u.

    That size lies anywhere from 10⁻⁶ to 10⁶, whatever the start.
    """
    axes = rotation(random, SIZE)
    speeds = random.uniform(0.5, 2, SIZE)
    depths = random.uniform(0, 0.95, SIZE)
    sizes = np.array([spread(random, 1e-6, 1e6) for _ in range(SIZE)])
    level = spread(random, 0.003, 0.5)

    def drift(t: Scalar, y: Array) -> Array:
        u = axes @ y
        ratio = (u / sizes) ** 2
        dip = 4 * ratio / (1 + ratio) ** 2  # 1 at |u| = size
        return -axes.T @ (speeds * (1 - depths * dip) * u)

    best = 2 * float(np.min(speeds * (1 - depths)))
    sde = sc.SDE(drift, lambda t, y: level * jnp.ones(SIZE), _start(random))
    run = simulated(sde, best, random, [], longest_step=0.3)
    yield from _both_rates("Nonlinear", run, _squared(np.eye(SIZE), np.zeros(SIZE)), best, random)


def multiplicative(random: Random) -> Iterator[Outcome]:
    """dy = Ay dt + Σₖ (Gₖy + gₖ) dBₖ on both sides of mean-square stability, and the same with a bounded bend in gₖ."""
    A, best = _dissipative(random)
    slopes = spread(random, 0.3, 2.5) * random.standard_normal((2, SIZE, SIZE)) / 2
    offsets = spread(random, 0.003, 0.5) * random.standard_normal((SIZE, 2))
    is_stable = dense.mean_square_rate(A, slopes) > 0
    side = "stable" if is_stable else "unstable"
    V = _squared(np.eye(SIZE), np.zeros(SIZE))

    def affine(t: Scalar, y: Array) -> Array:
        return (slopes @ y).T + offsets

    def bent(t: Scalar, y: Array) -> Array:
        return (slopes @ y).T + offsets * jnp.cos(y)[:, None]

    for name, diffusion in (("Affine noise", affine), ("Noise that is affine only far away", bent)):
        sde = sc.SDE(lambda t, y: A @ y, diffusion, _start(random), noise_dim=2)
        run = simulated(sde, best, random, [], longest_step=0.05)
        check = sc.check_decay(run, best, level=LEVEL, function=V)
        yield Outcome.of(f"{name}, {side} in mean square", is_stable, check)
