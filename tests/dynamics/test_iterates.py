import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import sde_consensus as sc
from tests.dense import Dense
from tests.problems import random_problem, random_rows, random_spd

STEPS = [0.02] * 30 + [0.01]
SHARED, BLOCKS, FULL = random_spd(1, 3), random_spd(2, 4, 3), random_spd(3, 12)
PRIMALS = {
    "euclidean": ("reals", sc.Euclidean(), lambda dense, z: z),
    "shared": ("reals", sc.Quadratic(SHARED), lambda dense, z: np.linalg.solve(np.kron(np.eye(4), SHARED), z)),
    "blocks": ("reals", sc.Quadratic(BLOCKS), lambda dense, z: np.linalg.solve(scipy.linalg.block_diag(*BLOCKS), z)),
    "full": ("reals", sc.Quadratic(FULL), lambda dense, z: np.linalg.solve(FULL, z)),
    "hessian": ("reals", sc.Hessian(), lambda dense, z: np.linalg.solve(dense.H, z)),
    "simplex": ("simplex", sc.Entropy(), lambda dense, z: dense.softmax(z)),
    "orthant": ("orthant", sc.Entropy(), lambda dense, z: np.exp(z)),
    "custom": ("reals", sc.CustomMap(lambda z: jnp.cosh(z).sum()), lambda dense, z: np.sinh(z)),
}
DUALS = {
    "euclidean": (sc.Euclidean(), lambda dense: dense.identity),
    "blocks": (sc.Quadratic(BLOCKS), lambda dense: np.linalg.inv(scipy.linalg.block_diag(*BLOCKS))),
    "full": (sc.Quadratic(FULL), lambda dense: np.linalg.inv(FULL)),
    "dual-hessian": (sc.DualHessian(beta=0.7), lambda dense: dense.dual_hessian_inverse(0.7)),
}


def dense_of(problem, **scales):
    return Dense(problem.objective.A, problem.objective.b, problem.network.adjacency.toarray(), **scales)


def assert_final(run, expected):
    for name, value in zip(("x", "z", "lam", "mu"), expected, strict=True):
        np.testing.assert_allclose(getattr(run.final, name)[0].ravel(), value, rtol=0, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("dual", DUALS)
@pytest.mark.parametrize("primal", PRIMALS)
def test_both_schemes_match_dense_numpy(primal, dual):
    (domain, primal_map, to_x), (dual_map, R_inverse) = PRIMALS[primal], DUALS[dual]
    problem = random_problem(domain=domain)
    sde, dense = sc.EPISMD(problem, primal_map, dual_map, eta=0.8, epsilon=1.5), dense_of(problem, eta=0.8, epsilon=1.5)
    for split, integrator in enumerate((sc.EulerMaruyama(), sc.GaussSeidel())):
        run = sc.simulate(sde, integrator, t_end=0.61, dt=0.02)
        assert_final(run, dense.epismd(lambda z: to_x(dense, z), R_inverse(dense), STEPS, split))


def test_a_sparse_graph_with_larger_blocks_matches_dense_numpy():
    problem = random_problem(nodes=90, dim=6, family="star")
    sde, dense = sc.EPISMD(problem, sc.Hessian()), dense_of(problem)
    assert not sde.laplacian.is_dense
    inverse = np.linalg.inv(dense.H)
    assert_final(
        sc.simulate(sde, t_end=0.61, dt=0.02), dense.epismd(lambda z: inverse @ z, dense.identity, STEPS, True)
    )


@pytest.mark.parametrize("dual", DUALS)
def test_a_start_of_the_users(dual):
    problem, (dual_map, R_inverse) = random_problem(), DUALS[dual]
    dense, (x0, mu0) = dense_of(problem), np.random.default_rng(0).standard_normal((2, 4, 3))
    mu0 -= mu0.mean(axis=0)
    expected = dense.epismd(
        lambda z: np.linalg.solve(FULL, z), R_inverse(dense), STEPS, True, FULL @ x0.ravel(), mu0.ravel()
    )
    for start in ({"mu0": mu0}, {"lam0": (R_inverse(dense) @ mu0.ravel()).reshape(4, 3)}):
        sde = sc.EPISMD(problem, sc.Quadratic(FULL), dual_map, x0=x0, **start)
        assert_final(sc.simulate(sde, t_end=0.61, dt=0.02), expected)


@pytest.mark.parametrize("primal", ["euclidean", "shared", "simplex", "orthant", "custom"])
def test_ismd_matches_dense_numpy(primal):
    domain, primal_map, to_x = PRIMALS[primal]
    problem = random_problem(domain=domain)
    dense = dense_of(problem, eta=0.8, epsilon=1.5)
    for integrator in (sc.EulerMaruyama(), sc.GaussSeidel()):
        run = sc.simulate(sc.ISMD(problem, primal_map, eta=0.8, epsilon=1.5), integrator, t_end=0.61, dt=0.02)
        np.testing.assert_allclose(run.final.x.ravel(), dense.ismd(lambda z: to_x(dense, z), STEPS), rtol=0, atol=1e-10)


def test_a_map_from_its_conjugate_alone_equals_the_built_in_one():
    problem, x0 = sc.example_problem(domain="simplex"), [0.7, 0.2, 0.1]
    runs = [
        sc.simulate(
            sc.EPISMD(problem, each, sigma=0.3, x0=x0),
            t_end=1,
            dt=0.05,
            paths=3,
            monitors=[sc.Lyapunov(5), sc.NoiseTerm()],
        )
        for each in (sc.Entropy(), sc.CustomMap(jax.nn.logsumexp, "simplex"))
    ]
    for name in ("V", "M"):
        np.testing.assert_allclose(runs[0][name], runs[1][name], rtol=1e-10)


def test_monitors_match_their_definitions():
    problem = random_problem()
    dense, solution = dense_of(problem), problem.solution
    monitors = [
        sc.Lyapunov(7),
        sc.ObjectiveGap(),
        sc.ConsensusError(),
        sc.Distance(),
        sc.Observable("lam", lambda s: s.lam),
    ]
    sde = sc.EPISMD(problem, sc.Quadratic(FULL), sc.DualHessian(0.7), sigma=1)
    run = sc.simulate(sde, t_end=1, dt=0.1, monitors=monitors)
    x, lam = run.final.x.ravel(), run.final.lam.ravel()
    x_hat, lam_hat, average = (
        x - sde.optimum.x.ravel(),
        lam - sde.optimum.lam.ravel(),
        np.tile(run.final.x[0].mean(axis=0), 4),
    )

    def f(point):
        return np.sum((np.einsum("nmd,nd->nm", problem.objective.A, point.reshape(4, 3)) - problem.objective.b) ** 2)

    expected = {
        "V1": x_hat @ FULL @ x_hat / 2,
        "V2": lam_hat @ np.linalg.solve(dense.dual_hessian_inverse(0.7), lam_hat) / 2,
        "V3": f(x) + lam @ dense.L @ x + x @ dense.L @ x / 2 - solution.value,
        "gap": f(average) - solution.value,
        "consensus": np.linalg.norm(x - average),
        "distance": np.linalg.norm(x_hat),
        "lam": run.final.lam[0],
    }
    expected["V"] = 7 * (expected["V1"] + expected["V2"]) + expected["V3"]
    for name, value in expected.items():
        np.testing.assert_allclose(run[name][0, -1], value, rtol=1e-9, err_msg=name)


def test_a_long_run_in_x_stays_on_the_simplex():
    sde = sc.EPISMD(sc.example_problem(sc.graph_family("path", 4), domain="simplex"), sc.Entropy(), sigma=0.1)
    np.testing.assert_allclose(sc.simulate(sc.PrimalForm(sde), t_end=300, dt=0.05).final.x.sum(axis=2), 1, rtol=1e-12)


def test_v_falls_far_below_the_rounding_of_the_lagrangian():
    sde = sc.EPISMD(sc.example_problem(), sc.Hessian(), sc.DualHessian())
    V = sc.simulate(sde, t_end=100, dt=0.1, monitors=[sc.Lyapunov(12)])["V"][0]
    assert abs(V[-1]) < 1e-26 * V[0]


FEW_ROWS = sc.Problem(sc.LeastSquares(*random_rows(rows=2)), sc.graph_family("path", 4))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sc.EPISMD(FEW_ROWS, sc.Hessian()), "node '0' and 3 more is singular.*add a ridge"),
        (lambda: sc.EPISMD(random_problem(), sc.Entropy()), "does not fit the domain 'reals'"),
        (lambda: sc.EPISMD(random_problem(domain="simplex")), "does not fit the domain 'simplex'"),
        (lambda: sc.EPISMD(random_problem(), sc.DualHessian()), "pass it as dual"),
        (lambda: sc.EPISMD(random_problem(), dual=sc.Entropy()), "must be quadratic"),
        (lambda: sc.EPISMD(random_problem(), sc.Hessian), "must be a mirror map"),
        (lambda: sc.EPISMD(random_problem(), sc.Quadratic(np.eye(5))), "this problem needs"),
        (lambda: sc.Quadratic([[1, 2], [2, 1]]), "positive definite"),
        (lambda: sc.Quadratic([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: sc.ISMD(random_problem(), sc.Quadratic(BLOCKS)), "share one map"),
        (lambda: sc.ISMD(random_problem(domain="simplex"), sc.Entropy(), x0=[1, 1, 1]), "outside the simplex"),
        (lambda: sc.ISMD(random_problem(domain="orthant"), sc.Entropy(), x0=[1, 0, 1]), "strictly inside"),
        (lambda: sc.ISMD(random_problem(), x0=[1, 1]), "x0 has shape"),
        (lambda: sc.ISMD(random_problem(), sigma=-1), "sigma must be"),
        (lambda: sc.EPISMD(random_problem(), dual=sc.DualHessian(), mu0=[1, 1, 1]), "sums to zero"),
        (lambda: sc.ISMD(random_problem(), sc.CustomMap(lambda z: -z @ z)), "must be convex"),
        (
            lambda: sc.ISMD(random_problem(domain="simplex"), sc.CustomMap(lambda z: z @ z, "simplex")),
            "does not map into",
        ),
    ],
)
def test_bad_dynamics(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
