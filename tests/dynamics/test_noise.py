"""Per-node, annealed and minibatch noise."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import sde_consensus as sc
from integrators import BrownianPaths
from integrators.tracing.compiling import on_host
from sde_consensus.theory.function import LyapunovFunction
from tests.dense import Dense
from tests.problems import preconditioned, random_rows, random_spd, small_problem

N, D, ETA, EPSILON = 4, 3, 1.3, 0.6
A, B = random_rows()
PATH = sc.graph_family("path", N)
MODEL = Dense(A, B, np.eye(N, k=1) + np.eye(N, k=-1), ETA, EPSILON)
SQUARES = sc.Problem(sc.LeastSquares(A, B), PATH)
SIMPLEX = sc.example_problem(PATH, domain="simplex")
LEVELS = np.array([0.2, 1.0, 0.0, 0.6])


def cooling(t):
    return jnp.exp(-t / 4)


KINDS = {"per node": LEVELS, "annealed": cooling, "minibatch": sc.Minibatch(2, 0.05)}


@pytest.mark.parametrize(
    ("sigma", "at"),
    [(LEVELS, lambda t: LEVELS), (cooling, lambda t: np.exp(-t / 4)), (lambda t: LEVELS * t, lambda t: LEVELS * t)],
    ids=["per node", "annealed", "both"],
)
def test_a_run_matches_a_dense_recursion(sigma, at):
    run = sc.simulate(sc.EPISMD(SQUARES, None, None, sigma, ETA, EPSILON), t_end=1, dt=0.05, seed=3)
    brownian, z, mu = BrownianPaths(3, [0], (N, D)), np.zeros(N * D), np.zeros(N * D)
    for step in range(20):
        shock = np.reshape(at(0.05 * step), (-1, 1)) * on_host(brownian.increment, step, 0.05).W[..., 0]
        z = z - 0.05 * (MODEL.H @ z - MODEL.g + MODEL.L @ (z + mu)) + shock.ravel()
        mu = mu + 0.05 * MODEL.L @ z
    np.testing.assert_allclose([run.final.z.ravel(), run.final.mu.ravel()], [z, mu], atol=1e-12)


def test_exact_means_cover_per_node_noise():
    sde = sc.EPISMD(SQUARES, None, None, LEVELS, ETA, EPSILON)
    F, _ = MODEL.linear_system(MODEL.identity, MODEL.identity)
    source = np.diag(np.r_[np.repeat(LEVELS**2, D), np.zeros(N * D)])
    flow, corner = np.hsplit(scipy.linalg.expm(np.block([[F, source], [0 * F, -F.T]]))[: len(F)], 2)
    np.testing.assert_allclose(sc.exact_law(sde, 1.0).covariance, corner @ flow.T, atol=1e-11)
    assert sc.certify(sde, bound="tight").source == pytest.approx(D * np.sum(LEVELS**2) / 2)
    assert sc.certify(sde, c=30).source == pytest.approx(
        np.trace((30 * MODEL.identity + MODEL.H + MODEL.L) @ source[:12, :12]) / 2
    )


def test_the_minibatch_diffusion_has_the_mean_and_covariance_of_the_sampled_iteration():
    counts, size, step, steps, paths = [6, 3, 5, 2], 2, 0.05, 20, 20_000
    rows, targets = ([block[:count] for block, count in zip(each, counts, strict=True)] for each in (A, B))
    problem = sc.Problem(sc.LeastSquares(rows, targets, ridge=0.3), PATH)
    random, x, mu = np.random.default_rng(0), np.zeros((paths, N, D)), np.zeros((paths, N, D))
    L = EPSILON * PATH.laplacian.toarray()
    for _ in range(steps):
        gradient = 0.6 * x
        for i, count in enumerate(counts):
            drawn = random.integers(count, size=(paths, size))
            residuals = np.einsum("pbd,pd->pb", A[i][drawn], x[:, i]) - B[i][drawn]
            gradient[:, i] += count / size * 2 * np.einsum("pb,pbd->pd", residuals, A[i][drawn])
        x, mu = x - step * (ETA * gradient + L @ (x + mu)), mu + step * L @ x

    def statistics(sample):
        sample = sample.reshape(paths, -1)
        centred = sample - sample.mean(axis=0)
        terms = np.c_[sample, (centred[:, :, None] * centred[:, None])[:, *np.triu_indices(N * D)]]
        return terms.mean(axis=0), terms.var(axis=0) / paths

    def worst_error(size, integrator):
        sde = sc.EPISMD(problem, None, None, sc.Minibatch(size, step), ETA, EPSILON)
        ours = statistics(sc.simulate(sde, integrator, t_end=steps * step, dt=step, paths=paths, saves=2).final.x)
        return (np.abs(ours[0] - expected[0]) / np.sqrt(ours[1] + expected[1])).max()

    expected = statistics(x)
    # Among 90 statistics, one beyond 4.5 standard errors has a probability under 0.001.
    assert max(worst_error(size, each) for each in (sc.EulerMaruyama(), sc.SampledIteration(split=False))) < 4.5
    assert worst_error(size + 1, sc.EulerMaruyama()) > 10


def row_losses(x, rows, targets):
    return jnp.log(jnp.cosh(rows @ x - targets)).sum() + x @ x


@pytest.mark.parametrize(
    ("objective", "domain", "primal", "sigma"),
    [
        (sc.Logistic(A, np.sign(B)), "reals", sc.Quadratic(random_spd(1, N * D)), sc.Minibatch(2, 0.1)),
        (sc.CustomObjective(row_losses, (A, B), D), "simplex", sc.Entropy(), sc.Minibatch(2, 0.1)),
        (sc.LeastSquares(A, B), "orthant", sc.Entropy(), lambda t: LEVELS + t),
    ],
    ids=["logistic", "custom", "per node"],
)
def test_the_theorys_source_is_that_of_the_diffusion_itself(objective, domain, primal, sigma):
    sde = sc.EPISMD(sc.Problem(objective, PATH, domain), primal, sc.DualHessian(), sigma, ETA, EPSILON)
    y = tuple(np.random.default_rng(0).standard_normal((2, N, D, 2)))

    def both(function, sde, form, y):
        in_x = (sde.phi.primal(y[0]), y[1])
        sources = function.source(sde, 0.3, y), LyapunovFunction.source(function, sde, 0.3, y)
        return sources, (form.ito_correction(0.3, in_x)[0], sc.AbstractSDE.ito_correction(form, 0.3, in_x)[0])

    for closed, derived in on_host(both, sc.Lyapunov(2.5).bind(sde).function, sde, sc.PrimalForm(sde), y):
        np.testing.assert_allclose(closed, derived, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("problem", [SQUARES, SIMPLEX], ids=["quadratic", "entropy"])
@pytest.mark.slow
def test_dynkins_identity_holds_and_rejects_a_wrong_covariance(problem, kind):
    sde = sc.EPISMD(problem, sc.Entropy() if problem is SIMPLEX else sc.Hessian(), sc.DualHessian(), KINDS[kind])
    wrong = {"per node": 0.8 * LEVELS, "annealed": lambda t: 1.0, "minibatch": sc.Minibatch(3, 0.05)}[kind]
    # Given the true noise too, both tests run the same program.
    true = sc.check_dynkin(sde, sigma=None if kind == "annealed" else KINDS[kind])
    assert (true.verdict, sc.check_dynkin(sde, sigma=wrong).verdict) == ("holds", "violated")


def test_the_measured_floor_follows_annealed_noise():
    sde = preconditioned(small_problem(), sigma=sc.Annealed(1.0, 2.0))
    assert sc.certify(sde, bound="tight").floor is None
    run = sc.simulate(sde, t_end=20, dt=0.01, paths=256, monitors=sc.bound_monitors(sde))
    found, fine = sc.check_bounds(run), np.linspace(0, 20, 20_001)
    assert [check.verdict for check in found.checks.values()] == ["holds"] * 3
    fed = np.trapezoid(np.exp(-0.967246 * (20 - fine)) * 1.125 / 2 / (1 + fine / 2) ** 2, fine)
    assert found["tight"].bound[-1] == pytest.approx(16 * np.exp(-0.967246 * 20) + fed, rel=2e-3)
    assert sc.check_decay(sc.replay(run, dt=0.2, t_end=40), bound="discrete", dynkin=False).verdict == "holds"
    for refuse in (lambda: sc.exact_mean(sde, 1.0), lambda: sc.replay(run, integrator=sc.ExactSampler())):
        with pytest.raises(ValueError, match="Annealed"):
            refuse()


class Louder(sc.EPISMD):
    def diffusion(self, t, y, dW):
        return tuple(10 * jnp.exp(-t) * part for part in super().diffusion(t, y, dW))


def test_the_theory_follows_a_subclass_or_refuses_it_by_name():
    sde = Louder(small_problem(), sc.Hessian(), sc.DualHessian(), sigma=0.05)
    certificate = sc.certify(sde, c=12)
    assert (certificate.proved, certificate.floor) == (True, None) and "Louder" in certificate.reason
    assert pytest.approx(0.25 * 14.8021, rel=1e-5) == sc.evaluate(sde, [0.0], c=12).M
    with pytest.raises(sc.AssumptionError, match="Louder"):
        sc.exact_mean(sde, 1.0)
    with pytest.raises(ValueError, match="depends on t"):
        sc.simulate(sde, sc.ExactSampler(), t_end=1, dt=0.1)


@pytest.mark.parametrize(
    "sigma", [LEVELS, sc.Annealed(1.0, 2.0), sc.Minibatch(2, 0.1), cooling], ids=lambda sigma: type(sigma).__name__
)
def test_each_kind_is_stored_and_resumed(sigma, tmp_path):
    sde, options = sc.ISMD(SQUARES, sigma=sigma), {"t_end": 1, "dt": 0.1, "paths": 2, "checkpoint": tmp_path / "kept"}
    run = sc.simulate(sde, **options)
    run.save(tmp_path / "run.npz")
    loaded = sc.load(tmp_path / "run.npz", sde=sde if sigma is cooling else None)
    for again in (sc.replay(loaded), sc.simulate(sde, **options)):
        np.testing.assert_array_equal(again.final.x, run.final.x)
    with pytest.raises(ValueError, match="other settings"):
        sc.simulate(sde.replace(sigma=sc.Minibatch(3, 0.1)), **options)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: LEVELS[:3], "each of the 4 nodes"),
        (lambda: -LEVELS, "got -0.2 at node 0"),
        (lambda: [1, 1, math.nan, 1], "NaN"),
        (lambda: lambda t: 0.5 - t, r"sigma\(0.500\d*\) must be"),
        (lambda: lambda t: jnp.ones(2), "each of the 4 nodes"),
        (lambda: lambda t: math.exp(-t), "jax.numpy"),
        (lambda: sc.Minibatch(0, 0.1), "batch size"),
        (lambda: sc.Minibatch(2, -1), "step"),
        (lambda: sc.Minibatch, "not the class"),
    ],
)
def test_bad_noise_is_named_before_any_work(build, cause):
    with pytest.raises(ValueError, match=cause):
        sc.simulate(sc.ISMD(SQUARES, sigma=build()), t_end=1, dt=0.1, progress=pytest.fail)


def test_integrators_refuse_the_noise_that_they_cannot_take():
    sde = sc.ISMD(SQUARES, sigma=sc.Minibatch(2, 0.1))
    for integrator in (sc.Diffrax("shark"), sc.ExactSampler()):
        with pytest.raises(ValueError, match=r"additive.*Minibatch"):
            sc.simulate(sde, integrator, t_end=1, dt=0.1)
    with pytest.raises(ValueError, match=r"steps of 0\.1 only"):
        sc.simulate(sde, sc.SampledIteration(), t_end=1, dt=0.05)
    with pytest.raises(ValueError, match="needs EPISMD or ISMD with sigma=Minibatch"):
        sc.simulate(sc.ISMD(SQUARES), sc.SampledIteration(), t_end=1, dt=0.1)
