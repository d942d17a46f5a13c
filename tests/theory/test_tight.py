"""The tight function: its reference values, and 𝒟 ≥ rU by automatic differentiation of a dense statement."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from sde_consensus.dynamics.theorems import saddle
from sde_consensus.dynamics.theorems.region import constants_at_optimum
from sde_consensus.dynamics.theorems.tight import tight_rate
from sde_consensus.maps.mirror_map import Distortion
from sde_consensus.theory import offer
from tests.dense import Dense
from tests.problems import (
    heart_problem,
    preconditioned,
    random_rows,
    random_spd,
    real_problem,
    simplex_problem,
    small_problem,
)


def first_u(sde, rho=None):
    return sc.TightLyapunov(rho).bind(sde).function.value_at(sde, sde.start())[0]


@pytest.mark.parametrize(
    ("build", "rate", "gamma", "start", "noise"),
    [
        (lambda data: sc.EPISMD(small_problem()), 0.0247252, 0.02469, 237.375, 3),
        (lambda data: preconditioned(small_problem()), 0.967246, 0.5076, 16, 1.125),
        (lambda data: preconditioned(real_problem(data("data"))), 0.836339, 0.5258, 51445.1, 49.647),
    ],
    ids=["small", "small-hessian", "real"],
)
def test_the_reference_values(request, build, rate, gamma, start, noise):
    sde = build(request.getfixturevalue)
    certificate = sc.certify(sde, bound="tight")
    assert (certificate.kind, float(f"{certificate.gamma:.4g}")) == ("closed-form", gamma)
    assert (certificate.rate, first_u(sde), certificate.noise) == pytest.approx((rate, start, noise), rel=1e-5)


def test_the_logistic_reference(data):
    sde = preconditioned(heart_problem(data))
    rates = sc.certify(sde, bound="tight").rate, saddle.at_optimum(sde).asymptotic_rate
    assert [float(f"{rate:.4g}") for rate in rates] == [0.06347, 0.3813]


def test_the_regional_reference():
    sde = sc.EPISMD(simplex_problem(), sc.Entropy(), sigma=0.2)
    known, (near, far) = constants_at_optimum(sde), (sc.certify(sde, bound="tight", rho=rho) for rho in (1, 2))
    found = known.mu_f, known.L_prime, known.s_low, first_u(sde, 1), near.rate, far.rate
    assert found == pytest.approx((0.463795, 1.16431, 0.160519, 1.16688, 0.0411279, 0.0386901), rel=5e-6)
    assert saddle.at_optimum(sde).asymptotic_rate == pytest.approx(0.100854, rel=5e-6)
    assert (near.kind, near.floor) == ("regional", pytest.approx(0.04 * 2 / (2 * near.rate)))


positive = st.floats(-3, 3).map(lambda power: 10**power)


@given(positive, positive, positive, st.floats(0, 5))
def test_the_rate_meets_the_conditions_of_the_proof_and_is_the_best(mu, spread, s, rho):
    m, ell, k = 1 / (1 + rho), 1 + rho, 1 + 2 * rho

    def conditions(r, gamma):
        alpha, beta = mu - ell * gamma - k * r / 2, (gamma - r / 2) * s**2 - spread * gamma**2 / 4
        cross = 4 * alpha * beta >= (gamma * (mu - r * m)) ** 2
        return (alpha >= 0) & (beta >= 0) & cross & (gamma * np.sqrt(ell) <= 0.9 * s * (1 + 1e-15))

    rate, gamma = tight_rate(sc.Constants(mu, mu, mu + spread, s, s), Distortion(m, ell, k))
    assert rate > 0 and conditions(rate, gamma)
    assert not conditions(1.001 * rate, gamma * np.geomspace(0.01, 100, 2001)).any()


N, D, ETA, EPSILON, RHO, WEIGHT = 4, 3, 1.3, 0.6, 1.5, 0.4
A, B = random_rows()
MODEL = Dense(A, B, np.eye(N, k=1) + np.eye(N, k=-1), ETA, EPSILON)
ONES, Q_FULL, R_BLOCKS = np.tile(np.eye(D), (N, 1)), random_spd(1, N * D), random_spd(2, N, D)


def logistic(x):
    return ETA * (jnp.logaddexp(0, -np.sign(B) * jnp.einsum("nmd,nd->nm", A, x.reshape(N, D))).sum() + x @ x)


def entropic(x):
    return x @ MODEL.H @ x / 2 - MODEL.g @ x + ETA * WEIGHT * x @ jnp.log(x)


@pytest.mark.parametrize("dense_limit", [1000, 0], ids=["exact constants", "bounds for any size"])
@pytest.mark.parametrize(
    ("domain", "primal", "dual"),
    [
        ("reals", sc.Hessian(), sc.DualHessian(1.0)),
        ("reals", sc.Hessian(), sc.Euclidean()),
        ("reals", sc.Euclidean(), sc.DualHessian(1.0)),
        ("reals", sc.Euclidean(), sc.Euclidean()),
        ("reals", sc.Quadratic(Q_FULL), sc.Quadratic(R_BLOCKS)),
        ("simplex", sc.Entropy(), sc.DualHessian(1.0)),
        ("orthant", sc.Entropy(), sc.Quadratic(R_BLOCKS)),
    ],
    ids=lambda item: item if isinstance(item, str) else type(item).__name__,
)
def test_the_dissipation_is_at_least_r_times_u(domain, primal, dual, dense_limit, monkeypatch):
    monkeypatch.setattr(offer, "DENSE_LIMIT", dense_limit)
    is_free = domain == "reals"
    objective = sc.Logistic(A, np.sign(B)) if is_free else sc.WithEntropy(sc.LeastSquares(A, B), WEIGHT)
    x0 = None if is_free else sc.Problem(objective, sc.graph_family("path", N), domain).solution.x
    sde = sc.EPISMD(sc.Problem(objective, sc.graph_family("path", N), domain), primal, dual, 0.0, ETA, EPSILON, x0)
    rho = None if is_free else RHO
    certificate = sc.certify(sde, bound="tight", rho=rho)
    if isinstance(primal, sc.Quadratic) and not dense_limit:
        assert certificate.kind == "none" and "full Nd × Nd" in certificate.reason
        return
    loss, x_star, mu_star = logistic if is_free else entropic, sde.optimum.x.ravel(), sde.optimum.mu.ravel()
    with jax.enable_x64(True):
        H = np.array(jax.jit(jax.hessian(loss))(np.zeros(N * D) if is_free else x_star))
    matrices = {sc.Hessian: H, sc.Euclidean: np.eye(N * D), sc.Quadratic: Q_FULL, sc.Entropy: np.diag(1 / x_star)}
    Q, spread = matrices[type(primal)], np.linalg.inv(MODEL.L + ONES @ ONES.T / N)
    inverses = {sc.DualHessian: spread @ H @ spread, sc.Quadratic: np.linalg.inv(scipy.linalg.block_diag(*R_BLOCKS))}
    R_inverse = inverses.get(type(dual), np.eye(N * D))
    to_e = (np.eye(N * D) - ONES @ np.linalg.solve(ONES.T @ Q @ ONES, ONES.T @ Q)) @ np.linalg.pinv(MODEL.L)

    def to_x(z):
        if is_free:
            return np.linalg.inv(Q) @ z
        return jax.nn.softmax(z.reshape(N, D)).ravel() if domain == "simplex" else jnp.exp(z)

    def functions(z, mu):
        x, mu_hat = to_x(z), mu - mu_star
        z_hat = Q @ (x - x_star) if is_free else jnp.log(x / x_star)
        W = (
            (x - x_star) @ z_hat / 2 if is_free else (x - x_star).sum() - x_star @ z_hat
        ) + mu_hat @ R_inverse @ mu_hat / 2
        return W + certificate.gamma * z_hat @ to_e @ mu_hat, W

    def everything(z, mu):
        x = to_x(z)
        drift = -(jax.grad(loss)(x) + MODEL.L @ (x + R_inverse @ mu)), MODEL.L @ x
        (U, W), (change, _) = jax.jvp(functions, (z, mu), drift)
        return U, W, -change, jnp.log(x / x_star)

    random, count = np.random.default_rng(0), 4000
    moves, potentials = 10 ** random.uniform(-2, 1.5, (2, count, 1)) * random.standard_normal((2, count, N * D))
    if domain == "simplex":
        potentials -= np.repeat(potentials.reshape(count, N, D).mean(axis=2), D, axis=1)
    z, mu = sde.optimum.z.ravel() + (moves if is_free else RHO * np.tanh(moves)), mu_star + potentials @ MODEL.L
    with jax.enable_x64(True):
        U, W, dissipation, log_ratio = map(np.array, jax.jit(jax.vmap(everything))(z, mu))
    inside = np.full(count, True) if is_free else log_ratio.min(axis=1) >= -RHO
    assert inside.sum() > count / 2 and certificate.rate > 0
    assert (dissipation >= certificate.rate * U)[inside].all() and (U >= W / 10)[inside].all()
    u = [sde.psi.state_of(each.reshape(N, D), sde.problem.network, EPSILON) for each in mu[:8]]
    y = np.moveaxis(z[:8].reshape(8, N, D), 0, -1), np.stack(u, axis=-1)
    np.testing.assert_allclose(on_host(sc.TightLyapunov(rho).bind(sde).__call__, sde, 0.0, y)["U"], U[:8], rtol=1e-7)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sc.ISMD(small_problem()), "no multipliers"),
        (lambda: sc.EPISMD(simplex_problem(boundary=True), sc.Entropy()), "boundary"),
        (lambda: sc.EPISMD(sc.Problem(sc.LeastSquares(*random_rows(rows=2)), sc.graph_family("path", 4))), "ridge"),
    ],
)
def test_outside_its_assumptions_no_rate_is_claimed(build, cause):
    sde = build()
    certificate = sc.certify(sde, bound="tight")
    assert (certificate.kind, certificate.rate) == ("none", 0) and cause in certificate.reason
    with pytest.raises(sc.AssumptionError, match=cause):
        sc.TightLyapunov().bind(sde)


def test_a_region_must_hold_the_start_and_bad_arguments_are_named():
    entropic, plain = sc.EPISMD(simplex_problem(), sc.Entropy()), sc.EPISMD(small_problem())
    assert "use a ρ above 0.405" in sc.certify(entropic, bound="tight", rho=0.4).reason  # ln(0.5 · 3)
    for sde, options, cause in [
        (plain, {"bound": "averaged"}, "'continuous', 'tight' or 'searched'"),
        (plain, {"bound": "tight", "c": 3}, "has none"),
        (plain, {"bound": "tight", "rho": 1}, "holds everywhere"),
        (entropic, {"rho": 1}, "belongs to the tight bound"),
        (entropic, {"bound": "tight", "rho": -1}, "rho must be"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sc.certify(sde, **options)
