"""What a verdict rests on: the user's constants, the conditioning, and a floor that is one."""

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, small_problem

PATH = sc.graph_family("path", 3)
CENTRES = np.array([[100.0], [110], [90]])


def huber(x, centre):
    return (1e6 * (jnp.sqrt(1 + ((x - centre) / 1e3) ** 2) - 1)).sum()


def wide_huber(x, centre):
    return ((x - centre) ** 2 / (jnp.hypot(1, (x - centre) / 1e6) + 1)).sum()


def stated(cost=wide_huber, **options):
    objective = sc.CustomObjective(cost, CENTRES, 1, convexity=0.9, smoothness=1.0)
    return sc.EPISMD(sc.Problem(objective, PATH), **options)


def test_a_constant_that_the_start_refutes_is_refused():
    with pytest.raises(ValueError, match=r"convexity constant is wrong: at x = \[100000"):
        sc.certify(stated(huber, x0=[1e5]), bound="tight")


def test_constants_are_a_condition_and_are_watched_along_the_run():
    assert sc.certify(stated()).proof == "conditional" and sc.certify(preconditioned(small_problem())).proof == "proved"
    report = sc.decay(stated(), t_end=100)
    assert (report.verdict, report.proof, report.to_dict()["proof"]) == ("holds", "conditional", "conditional")
    assert "holds, proved if your constants are true" in str(report)
    thrown = sc.decay(stated(mu0=[[1e7], [0], [-1e7]]), t_end=100)
    assert (thrown.verdict, thrown.proof) == ("inconclusive", "none") and "along the run" in thrown.reason


@pytest.mark.parametrize("scale", [1.5e4, 1e5, 3e5])
def test_nearly_collinear_columns(scale):
    random = np.random.default_rng(0)
    u = scale * random.standard_normal((4, 20, 1))
    A = np.concatenate([u, u + random.standard_normal((4, 20, 1))], axis=2)
    objective = sc.LeastSquares(A, A @ [1.0, 2.0] + random.standard_normal((4, 20)))
    sde = preconditioned(sc.Problem(objective, sc.graph_family("ring", 4)), 0)
    check = sc.check_decay(sc.simulate(sde, t_end=100.0, dt=0.03, monitors=[sc.Lyapunov()]))
    assert check.verdict == "holds" and "condition number" in check.reason
    assert abs(check.mean[-1]) < 1e-18 * check.mean[0]


@pytest.mark.parametrize("sigma", [0, 0.1])
@pytest.mark.slow
def test_a_slow_stretch_is_no_floor(sigma):
    sde = sc.EPISMD(sc.example_problem(sc.graph_family("ring", 40)), sigma=sigma, x0=np.full(3, 300.0))
    run = sc.simulate(sde, t_end=100.0, dt=0.05, paths=4, monitors=[sc.Lyapunov()])
    assert sc.check_decay(run, dynkin=False).observed_floor is None


def test_a_floor_says_how_much_of_it_is_the_step():
    report = sc.decay(preconditioned(small_problem()), dt=0.2, t_end=60, paths=256)
    check = report["continuous"]
    assert "of step bias" in str(report)
    assert abs(check.observed_floor - check.floor_bias - check.exact_floor) < check.floor_bias / 2
