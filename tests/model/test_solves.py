"""A solve gives the right answer, or says that it has none."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from sde_consensus.model import laplacian
from tests.problems import preconditioned


def weighted_path(nodes, decades):
    weights = 10 ** np.random.default_rng(0).uniform(-decades, decades, nodes - 1)
    return sc.Network(scipy.sparse.diags_array([weights, weights], offsets=[1, -1]), "given"), weights


def along_path(weights, v):
    """L⁺v: each edge carries the sum of what lies before it."""
    flows = np.cumsum(v - v.mean(axis=0), axis=0)[:-1]
    potentials = np.cumsum(np.vstack([0 * v[:1], -flows / weights[:, None]]), axis=0)
    return potentials - potentials.mean(axis=0)


def assert_close(found, exact, digits):
    np.testing.assert_allclose(found, exact, rtol=0, atol=10.0**-digits * np.abs(exact).max())


def test_lambda_is_right_where_weights_span_six_orders():
    network, weights = weighted_path(400, 3)
    b = np.random.default_rng(1).standard_normal((400, 1))
    sde = preconditioned(sc.Problem(sc.LeastSquares(np.ones((400, 1, 1)), b), network), sigma=0.0, epsilon=1e-4)
    exact = along_path(1e-4 * weights, -sde.problem.solution.gradient)
    assert_close(sde.optimum.lam, exact, 9)
    run = sc.simulate(sde, t_end=80, dt=0.5, saves=2, monitors=[sc.Observable("lam", lambda state: state.lam)])
    assert_close(run["lam"][0, -1], run.final.lam[0], 9)
    assert_close(run.final.lam[0], exact, 6)


def test_conjugate_gradients_give_the_solution_or_nan(monkeypatch):
    monkeypatch.setattr(laplacian, "_MOST_FACTORED", 0)
    v = np.random.default_rng(1).standard_normal((200, 3)) * [1, 1e-30, 0]

    def solve(operator, v):
        return operator.solve(v)

    network, weights = weighted_path(200, 1)
    for found, exact in zip(on_host(solve, network.operator(), v).T, along_path(weights, v).T, strict=True):
        assert_close(found, exact, 9)
    assert np.isnan(on_host(solve, weighted_path(200, 8)[0].operator(), v)[:, 0]).all()


def test_the_compiled_solve_can_be_differentiated():
    (network, weights), v = weighted_path(30, 1), np.arange(30.0)[:, None]
    gradient = on_host(lambda operator: jax.grad(lambda u: jnp.sum(v * operator.solve(u)))(v), network.operator())
    assert_close(gradient, along_path(weights, v), 9)


def test_a_solve_on_the_host_is_refined_or_refused():
    v = np.random.default_rng(1).standard_normal((400, 2))
    network, weights = weighted_path(400, 6)
    assert_close(network.algebra.solve(v), along_path(weights, v), 8)
    assert np.isnan(network.algebra.solve(v * [1, np.nan])).all(axis=0).tolist() == [False, True]
    with pytest.raises(ValueError, match="did not converge"):
        weighted_path(400, 12)[0].algebra.solve(v)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, b: jnp.sum((x - b) ** 2 + 3 * jnp.abs(x)), "not smooth"),
        (lambda x, b: jnp.sum(jnp.abs(x - b)), "not smooth"),
        (lambda x, b: jnp.sum((x - b) ** 2) + jnp.linalg.norm(x), "not smooth"),
        (lambda x, b: -jnp.sum((x - b) ** 2), "not convex"),
        (lambda x, b: jnp.sum(jnp.exp(x - b)), "no minimiser"),
    ],
)
def test_a_failed_minimisation_names_its_cause(function, cause):
    objective = sc.CustomObjective(function, [[0.1, 5.0], [0.3, 4.0], [-0.1, 7.0]], 2)
    with pytest.raises(ValueError, match=cause) as caught:
        _ = sc.Problem(objective, sc.graph_family("path", 3)).solution
    assert ("convex" in str(caught.value)) == (cause == "not convex")


def test_a_start_with_a_sum_is_told_a_remedy_that_works():
    mu0 = np.arange(36.0).reshape(12, 3)
    with pytest.raises(ValueError, match=r"sum reaches 222.*mu0 - mu0.mean\(axis=0\)"):
        preconditioned(sc.example_problem(), mu0=mu0)
    preconditioned(sc.example_problem(), mu0=mu0 - mu0.mean(axis=0))
