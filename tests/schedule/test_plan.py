"""A run lasts as long as the dynamics need, within a budget that is counted."""

import logging
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import sde_consensus as sc
from integrators.schemes.exact_sampler import transition
from sde_consensus.schedule import suggest
from sde_consensus.schedule.cost import seconds
from sde_consensus.schedule.plan import Request, plan_run


def loose(sigma=0.002):
    """A weak ridge makes the proved rate far lower than the true one."""
    problem = sc.example_problem(sc.graph_family("ring", 4), loss="logistic", ridge=0.02)
    return sc.EPISMD(problem, sc.Hessian(), sc.DualHessian(), sigma=sigma)


def stiff(sigma=1e-4):
    A = np.random.default_rng(0).standard_normal((4, 8, 2)) * [30, 1]
    return sc.EPISMD(sc.Problem(sc.LeastSquares(A, A @ [1.0, -2.0] + 1), sc.graph_family("path", 4)), sigma=sigma)


def run_of(sde, t_end, **options):
    return sc.simulate(sde, t_end=t_end, dt=0.05, paths=16, monitors=[sc.Lyapunov()], **options)


@pytest.fixture
def frugal(monkeypatch):
    monkeypatch.setattr(suggest, "CHEAP", 0.01)


@pytest.mark.parametrize(("sigma", "level"), [(0.002, "the bound's floor"), (0.0, "1e-08 of its start")])
def test_a_mean_that_has_arrived_under_the_floor_holds(sigma, level):
    sde = loose(sigma)
    short = sc.check_decay(run_of(sde, 2.0), dynkin=False)
    assert short.verdict == "inconclusive" and f"at least {short.needed_horizon:g}" in short.reason

    check = sc.check_decay(run_of(sde, 120.0), dynkin=False)
    assert check.bound[-1] > check.bound[0] / 2  # so the bound's own fall would not have done
    assert check.verdict == "holds" and level in check.reason
    late = check.times >= 60
    assert (check.mean + check.band)[late].max() <= max(check.floor, 1e-8 * check.mean[0])


def test_arrival_does_not_count_for_a_users_rate_or_under_a_high_floor():
    sde = loose()
    certificate = sc.certify(sde)
    run = run_of(sde, 120.0)
    assert sc.check_decay(run, 0.9 * certificate.rate, dynkin=False).verdict == "inconclusive"

    sigma = 0.002 * (0.6 * run.mean("V")[0] / certificate.floor) ** 0.5
    high = sc.check_decay(run_of(loose(sigma), 120.0), dynkin=False)
    assert (high.mean + high.band)[high.times >= 60].max() < high.floor
    assert high.verdict == "inconclusive" and "cannot halve" in high.reason


def test_a_mean_must_stay_under_the_floor_for_the_whole_last_half():
    sde = loose()
    long = sc.check_decay(run_of(sde, 120.0, saves=241), dynkin=False)
    crossing = long.times[np.argmax(long.mean < long.floor)]
    assert sc.check_decay(run_of(sde, 1.5 * crossing), dynkin=False).verdict == "inconclusive"
    assert sc.check_decay(run_of(sde, 2.5 * crossing), dynkin=False).verdict == "holds"


def test_a_costly_horizon_comes_from_the_noise_free_path(frugal):
    report = sc.decay(loose())
    assert report.verdict == report["tight"].verdict == "holds"
    assert report.schedule.t_end < 0.5 / report["continuous"].rate


def test_a_run_beyond_the_budget_is_begun_and_its_advice_works(frugal, monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(suggest, "BUDGET", 1e-4)
    monkeypatch.setattr(suggest, "_LEAST_STEPS", 10)
    monkeypatch.setattr("sde_consensus.report.decay_report.BUDGET", 1e-4)
    with caplog.at_level(logging.INFO, "sde_consensus"):
        report = sc.decay(loose())
    assert re.match(r"The plan is \d+ paths of 5 gauss-seidel steps .* about \d+ s.*budget", caplog.messages[0])
    assert report.verdict == "inconclusive" and re.search(r"that takes about \d+ s", report.reason)
    report.plot(tmp_path / "part.png")
    monkeypatch.undo()
    advised = float(re.search(r"t_end of at least (\S+);", report.reason)[1])
    assert sc.decay(loose(), t_end=advised, paths=16).verdict == "holds"


def test_stiff_linear_dynamics_are_sampled_exactly():
    report = sc.decay(stiff())
    check = report["continuous"]
    assert (report.integrator.name, report.verdict, report.schedule.steps) == ("exact", "holds", 200)
    assert report.schedule.dt > 1000 * sc.stable_step(stiff())
    assert (np.abs(check.mean - check.exact) <= check.band + 1e-8 * check.exact).all()
    assert report["averaged"].verdict == "inconclusive"  # the long steps cannot give a time average


@pytest.mark.parametrize(
    "given", [{"integrator": sc.GaussSeidel()}, {"dt": 1e-5}, {"bound": "discrete"}, {"bound": "averaged"}]
)
def test_a_users_integrator_or_step_is_not_replaced(given):
    assert plan_run(stiff(), Request(**given)).integrator.name == "gauss-seidel"


def test_a_long_exact_step_keeps_the_digits_of_its_slow_modes():
    rates = np.array([1e3, 1.0, 1e-6])
    dt = 1e6
    step = transition(-np.diag(rates), np.ones((3, 1)), np.eye(3), dt)
    covariance = dt * (step.of_W @ step.of_W.T + step.of_H @ step.of_H.T / 12) + step.of_rest @ step.of_rest.T
    np.testing.assert_allclose(np.diag(step.flow), np.exp(-rates * dt), atol=1e-14)
    np.testing.assert_allclose(step.offset[:, 0], -np.expm1(-rates * dt) / rates, rtol=1e-13)
    np.testing.assert_allclose(np.diag(covariance), -np.expm1(-2 * rates * dt) / (2 * rates), rtol=1e-12)


def test_an_exact_step_agrees_with_the_matrix_exponential():
    A, G, b = np.split(np.random.default_rng(1).standard_normal((4, 7)), [4, 6], axis=1)
    step = transition(A, b, G, 1.3)
    flow, corner = np.hsplit(scipy.linalg.expm(1.3 * np.block([[A, G @ G.T], [0 * A, -A.T]]))[:4], 2)
    covariance = 1.3 * (step.of_W @ step.of_W.T + step.of_H @ step.of_H.T / 12) + step.of_rest @ step.of_rest.T
    np.testing.assert_allclose(step.flow, flow, rtol=1e-11)
    np.testing.assert_allclose(step.offset, np.linalg.solve(A, (flow - np.eye(4)) @ b), rtol=1e-11)
    np.testing.assert_allclose(covariance, corner @ flow.T, rtol=1e-10)


@pytest.mark.parametrize("build", [loose, stiff])
def test_a_checkpoint_keeps_the_schedule_that_it_began_with(build, frugal, tmp_path, monkeypatch):
    first = sc.decay(build(), checkpoint=tmp_path)
    monkeypatch.setattr(suggest, "CHEAP", 1e9)
    monkeypatch.setattr(suggest, "_COMFORTABLE", 1e-3)
    assert plan_run(build(), Request()).schedule != first.schedule
    assert sc.decay(build(), checkpoint=tmp_path).to_dict() == first.to_dict()


def test_the_cost_counts_the_rows_that_a_step_reads():
    def cost(kind, rows):
        A = np.random.default_rng(0).standard_normal((4, rows, 5))
        problem = sc.Problem(kind(A, np.sign(A[..., 0])), sc.graph_family("ring", 4))
        return seconds(sc.EPISMD(problem, sigma=0.1), sc.GaussSeidel(), 1000, 16)

    assert cost(sc.LeastSquares, 10_000) == cost(sc.LeastSquares, 10)
    assert 9 < cost(sc.Logistic, 10_000) / cost(sc.Logistic, 1000) < 10


def test_the_suggested_step_is_for_the_integrator_that_simulate_takes():
    A = np.random.default_rng(0).standard_normal((4, 8, 2))
    problem = sc.Problem(sc.LeastSquares(A, A[..., 0]), sc.graph_family("ring", 4))
    sde = sc.EPISMD(problem, dual=sc.Quadratic(1e-4), sigma=1e-4, eta=0.01)  # its modes oscillate, with little damping
    schedule = sc.suggest_schedule(sde, t_end=100.0)
    assert schedule == sc.suggest_schedule(sde, sc.GaussSeidel(), t_end=100.0)
    assert schedule.dt > 50 * sc.suggest_schedule(sde, sc.EulerMaruyama(), t_end=100.0).dt


def test_ismd_without_noise_gets_a_horizon_that_decides():
    sde = sc.ISMD(sc.example_problem(loss="logistic"), sc.Hessian(), sigma=0.0)
    assert sc.decay(sde).verdict == "holds"


@pytest.mark.slow
def test_a_regional_bound_that_tests_nothing_leaves_the_verdict_to_the_averaged_one():
    problem = sc.example_problem(domain="simplex")
    problem = sc.Problem(sc.WithEntropy(problem.objective, 1.0), problem.network, "simplex")
    report = sc.decay(sc.EPISMD(problem, sc.Entropy(), sc.DualHessian(), sigma=0.1), t_end=0.5, paths=32)
    assert report["tight"].verdict == "inconclusive"
    assert report.verdict == "holds" and "Verdict (Averaged bound" in str(report)


@pytest.mark.parametrize("paths_of_weights", [1, 3])
@pytest.mark.parametrize("entropy", [0.0, 0.7])
def test_the_trace_without_hessians_is_that_of_automatic_differentiation(paths_of_weights, entropy):
    random = np.random.default_rng(0)
    objective = sc.example_problem(sc.graph_family("ring", 4), dim=6, loss="logistic").objective
    if entropy:
        objective = sc.WithEntropy(objective, entropy)
    x = random.uniform(0.1, 1, (4, 6, 3))
    weights = random.standard_normal((4, 6, 6, paths_of_weights))
    weights = weights + weights.swapaxes(1, 2)
    with jax.enable_x64(True):
        hessians = jnp.einsum("nipnjp->nijp", jax.hessian(lambda x: objective.values(x).sum())(jnp.asarray(x)))
        np.testing.assert_allclose(objective.hessians(x), hessians, atol=1e-12)
        np.testing.assert_allclose(objective.hessian_trace(x, weights), (hessians * weights).sum((0, 1, 2)), rtol=1e-11)
