import math

import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import random_problem

PROBLEM = random_problem()


def descent(scale=1.0):
    """Equal nodes, on which ISMD is gradient descent on Hessian eigenvalues 2, 8 and 20, times scale²."""
    A = scale * np.tile(np.diag([1, 2, 10**0.5]), (4, 1, 1))
    return sc.ISMD(sc.Problem(sc.LeastSquares(A, A.sum(axis=2)), PROBLEM.network), epsilon=1e-12)


def iterations_needed(method, step, tolerance=1e-8):
    errors = sc.iterate(method, step=step, iterations=2000, saves=2001)["distance"][0]
    return np.flatnonzero(~(errors <= tolerance * errors[0]))[-1] + 1


@pytest.mark.parametrize("scale", [1e-2, 1, 1e3])
def test_it_finds_the_best_step_of_gradient_descent(scale):
    best = sc.tune_step(descent(scale))
    assert best.step * scale**2 == pytest.approx(2 / (2 + 20), rel=0.02)
    assert best.iterations == pytest.approx(math.log(1e-8) / math.log(9 / 11), rel=0.05)


def test_a_short_run_gets_the_step_with_the_smallest_error():
    best = sc.tune_step(descent(), iterations=15)
    assert best.iterations is None
    steps = np.linspace(0.05, 0.1, 1000)
    errors = np.linalg.norm((1 - np.outer(steps, [2, 8, 20])) ** 15, axis=1) / 3**0.5
    assert best.step == pytest.approx(steps[errors.argmin()], rel=0.01)
    assert best.error == pytest.approx(errors.min(), rel=0.01)


def test_tuning_the_coupling_matches_a_much_larger_grid():
    best = sc.tune_step(sc.DALM(PROBLEM), also={"epsilon": (1e-3, 1e3)})
    grid = (
        iterations_needed(sc.DALM(PROBLEM, epsilon=epsilon), step)
        for epsilon in np.geomspace(1, 30, 10)
        for step in np.geomspace(0.02, 0.3, 14)
    )
    assert len(best.trials) <= 60 and best.method.epsilon == best.settings["epsilon"]
    assert iterations_needed(best.method, best.step) == pytest.approx(best.iterations, rel=0.05)
    assert best.iterations <= min(grid)


def test_the_budget_and_the_range_are_kept():
    assert len(sc.tune_step(sc.DALM(PROBLEM), trials=7, also={"epsilon": (1e-3, 1e3)}).trials) == 7
    tried = [trial.settings["epsilon"] for trial in sc.tune_step(sc.DALM(PROBLEM), also={"epsilon": (2, 3)}).trials]
    assert (min(tried), max(tried)) == (2, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 2}, "below 1"),
        ({"trials": 0}, "trials"),
        ({"also": ["epsilon"]}, "map names to ranges"),
        ({"also": {"decay": (0.1, 1)}}, "not a numeric argument"),
        ({"also": {"epsilon": (2, 1)}}, "low < high"),
        ({"start": 1e6, "trials": 2}, "no step from"),
        ({"monitor": sc.ConsensusError()}, "positive at the start"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        sc.tune_step(sc.DALM(PROBLEM), **options)
