"""V, 𝒟, M and the Itô term against automatic differentiation of their definitions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from jax.scipy.special import logsumexp, xlogy

import sde_consensus as sc
from tests.dense import Dense
from tests.problems import random_problem, random_rows, random_spd

N, D, SIGMA, ETA, EPSILON, C = 4, 3, 0.7, 1.3, 0.6, 2.5
A, B = random_rows()
MODEL = Dense(A, B, np.eye(N, k=1) + np.eye(N, k=-1), ETA, EPSILON)
Q, R = random_spd(1, N * D), random_spd(2, N, D)
CONJUGATES = {
    "reals": lambda z: z @ np.linalg.inv(Q) @ z / 2,
    "simplex": lambda z: logsumexp(z.reshape(N, D), axis=1).sum(),
    "orthant": lambda z: jnp.exp(z).sum(),
}


def squares(x):
    return x @ MODEL.H @ x / 2 - MODEL.g @ x


def logistic(x):
    return ETA * (jnp.logaddexp(0, -np.sign(B) * jnp.einsum("nmd,nd->nm", A, x.reshape(N, D))).sum() + x @ x)


def build(loss, domain, dual):
    objective = sc.Logistic(A, np.sign(B)) if loss is logistic else sc.LeastSquares(A, B)
    problem = sc.Problem(objective, sc.graph_family("path", N), domain)
    return sc.EPISMD(problem, sc.Quadratic(Q) if domain == "reals" else sc.Entropy(), dual, SIGMA, ETA, EPSILON)


def random_state(domain):
    z, mu = np.random.default_rng(3).standard_normal((2, N * D))
    with jax.enable_x64(True):
        x = np.array(jax.grad(CONJUGATES[domain])(z))
    return z, x, MODEL.L @ mu


@pytest.mark.parametrize(
    ("loss", "domain", "dual"),
    [
        (logistic, "reals", sc.Quadratic(R)),
        (squares, "simplex", sc.DualHessian(1.0)),
        (squares, "orthant", sc.Quadratic(R)),
    ],
)
def test_the_generator_is_itos_formula(loss, domain, dual):
    sde, conjugate = build(loss, domain, dual), CONJUGATES[domain]
    assert domain != "orthant" or not sde.problem.solution.interior  # this case covers the boundary
    is_hessian = isinstance(dual, sc.DualHessian)
    R_inverse = MODEL.dual_hessian_inverse(1.0) if is_hessian else np.linalg.inv(scipy.linalg.block_diag(*R))
    x_star, mu_star = sde.optimum.x.ravel(), sde.optimum.mu.ravel()

    def lagrangian(x, mu):
        return loss(x) + (R_inverse @ mu + x / 2) @ MODEL.L @ x

    def V(z, mu):
        entropy = xlogy(x_star, x_star).sum() - (domain == "orthant") * x_star.sum()
        V1 = (x_star @ Q @ x_star / 2 if domain == "reals" else entropy) + conjugate(z) - x_star @ z
        V2 = (mu - mu_star) @ R_inverse @ (mu - mu_star) / 2
        return C * (V1 + V2) + lagrangian(jax.grad(conjugate)(z), mu) - loss(x_star)

    def everything(z, mu):
        x, (by_z, by_mu) = jax.grad(conjugate)(z), jax.grad(V, (0, 1))(z, mu)
        dissipation = by_z @ jax.grad(lagrangian)(x, mu) - by_mu @ MODEL.L @ x
        ito = jax.grad(lambda point: jnp.trace(jax.hessian(conjugate)(point)))(z)
        return V(z, mu), dissipation, jnp.trace(jax.hessian(V)(z, mu)), jax.hessian(conjugate)(z), ito

    z, x, mu = random_state(domain)
    with jax.enable_x64(True):
        value, dissipation, noise, hessian, ito = map(np.array, jax.jit(everything)(z, mu))
    for multiplier in ({"mu": mu.reshape(N, D)}, {"lam": (R_inverse @ mu).reshape(N, D)}):
        found = sc.evaluate(sde, x.reshape(N, D), c=C, **multiplier)
        expected = value, dissipation, noise, SIGMA**2 / 2 * noise - dissipation
        np.testing.assert_allclose([found.V, found.D, found.M, found.AV], expected, rtol=1e-9)
    blocks = found.hessian if domain == "reals" else scipy.linalg.block_diag(*found.hessian)
    np.testing.assert_allclose(blocks, hessian, atol=1e-12)
    np.testing.assert_allclose(found.ito_term.ravel(), ito, atol=1e-12)


def test_ismd_and_a_users_map_agree_with_the_definition():
    problem, (z, x, _) = random_problem(domain="simplex"), random_state("simplex")
    closed, derived = (
        sc.evaluate(sc.ISMD(problem, primal, SIGMA, ETA, EPSILON), np.stack([x.reshape(N, D)] * 2))
        for primal in (sc.Entropy(), sc.CustomMap(logsumexp, "simplex"))
    )
    x_star = np.tile(problem.solution.x, N)
    dissipation = (x - x_star) @ (MODEL.H @ x - MODEL.g + MODEL.L @ z) / N
    expected = np.sum(x_star * np.log(np.maximum(x_star, 1e-300) / x)) / N, dissipation, np.sum(x * (1 - x)) / N
    np.testing.assert_allclose([closed.V[1], closed.D[1], closed.M[1]], expected, rtol=1e-10)
    for name in ("V", "D", "M", "hessian", "ito_term"):
        np.testing.assert_allclose(getattr(derived, name), getattr(closed, name), rtol=1e-7, atol=1e-10)


def test_the_monitors_record_the_same_functions():
    sde = build(squares, "orthant", sc.Quadratic(R))
    monitors = [sc.Lyapunov(C), sc.Dissipation(), sc.NoiseTerm(), sc.Generator()]
    run = sc.simulate(sde, t_end=0.1, dt=0.01, monitors=monitors)
    found = sc.evaluate(sde, run.final.x, mu=run.final.mu, c=C)
    for name in ("V", "V1", "V2", "V3", "D", "M", "AV"):
        np.testing.assert_allclose(run[name][:, -1], getattr(found, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x": np.ones(5)}, "x has shape"),
        ({"x": [0.5, 0.5, 0.5]}, "x is outside the simplex"),
        ({"x": [0.2, 0.3, 0.5], "mu": np.ones(3)}, "sum to zero"),
        ({"x": [0.2, 0.3, 0.5], "mu": np.zeros(3), "lam": np.zeros(3)}, "not both"),
        ({"x": np.full((2, N, D), 1 / 3), "mu": np.zeros((3, N, D))}, "equally many"),
    ],
)
def test_bad_states_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        sc.evaluate(build(squares, "simplex", sc.DualHessian(1.0)), **arguments)
