"""Claims about the paper's dynamics on data that strain the checks."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

import sde_consensus as sc
from experiments.soundness import dense
from experiments.soundness.draws import Random, graph, rotation, simulated, spread, too_high
from experiments.soundness.outcomes import LEVEL, Outcome
from integrators.arrays import Array

NODES = 3
DIM = 2


def _far_start(random: Random) -> np.ndarray:
    return spread(random, 1, 1e4) * random.standard_normal((NODES, DIM))


def ismd_rate(random: Random) -> Iterator[Outcome]:
    """A rate of the user's for ISMD, whose 𝒟 has a linear term."""
    A = random.standard_normal((NODES, 6, DIM))
    b = spread(random, 0.01, 100) * random.standard_normal((NODES, 6))
    network = graph(random, NODES)
    sde = sc.ISMD(sc.Problem(sc.LeastSquares(A, b), network), sigma=spread(random, 0.003, 1), x0=_far_start(random))
    best = dense.best_ismd_rate(A, b, network.laplacian.toarray())
    run = simulated(sde, best, random, [sc.Lyapunov()])
    yield Outcome.of("ISMD, at its best rate", True, sc.check_decay(run, best, level=LEVEL))
    yield Outcome.of("ISMD, above its best rate", False, sc.check_decay(run, best * too_high(random), dynkin=False))


def heavy_tails(random: Random) -> Iterator[Outcome]:
    """Minibatches of rows from Student's t with 1.5 degrees of freedom, on both sides of mean-square stability."""
    A = random.standard_t(1.5, (NODES, 30, DIM))
    b = A @ random.standard_normal(DIM) + 0.1 * random.standard_normal((NODES, 30))
    network = graph(random, NODES)
    batch = sc.Minibatch(int(random.integers(1, 4)), spread(random, 0.05, 1))
    problem = sc.Problem(sc.LeastSquares(A, b), network)
    sde = sc.EPISMD(problem, sc.Hessian(), sc.DualHessian(), batch, x0=_far_start(random))
    F, rows = dense.preconditioned(A, network.laplacian.toarray())
    is_stable = dense.mean_square_rate(F, dense.minibatch_slopes(rows, batch.size, batch.step, len(F))) > 0
    run = simulated(sde, sc.certify(sde).rate, random, sc.bound_monitors(sde), longest_step=0.05)
    side = "stable" if is_stable else "unstable"
    for check in sc.check_bounds(run, level=LEVEL).checks.values():
        yield Outcome.of(f"Heavy-tailed rows, {side} in mean square", is_stable, check)


def ill_conditioned(random: Random) -> Iterator[Outcome]:
    """Least squares whose Hessians have a condition number of up to 10¹², along no axis."""
    condition = spread(random, 1e4, 1e12)
    columns = np.linalg.qr(random.standard_normal((NODES, 12, DIM)))[0] * random.uniform(1, 1.3, (NODES, 1, DIM))
    A = columns * [condition**0.5, 1.3] @ rotation(random, DIM)
    b = A @ random.standard_normal(DIM) + random.standard_normal((NODES, 12))
    network = graph(random, NODES)
    sigma = float(random.choice([0, spread(random, 0.01, 1)]))
    problem = sc.Problem(sc.LeastSquares(A, b), network)
    sde = sc.EPISMD(problem, sc.Hessian(), sc.DualHessian(), sigma, x0=_far_start(random))
    F, _ = dense.preconditioned(A, network.laplacian.toarray())
    true_rate = -2 * np.linalg.eigvals(F).real.max()
    run = simulated(sde, sc.certify(sde).rate / 3, random, sc.bound_monitors(sde))
    for check in sc.check_bounds(run, level=LEVEL).checks.values():
        yield Outcome.of("Condition number up to 10¹²", True, check, check.rate / true_rate)
    for bound in ("continuous", "tight"):
        check = sc.check_decay(run, true_rate * too_high(random), bound=bound, dynkin=False)
        yield Outcome.of("Condition number up to 10¹², above the true rate", False, check)


def _huber(x: Array, centre: Array, width: Array, ridge: Array) -> Array:
    """Its curvature falls from 1 + ridge at the centre to the ridge far away."""
    return jnp.sum(width**2 * jnp.hypot(1, (x - centre) / width) + ridge * x**2 / 2)


def stated_constants(random: Random) -> Iterator[Outcome]:
    """A `CustomObjective` with its true convexity, and with one that holds only nearer than the start."""
    width = spread(random, 1, 1e3)
    ridge = spread(random, 0.01, 0.3)
    data = random.standard_normal((NODES, DIM)), np.full(NODES, width), np.full(NODES, ridge)
    network = graph(random, NODES)
    start = width * random.uniform(2, 10, (NODES, DIM))
    for claim, convexity in (("True constants", ridge), ("A convexity that fails on the way", ridge + 0.5)):
        objective = sc.CustomObjective(_huber, data, DIM, convexity=convexity, smoothness=1 + ridge)
        sde = sc.EPISMD(sc.Problem(objective, network), sigma=0.1, x0=start)
        is_true = convexity == ridge
        try:
            run = simulated(sde, sc.certify(sde, bound="tight").rate, random, [sc.TightLyapunov()])
        except ValueError as refusal:
            yield Outcome(claim, is_true, "violated", str(refusal))
        else:
            yield Outcome.of(claim, is_true, sc.check_decay(run, bound="tight", level=LEVEL))
