import numpy as np
import pytest
import scipy.linalg
import scipy.special

import sde_consensus as sc
from tests.problems import random_problem

X = sc.Observable("x", lambda state: state.x)


def test_it_follows_the_remark_with_dense_matrices():
    """In λ, with Q and R built and solved at each step. Only Lλ counts, so any β gives the same x."""
    problem = sc.example_problem(sc.graph_family("path", 4), loss="logistic", ridge=0.1)
    A, y, step, epsilon = problem.objective.A, problem.objective.y, 0.5, 2.0
    L = epsilon * np.kron(problem.network.laplacian.toarray(), np.eye(3))
    L_beta = L + 0.3 * np.kron(np.full((4, 4), 1 / 4), np.eye(3))
    x, lam = [np.random.default_rng(0).standard_normal(12) / 2], np.zeros(12)
    for _ in range(12):
        wrong = scipy.special.expit(-y * np.einsum("nmd,nd->nm", A, x[-1].reshape(4, 3)))
        gradient = -np.einsum("nm,nmd->nd", y * wrong, A).ravel() + 0.2 * x[-1]
        H = scipy.linalg.block_diag(*np.einsum("nm,nmi,nmj->nij", wrong * (1 - wrong), A, A)) + 0.2 * np.eye(12)
        x.append(x[-1] - step * np.linalg.solve(H, gradient + L @ x[-1] + L @ lam))
        lam = lam + step * np.linalg.solve(L_beta @ np.linalg.solve(H, L_beta), L @ x[-1])
    method = sc.NewtonEPISMD(problem, x0=x[0].reshape(4, 3), epsilon=epsilon)
    run = sc.iterate(method, step=step, iterations=12, monitors=[X])
    np.testing.assert_allclose(run["x"][0].reshape(13, 12), x, atol=1e-11)


def test_for_least_squares_it_is_epismd_on_the_same_noise_and_with_any_weights():
    given = random_problem()
    problem = sc.Problem(given.objective, sc.Network(given.network.adjacency, weights="given"))
    methods = sc.NewtonEPISMD(problem, 0.3), sc.EPISMD(problem, sc.Hessian(), sc.DualHessian(), 0.3)
    ours, frozen = (sc.iterate(each, step=0.05, iterations=12, paths=2, monitors=[X])["x"] for each in methods)
    np.testing.assert_allclose(ours, frozen, atol=1e-12)


def test_it_needs_29_steps_on_the_heart_data_where_frozen_maps_need_87(data):
    network = sc.read_network(data / "graphs/Abilene.gml")
    shards = sc.split_table(sc.read_table(data / "tables/heart_scale"), network.names)
    problem = sc.Problem(sc.Logistic(shards.A, shards.b, ridge=1), network)
    following, frozen = sc.NewtonEPISMD(problem), sc.EPISMD(problem, sc.Hessian(), sc.DualHessian())
    errors = [sc.iterate(each, step=0.7, iterations=100, saves=101).mean("distance") for each in (following, frozen)]
    assert [np.argmax(each < 1e-8 * each[0]) for each in errors] == [29, 87]
    tuning = sc.tune_step(following, iterations=100, trials=12, start=0.7, also={"epsilon": (0.1, 10)})
    assert tuning.iterations <= 29 and tuning.method.epsilon == tuning.settings["epsilon"]


def test_bad_input():
    flat = sc.Problem(sc.LeastSquares(np.ones((2, 1, 2)), np.ones((2, 1))), sc.graph_family("path", 2))
    for call, message in (
        (lambda: sc.NewtonEPISMD(flat), "singular.*add a ridge"),
        (lambda: sc.NewtonEPISMD(random_problem(domain="simplex")), "cannot keep x in the simplex"),
        (lambda: sc.NewtonEPISMD(random_problem(), epsilon=0), "epsilon"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
