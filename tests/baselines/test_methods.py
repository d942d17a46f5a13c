import cvxpy
import numpy as np
import pytest

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from sde_consensus.baselines.dpgd import project
from tests.problems import random_problem

PROBLEM, SIMPLEX = random_problem(), random_problem(domain="simplex")
W = np.eye(4) - PROBLEM.network.laplacian.toarray()
X0 = np.random.default_rng(1).dirichlet(np.ones(3), 4)
STEP, SIGMA, COUNT = 0.05, 0.3, 12
X = sc.Observable("x", lambda state: state.x)
TRACKER = sc.Observable("tracker", lambda state: state.tracker)


def gradient(x):
    A, b = PROBLEM.objective.A, PROBLEM.objective.b
    return 2 * np.einsum("nmd,nm->nd", A, np.einsum("nmd,nd->nm", A, x) - b)


def iterates(method, **options):
    return sc.iterate(method, **{"step": STEP, "iterations": COUNT, "monitors": [X], **options})["x"][0]


@pytest.fixture(scope="module")
def noisy():
    """ĝ at iteration k, with the noise that ISMD receives from the same seed."""
    x = iterates(sc.ISMD(PROBLEM, sigma=SIGMA, x0=X0))
    shocks = [x[k + 1] - x[k] + STEP * (gradient(x[k]) + x[k] - W @ x[k]) for k in range(COUNT)]
    assert np.std(shocks) == pytest.approx(SIGMA * STEP**0.5, rel=4 / (2 * np.size(shocks)) ** 0.5)
    return lambda k, point: gradient(point) - shocks[k] / STEP


def nearest_on_simplex(v):
    x = cvxpy.Variable(v.shape)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(x - v)), [x >= 0, cvxpy.sum(x, axis=1) == 1])
    problem.solve(cvxpy.OSQP, eps_abs=1e-13, eps_rel=1e-13, polishing=False, canon_backend=cvxpy.SCIPY_CANON_BACKEND)
    return x.value


def test_dsgt_follows_its_recursion(noisy):
    x, y = [X0], noisy(0, X0)
    for k in range(COUNT - 1):
        x.append(W @ (x[k] - STEP * y))
        y = W @ y + noisy(k + 1, x[k + 1]) - noisy(k, x[k])
    np.testing.assert_allclose(iterates(sc.DSGT(PROBLEM, SIGMA, X0))[:-1], x, atol=1e-12)


def test_extra_follows_its_recursion(noisy):
    x, half = [X0, W @ X0 - STEP * noisy(0, X0)], (np.eye(4) + W) / 2
    for k in range(1, COUNT):
        x.append(x[k] + W @ x[k] - half @ x[k - 1] - STEP * (noisy(k, x[k]) - noisy(k - 1, x[k - 1])))
    np.testing.assert_allclose(iterates(sc.EXTRA(PROBLEM, SIGMA, X0)), x, atol=1e-12)


def test_nids_follows_its_recursion(noisy):
    x, half = [X0, X0 - STEP * noisy(0, X0)], (np.eye(4) + W) / 2
    for k in range(1, COUNT):
        x.append(half @ (2 * x[k] - x[k - 1] - STEP * (noisy(k, x[k]) - noisy(k - 1, x[k - 1]))))
    np.testing.assert_allclose(iterates(sc.NIDS(PROBLEM, SIGMA, X0)), x, atol=1e-12)


def test_dalm_follows_its_recursion(noisy):
    x, lam, L = [X0], 0 * X0, 2 * (np.eye(4) - W)
    for k in range(COUNT):
        x.append(x[k] - STEP * (noisy(k, x[k]) + L @ x[k] + L @ lam))
        lam = lam + STEP * L @ x[k + 1]
    np.testing.assert_allclose(iterates(sc.DALM(PROBLEM, SIGMA, epsilon=2, x0=X0)), x, atol=1e-12)


def test_dpgd_follows_its_recursion(noisy):
    x = [np.eye(3)[[0, 0, 0, 0]]]
    for k in range(COUNT):
        x.append(nearest_on_simplex(W @ x[k] - STEP / (k + 1) ** 0.75 * noisy(k, W @ x[k])))
    assert np.min(x[1:]) < 1e-12
    np.testing.assert_allclose(iterates(sc.DPGD(SIMPLEX, SIGMA, x[0], decay=0.75)), x, atol=1e-10)


def test_projections_are_exact_at_any_scale():
    v = np.random.default_rng(0).standard_normal((6, 20)) * np.geomspace(1e-3, 10, 6)[:, None]
    v[0] = 7.0
    on_simplex, on_orthant = (
        on_host(lambda v, d=d: project(d, v), v[..., None])[..., 0] for d in ("simplex", "orthant")
    )
    np.testing.assert_allclose(on_simplex, nearest_on_simplex(v), atol=1e-10)
    np.testing.assert_array_equal(on_orthant, v.clip(0))
    huge = on_host(lambda v: project("simplex", v), 1e20 * v[1:, :, None])[..., 0]
    np.testing.assert_array_equal(huge, np.eye(20)[v[1:].argmax(axis=1)])


@pytest.mark.parametrize("kind", [sc.DSGT, sc.EXTRA, sc.NIDS, sc.DALM])
def test_exact_methods_reach_the_optimum(kind):
    A, b = np.concatenate(PROBLEM.objective.A), np.concatenate(PROBLEM.objective.b)
    final = iterates(kind(PROBLEM), iterations=100_000)[-1]
    np.testing.assert_allclose(final, np.tile(np.linalg.lstsq(A, b)[0], (4, 1)), atol=1e-9)


def test_dpgd_needs_a_diminishing_step():
    def errors(decay):
        x = iterates(sc.DPGD(SIMPLEX, decay=decay), iterations=40_000, saves=[10_000])
        return np.linalg.norm(x[1:] - SIMPLEX.solution.x, axis=(1, 2))

    (early, late), (biased, still) = errors(0.5), errors(0.0)
    assert late / early == pytest.approx(0.5, abs=0.02)  # the error is proportional to the step
    assert still == pytest.approx(biased) and biased > 20 * late


def test_the_tracker_keeps_the_mean_gradient_under_noise():
    run = sc.iterate(sc.DSGT(PROBLEM, SIGMA, X0), step=STEP, iterations=200, paths=2, monitors=[X, TRACKER])
    gradients = np.array([[gradient(x) for x in path] for path in run["x"]])
    np.testing.assert_allclose(run["tracker"].mean(axis=2), gradients.mean(axis=2), atol=1e-12)
    assert np.abs(run["tracker"] - gradients).max() > 0.1
    assert not np.allclose(run["x"][0], run["x"][1])


def test_monitors_storage_and_sweeps_work(tmp_path):
    monitors = [sc.Distance(), sc.ObjectiveGap(), sc.ConsensusError()]
    run = sc.iterate(sc.DPGD(SIMPLEX, SIGMA, decay=0.6), step=STEP, iterations=50, saves=[3, 10], monitors=monitors)
    assert run.steps.tolist() == [0, 3, 10, 50]
    assert run["distance"][0, -1] == pytest.approx(np.linalg.norm(run.final.x - SIMPLEX.solution.x))
    run.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(sc.replay(sc.load(tmp_path / "run.npz"))["gap"], run["gap"])
    options = {"t_end": 50 * STEP, "dt": STEP, "monitors": monitors}
    same, other = sc.sweep(run.sde, sc.Iteration(), over={"decay": [0.6, 1]}, **options)
    assert same["gap"][0, -1] == run["gap"][0, -1] != other["gap"][0, -1]


def test_a_large_step_is_reported_as_divergence():
    run = sc.iterate(sc.NIDS(PROBLEM), step=10, iterations=1000, monitors=[X])
    assert run.status == "diverged" and "blew up" in run.message


@pytest.mark.parametrize("integrator", [None, sc.EulerMaruyama()])
def test_sde_integrators_refuse_a_baseline(integrator):
    with pytest.raises(ValueError, match="run it with iterate"):
        sc.simulate(sc.EXTRA(PROBLEM), integrator, t_end=1, dt=0.1)


HEAVY = sc.Problem(PROBLEM.objective, sc.Network(PROBLEM.network.adjacency, weights="given"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.DSGT(SIMPLEX), "use DPGD"),
        (lambda: sc.DALM(SIMPLEX), "use DPGD"),
        (lambda: sc.NIDS("problem"), "takes a Problem"),
        (lambda: sc.EXTRA(HEAVY), "eigenvalues below 2"),
        (lambda: sc.DSGT(PROBLEM, sigma=-1), "sigma"),
        (lambda: sc.DPGD(SIMPLEX, decay=1.5), "at most 1"),
        (lambda: sc.DPGD(SIMPLEX, x0=[1, 1, 1]), "outside the simplex"),
        (lambda: sc.DPGD(sc.Problem(sc.WithEntropy(PROBLEM.objective, 1), PROBLEM.network, "simplex")), "entropy"),
        (lambda: sc.iterate(sc.DSGT, step=1, iterations=1), "needs a method"),
        (lambda: sc.iterate(sc.DSGT(PROBLEM), step=1, iterations=1.5), "whole number"),
        (lambda: sc.iterate(sc.DSGT(PROBLEM), step=1, iterations=5, saves=[6]), "from 0 to 5"),
        (lambda: sc.iterate(sc.DSGT(PROBLEM), step=1, iterations=5, refine=1), "use simulate"),
        (lambda: sc.simulate(sc.EPISMD(PROBLEM), sc.Iteration(), t_end=1, dt=1), "use GaussSeidel"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
