import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from tests.problems import random_problem, random_rows, random_spd

PATH = sc.graph_family("path", 4)


def kkt_residual(problem):
    x, gradient = problem.solution.x, problem.solution.gradient.sum(axis=0)
    slack = gradient - (x @ gradient if problem.domain == "simplex" else 0)
    scale = np.abs(problem.solution.gradient).sum(axis=0).max()
    return (
        np.abs(np.where((np.abs(x) < 1e-250) & (problem.domain != "reals"), np.minimum(slack, 0), slack)).max() / scale
    )


@pytest.mark.parametrize("loss", ["squares", "logistic"])
@pytest.mark.parametrize(
    ("domain", "entropy"), [("reals", 0), ("simplex", 0), ("orthant", 0), ("simplex", 0.1), ("orthant", 0.1)]
)
def test_optimum_matches_cvxpy(loss, domain, entropy):
    A, b = random_rows(1, rows=12, dim=8)
    A, rows, x = 3 * A, 3 * A.reshape(-1, 8), cp.Variable(8)
    if loss == "squares":
        objective, cost = sc.LeastSquares(A, 5 * b, ridge=0.2), cp.sum_squares(rows @ x - 5 * b.ravel())
    else:
        objective = sc.Logistic(A, np.sign(b), ridge=0.2)
        cost = cp.sum(cp.logistic(cp.multiply(-np.sign(b).ravel(), rows @ x)))
    cost += 4 * 0.2 * cp.sum_squares(x)
    if entropy:
        objective, cost = sc.WithEntropy(objective, entropy), cost - 4 * entropy * cp.sum(cp.entr(x))
    constraints = {"reals": [], "orthant": [x >= 0], "simplex": [x >= 0, cp.sum(x) == 1]}[domain]
    reference = cp.Problem(cp.Minimize(cost), constraints)
    reference.solve(cp.SCS, eps=1e-10)
    problem = sc.Problem(objective, PATH, domain)
    assert problem.solution.value == pytest.approx(reference.solution.opt_val, rel=1e-8)
    np.testing.assert_allclose(problem.solution.x, x.value, atol=1e-7)
    assert kkt_residual(problem) < 1e-13
    assert problem.solution.interior == (domain == "reals" or entropy > 0)


@given(st.integers(0, 10**6), st.sampled_from(["reals", "simplex", "orthant"]), st.integers(-4, 4), st.booleans())
def test_optimality_conditions_hold_at_any_scale(seed, domain, exponent, collinear):
    A, b = random_rows(seed, rows=12, dim=8)
    A = np.abs(A) + 3 if collinear else A
    assert kkt_residual(sc.Problem(sc.LeastSquares(A * 10.0**exponent, b), PATH, domain)) < 1e-11


@given(st.integers(0, 10**6), st.sampled_from(["simplex", "orthant"]), st.integers(-6, 2), st.booleans())
def test_optimality_conditions_hold_with_any_entropy_weight(seed, domain, exponent, collinear):
    A, b = random_rows(seed, rows=12, dim=8)
    objective = sc.LeastSquares(np.abs(A) + 1 if collinear else 3 * A, 5 * b)
    assert kkt_residual(sc.Problem(sc.WithEntropy(objective, 10.0**exponent), PATH, domain)) < 1e-11


@given(st.integers(0, 10**6))
def test_an_optimum_at_the_origin(seed):
    b = np.random.default_rng(seed).standard_normal((4, 1))
    assert abs(sc.Problem(sc.LeastSquares(np.ones((4, 1, 1)), b - b.mean()), PATH).solution.x[0]) < 1e-15


def test_the_separate_minimum_does_not_depend_on_units():
    A, b = random_rows()
    expected = sum(np.linalg.lstsq(block, target)[1][0] for block, target in zip(A, b, strict=True))
    assert sc.Problem(sc.LeastSquares(A * [1e-5, 1, 1e5], b), PATH).separate_minimum == pytest.approx(expected)


def test_the_separate_minimum_matches_cvxpy():
    (A, b), x = random_rows(), cp.Variable((4, 3))
    cost = sum(cp.sum(cp.logistic(cp.multiply(-np.sign(b[i]), A[i] @ x[i]))) for i in range(4))
    value = cp.Problem(cp.Minimize(cost + cp.sum_squares(x) - cp.sum(cp.entr(x))), [x.sum(axis=1) == 1]).solve(
        cp.SCS, eps=1e-10
    )
    problem = sc.Problem(sc.WithEntropy(sc.Logistic(A, b > 0), 1.0), PATH, "simplex")
    assert problem.separate_minimum == pytest.approx(value, rel=1e-8)


def test_a_new_objective_sees_what_its_function_reads_now():
    ridge = {}

    def cost(x, b):
        return jnp.sum((x - b) ** 2) + ridge["now"] * x @ x

    for ridge["now"] in (1.0, 9.0):
        solution = sc.Problem(sc.CustomObjective(cost, np.ones((4, 1)), dim=1), PATH).solution
        assert solution.x[0] == pytest.approx(1 / (1 + ridge["now"]))


def test_a_linear_cost_has_a_vertex_of_the_simplex():
    objective = sc.CustomObjective(lambda x, price: price @ x, np.tile([3.0, 1.0, 2.0], (4, 1)), dim=3)
    assert sc.Problem(objective, PATH, "simplex").solution.x.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "dual",
    [sc.Euclidean(), sc.DualHessian(0.5), sc.Quadratic(random_spd(0, 4, 3)), sc.Quadratic(random_spd(0, 12))],
    ids=repr,
)
@pytest.mark.parametrize("domain", ["reals", "simplex"])
def test_the_optimal_multiplier_is_where_the_dynamics_go(dual, domain):
    problem = sc.example_problem(sc.graph_family("complete", 4), domain=domain)
    mu0 = np.random.default_rng(0).standard_normal((4, 3)) / 10
    primal = sc.Entropy() if domain == "simplex" else sc.Euclidean()
    sde = sc.EPISMD(problem, primal, dual, eta=0.5, epsilon=2.0, mu0=mu0 - mu0.mean(axis=0))
    final = sc.simulate(sde, t_end=4000, dt=0.1).final
    for name in ("x", "lam", "mu"):
        np.testing.assert_allclose(getattr(final, name)[0], getattr(sde.optimum, name), atol=1e-10)


def test_the_multiplier_on_the_boundary_satisfies_the_kkt_conditions():
    problem = random_problem(3, "orthant", dim=5)
    sde = sc.EPISMD(problem, sc.Entropy())
    normal = problem.solution.gradient + problem.network.laplacian @ sde.optimum.lam
    assert not problem.solution.interior and normal.min() > -1e-13
    np.testing.assert_allclose(normal * problem.solution.x, 0, atol=1e-13)


def test_built_in_objectives_match_automatic_differentiation():
    A, b = random_rows(dim=5)
    x = np.random.default_rng(0).uniform(0.1, 2, (4, 5, 3))
    pairs = [
        (sc.LeastSquares(A, b, 0.3), lambda x, A, b: jnp.sum((A @ x - b) ** 2) + 0.3 * x @ x),
        (sc.Logistic(A, b > 0, 0.3), lambda x, A, b: jax.nn.softplus(-jnp.sign(b) * (A @ x)).sum() + 0.3 * x @ x),
        (sc.WithEntropy(sc.LeastSquares(A, b), 2), lambda x, A, b: jnp.sum((A @ x - b) ** 2) + 2 * x @ jnp.log(x)),
    ]
    for objective, function in pairs:
        reference = sc.CustomObjective(function, (A, b), dim=5)
        for name in ("values", "gradient", "hessians"):
            assert np.abs(on_host(getattr(objective, name), x) - on_host(getattr(reference, name), x)).max() < 1e-12
        centre = x[..., :1]
        for near in (x, centre + 1e-9 * x):
            values = (on_host(each.divergence, near, centre) for each in (objective, reference))
            np.testing.assert_allclose(*values, rtol=1e-5, atol=1e-30)


@pytest.mark.parametrize("kind", [sc.LeastSquares, sc.Logistic])
def test_unequal_rows_give_the_optimum_of_the_pooled_data(kind):
    A, b = random_rows()
    cuts = [1, 4, 15]
    uneven = kind(np.split(A.reshape(-1, 3), cuts), np.split(np.sign(b).ravel(), cuts))
    even, ragged = (sc.Problem(each, PATH).solution for each in (kind(A, np.sign(b)), uneven))
    np.testing.assert_allclose(ragged.x, even.x, rtol=1e-12)
    assert ragged.value == pytest.approx(even.value, rel=1e-13)


A, b = random_rows()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sc.LeastSquares(A, b[:, 1:]), "shapes disagree"),
        (lambda: sc.LeastSquares([A[0], A[1, 1:, 1:]], [b[0], b[1, 1:]]), "disagree at node 1"),
        (lambda: sc.LeastSquares(A, np.where(b > 1, np.nan, b)), "b holds NaN"),
        (lambda: sc.LeastSquares(A, b, ridge=-1), "ridge must be"),
        (lambda: sc.Logistic(A, b), "two classes"),
        (lambda: sc.Problem(sc.LeastSquares(A[1:], b[1:]), PATH), "3 nodes but the network has 4"),
        (lambda: sc.Problem(sc.LeastSquares(A, b), PATH, "ball"), "domain must be one of"),
        (lambda: sc.Problem(sc.WithEntropy(sc.LeastSquares(A, b), 1), PATH), "entropy term needs"),
        (lambda: sc.Problem(sc.LeastSquares(A[..., [0, 0, 1]], b), PATH).solution, "not unique"),
        (lambda: sc.Problem(sc.Logistic(A, np.sign(A[..., 0]), ridge=0), PATH).solution, "add a ridge"),
        (lambda: sc.CustomObjective(lambda x, a: x, b, dim=2), "must return a scalar"),
    ],
)
def test_bad_problems(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
