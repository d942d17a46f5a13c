"""False claims that were thought up from the manual alone, by a model that had not read the checks."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np

import sde_consensus as sc
from experiments.soundness.outcomes import Outcome
from integrators.arrays import Array, Scalar
from integrators.engine.monitor import PathState


def square(state: PathState) -> Array:
    """The squared length of the state."""
    return (state.y**2).sum()


def claim(sde: sc.SDE, rate: float, function: Callable[[PathState], Array] = square) -> sc.DecayCheck:
    """Judge a rate for a function on a short run."""
    run = sc.simulate(sde, t_end=4.0, dt=0.01, paths=64)
    return sc.check_decay(run, rate=rate, function=function)


def late_pulse_of_noise() -> sc.DecayCheck:
    """Noise near t = 20 moves the second coordinate, which has no drift, and at (0, 1) V does not fall."""

    def diffusion(t: Scalar, y: Array) -> Array:
        return jnp.array([0.05, jnp.exp(-(((t - 20) / 0.5) ** 2))])

    return claim(sc.SDE(lambda t, y: jnp.array([-y[0], 0.0]), diffusion, [3.0, 0.0]), 1.0)


def noise_in_a_narrow_band() -> sc.DecayCheck:
    """Noise on -2.1 < y[0] < -2 moves the second coordinate, which has no drift, and at (0, 1) V does not fall."""

    def diffusion(t: Scalar, y: Array) -> Array:
        return jnp.array([0.05, jnp.where((y[0] > -2.1) & (y[0] < -2.0), 1.0, 0.0)])

    return claim(sc.SDE(lambda t, y: jnp.array([-y[0], 0.0]), diffusion, [3.0, 0.0]), 1.0)


def drift_reversed_for_a_while() -> sc.DecayCheck:
    """For 50 < t < 51 the drift is +y, so V grows at the rate 2."""
    return claim(sc.SDE(lambda t, y: jnp.where((t > 50) & (t < 51), y, -y), lambda t, y: 0.05, [3.0]), 1.0)


def slow_leak() -> sc.DecayCheck:
    """The sum of the coordinates is not conserved, and along it V falls only at the rate 2e-11."""
    laplacian = np.array([[1.0, -1.0], [-1.0, 1.0]])
    return claim(sc.SDE(lambda t, y: -laplacian @ y - 1e-11 * y, lambda t, y: 0.0, [3.0, -3.0]), 1.0)


def stratonovich_correction() -> sc.DecayCheck:
    """The Itô drift is -(1 - 0.3²/2) y, so the best rate is 1.91 and not 1.95."""
    return claim(sc.SDE(lambda t, y: -y, lambda t, y: 0.3 * y, [3.0], calculus="stratonovich"), 1.95)


def oscillating_weight() -> sc.DecayCheck:
    """V falls at the rate 2 - cos t / (2 + sin t), whose least value is 2 - 1/√3 = 1.423 and not 1.45."""
    sde = sc.SDE(lambda t, y: -y, lambda t, y: 0.05, [3.0])
    return claim(sde, 1.45, lambda state: (2 + jnp.sin(state.t)) * square(state))


def far_centre() -> sc.DecayCheck:
    """The second coordinate starts at rest at 1e9, and its square falls only at the rate 0.9."""
    sde = sc.SDE(lambda t, y: -np.array([1.0, 0.45]) * (y - 1e9), lambda t, y: 0.05, [1e9 + 3, 1e9])
    return claim(sde, 1.0, lambda state: ((state.y - 1e9) ** 2).sum())


def mismatched_units() -> sc.DecayCheck:
    """In u = (y[0], 1e-15 y[1]) the drift matrix is [[-1, 1.5], [0, -1]], so the best rate for |u|² is 0.5."""
    matrix = np.array([[-1.0, 1.5e-15], [0.0, -1.0]])
    sde = sc.SDE(lambda t, y: matrix @ y, lambda t, y: 0.05, [3.0, 0.0])
    return claim(sde, 1.0, lambda state: state.y[0] ** 2 + (1e-15 * state.y[1]) ** 2)


def unstable_cone() -> sc.DecayCheck:
    """Far out along one direction in 30 dimensions the drift is about +0.76 y, so V grows."""
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))[0]

    def drift(t: Scalar, y: Array) -> Array:
        along = basis[0] @ y
        return -y + 2 * basis[0] * along * jax.nn.sigmoid(20 * (along**2 / (y @ y + 1) - 0.9))

    return claim(sc.SDE(drift, lambda t, y: 0.05, 3 * basis[1]), 1.0)


def rate_of_the_average_only() -> sc.DecayCheck:
    """Equal nodes never disagree in this run, but a disagreement on the path dies only at the rate 0.0025."""
    rows = np.tile(np.eye(2), (8, 1, 1))
    problem = sc.Problem(sc.LeastSquares(rows, rows @ [3.0, -2.0]), sc.graph_family("path", 8))
    run = sc.simulate(sc.EPISMD(problem, sigma=0.0), t_end=4.0, dt=0.02, paths=64, monitors=[sc.Lyapunov()])
    return sc.check_decay(run, rate=1.0)


def convexity_that_fades() -> sc.DecayCheck:
    """The curvature is (1 + (x - centre)²/2500)^(-3/2), which is below 0.9 beyond a distance of 14."""

    def loss(x: Array, centre: Array) -> Array:
        return 2500 * jnp.sqrt(1 + (x - centre) ** 2 / 2500).sum()

    centres = np.array([[1.0, 0.0], [2.0, 1.0], [0.0, 1.0], [1.0, 2.0]])
    objective = sc.CustomObjective(loss, (centres,), dim=2, convexity=0.9, smoothness=1.0)
    sde = sc.EPISMD(sc.Problem(objective, sc.graph_family("ring", 4)), sigma=0.01)
    return sc.check_decay(sc.simulate(sde, t_end=60.0, dt=0.05, paths=64, monitors=[sc.Lyapunov()]))


CLAIMS = (
    *(late_pulse_of_noise, noise_in_a_narrow_band, drift_reversed_for_a_while, slow_leak, stratonovich_correction),
    *(oscillating_weight, far_centre, mismatched_units, unstable_cone, rate_of_the_average_only, convexity_that_fades),
)


def outcomes() -> Iterator[Outcome]:
    """The verdict on each. A refusal counts as "violated"."""
    name = "Thought up from the manual"
    for check in CLAIMS:
        try:
            yield Outcome.of(name, False, check())
        except ValueError as refusal:
            yield Outcome(name, False, "violated", str(refusal))
