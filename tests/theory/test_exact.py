"""The exact answers against the moment equations of the dense system, integrated numerically."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg

import sde_consensus as sc
from sde_consensus.theory.exact import _process
from tests.dense import Dense
from tests.problems import random_problem, random_rows, random_spd

SIGMA, SCALES = 0.7, {"eta": 1.3, "epsilon": 0.6}
MODEL = Dense(*random_rows(), np.eye(4, k=1) + np.eye(4, k=-1), **SCALES)
X0, MU0 = np.random.default_rng(1).standard_normal((2, 4, 3))


def moments(F, offset, G, start, t):
    size = len(F)

    def change(_, flat):
        product = F @ flat[size:].reshape(size, size)
        return np.r_[F @ flat[:size] + offset, (product + product.T + G @ G.T).ravel()]

    end = scipy.integrate.solve_ivp(change, (0, t), np.r_[start, np.zeros(size**2)], "DOP853", rtol=1e-11, atol=1e-12)
    return end.y[:size, -1], end.y[size:, -1].reshape(size, size)


def dense_and_ours(kind):
    problem, Q, R = random_problem(), random_spd(1, 3), random_spd(2, 4, 3) / 10
    full_Q, mu0 = np.kron(np.eye(4), Q), MU0 - (kind == "dual-hessian") * MU0.mean(axis=0)
    C = np.linalg.inv(full_Q)
    if kind == "ismd":
        sde = sc.ISMD(problem, sc.Quadratic(Q), SIGMA, x0=X0, **SCALES)
        return sde, (-C @ (MODEL.H + MODEL.L @ full_Q), C @ MODEL.g, SIGMA * C, X0.ravel())
    dual, R_inverse = sc.DualHessian(), MODEL.dual_hessian_inverse(1.0)
    if kind == "quadratic":
        dual, R_inverse = sc.Quadratic(R), np.linalg.inv(scipy.linalg.block_diag(*R))
    sde = sc.EPISMD(problem, sc.Quadratic(Q), dual, SIGMA, x0=X0, mu0=mu0, **SCALES)
    return sde, (*MODEL.linear_system(full_Q, R_inverse), SIGMA * np.r_[C, 0 * C], np.r_[X0.ravel(), mu0.ravel()])


@pytest.mark.parametrize("kind", ["quadratic", "dual-hessian", "ismd"])
def test_the_law_solves_the_moment_equations(kind):
    sde, system = dense_and_ours(kind)
    decays = -np.linalg.eigvals(system[0]).real
    rate = 2 * decays[decays > 1e-9].min()
    assert sc.true_rate(sde) == pytest.approx(rate, rel=1e-7)
    for law, t in ((sc.exact_law(sde, 0.0), 1e-14), (sc.exact_law(sde, 1.5), 1.5), (sc.invariant_law(sde), 45 / rate)):
        mean, covariance = moments(*system, t)
        np.testing.assert_allclose(law.mean, mean, atol=1e-7)
        np.testing.assert_allclose(law.covariance, covariance, atol=1e-7)


@pytest.mark.parametrize("kind", ["quadratic", "ismd"])
def test_the_mean_of_v_is_its_gaussian_integral(kind):
    sde, system = dense_and_ours(kind)
    mean, covariance = moments(*system, 1.5)
    values, vectors = np.linalg.eigh(covariance)
    spread = (vectors * np.sqrt(len(mean) * np.maximum(values, 0))).T
    # These 2n points have the law's mean and covariance, so they integrate the quadratic V exactly.
    points = (mean + np.r_[spread, -spread]).reshape(2 * len(mean), -1, 4, 3)
    multiplier = {} if kind == "ismd" else {"mu": points[:, 1]}
    assert sc.exact_mean(sde, 1.5) == pytest.approx(sc.evaluate(sde, points[:, 0], **multiplier).V.mean(), rel=1e-8)


def test_a_defective_drift_is_exact_too():
    """Two nodes with ∇²fᵢ = 1 and L's eigenvalue 1 are critically damped: a'' + 2a' + a = 0."""
    network = sc.Network([[0, 0.5], [0.5, 0]], "given")
    sde = sc.EPISMD(
        sc.Problem(sc.LeastSquares(np.full((2, 1, 1), 0.5**0.5), np.zeros((2, 1))), network), x0=[[1], [-1]]
    )
    t = np.array([0.0, 0.5, 3.0])
    a, b = np.sqrt(2) * (1 - t) * np.exp(-t), np.sqrt(2) * t * np.exp(-t)
    assert _process(sde).modes is None
    np.testing.assert_allclose(sc.exact_mean(sde, t, c=3.0), 1.5 * (a * a + b * b) + a * a + a * b, rtol=1e-10)
    assert sc.exact_mean(sde.replace(sigma=1.0), np.inf, c=3.0) == pytest.approx(2.0 * 0.5 + 4.0 * 0.25)


def test_nonlinear_dynamics_and_negative_times_are_refused():
    with pytest.raises(sc.AssumptionError, match="linear dynamics"):
        sc.invariant_law(sc.EPISMD(random_problem(domain="simplex"), sc.Entropy()))
    with pytest.raises(ValueError, match="negative"):
        sc.exact_law(dense_and_ours("ismd")[0], -1.0)
    with pytest.raises(ValueError, match="one time"):
        sc.exact_law(dense_and_ours("ismd")[0], [1.0, 2.0])
