"""A flow of the user's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import sde_consensus as sc
from tests.problems import epismd_flow, flow, random_problem, simplex_problem, small_problem, tracking

PROBLEM = random_problem()
OPTIONS = {"t_end": 0.5, "dt": 0.01, "paths": 3, "seed": 4}
LINKS = sc.SampledLinks(0.5, 0.01)


@pytest.mark.parametrize(
    ("problem", "integrator", "options"),
    [
        (PROBLEM, "gauss-seidel", {"sigma": 0.3, "eta": 0.7, "epsilon": 2.0, "x0": [1.0, 2, 3]}),
        (PROBLEM, "exact", {"sigma": np.linspace(0, 1, 4), "primal": sc.Hessian()}),
        (PROBLEM, "diffrax-shark", {"sigma": sc.Annealed(1.0, 0.2)}),
        (PROBLEM, "implicit-midpoint", {"sigma": 0.3}),
        (PROBLEM, "diffrax-heun", {"sigma": sc.Minibatch(2, 0.01), "links": LINKS, "epsilon": 2.0}),
        (simplex_problem(), "euler-maruyama", {"sigma": 0.3, "primal": sc.Entropy(), "links": LINKS}),
    ],
)
def test_epismd_as_a_flow_follows_the_built_in_one(problem, integrator, options):
    both = sc.EPISMD(problem, **options), flow(epismd_flow, problem, **options)
    ours, own = (sc.simulate(each, sc.integrator_named(integrator), **OPTIONS).final for each in both)
    np.testing.assert_allclose([own.x, own.v], [ours.x, ours.mu], atol=1e-9)


def test_noise_enters_through_the_gradient_and_the_law_follows():
    sde = flow(tracking, sigma=0.5, v0=[[1.0], [0], [-1]])
    L, H = sde.problem.network.laplacian.toarray(), np.diag([2.0, 8, 2])
    F = np.block([[-L - H, -np.eye(3)], [-L @ H, -L]])
    G = 0.5 * np.vstack([np.eye(3), L])
    moving = scipy.linalg.null_space([[0, 0, 0, 1, 1, 1]])
    covariance = scipy.linalg.solve_continuous_lyapunov(moving.T @ F @ moving, -moving.T @ G @ G.T @ moving)
    law = sc.invariant_law(sde)
    np.testing.assert_allclose(law.covariance, moving @ covariance @ moving.T, atol=1e-12)
    np.testing.assert_allclose(law.mean, [-0.5, -0.5, -0.5, 3, 4, -7])
    assert sc.true_rate(sde) == pytest.approx(0.084678, abs=1e-6)


def test_a_part_that_only_counts_changes_no_rate():
    def counting(state, gradient, L):
        return *tracking(state, gradient, L), state.x

    sde = sc.CustomDynamics(small_problem(), counting, ("z", "v", "total"), sigma=0.5)
    assert sc.true_rate(sde) == pytest.approx(0.084678, abs=1e-6) and sc.invariant_law(sde).mean.shape == (3,)
    assert sc.certify(sde).accuracy == pytest.approx(0.108953, abs=1e-6)


@pytest.mark.slow
def test_it_gets_the_full_report_and_a_bias_is_named():
    report = sc.decay(sc.CustomDynamics(small_problem(), lambda state, g, L: -g - 3 * L @ state.x, sigma=0.1, x0=[9.0]))
    L = small_problem().network.laplacian.toarray()
    offset = np.linalg.norm(np.linalg.solve(np.diag([2.0, 8, 2]) + 3 * L, [2, 0, -8]) + 0.5)
    assert (report.verdict, report.proof, report.dynkin.verdict) == ("holds", "proved", "holds")
    assert f"biased: it rests at a distance of {offset:.4g}" in str(report) and "Accuracy" in str(report)
    check = report["searched"]
    assert (np.abs(check.mean - check.bias - check.exact) <= 2 * check.band + 1e-3 * check.exact).all()
    assert "biased" not in str(sc.decay(flow(tracking, sigma=0.1), t_end=2))


def test_a_drift_may_read_the_time_and_then_has_no_bound():
    def slowing(state, gradient, L):
        return -gradient / (1 + state.t)

    sde = sc.CustomDynamics(small_problem(), slowing)
    report = sc.decay(sde, "diffrax-heun", t_end=1.0, dt=1e-3)
    np.testing.assert_allclose(report.run.final.x[0, :, 0], [1 - 2.0**-2, 0, -4 * (1 - 2.0**-2)], atol=1e-5)
    assert report.verdict == "inconclusive" and "depends on t" in report.reason
    assert report.plot().axes[0].get_ylabel() == "E ‖x − x*‖²"


@pytest.mark.slow
def test_the_tools_take_it():
    sde = flow(tracking, sigma=0.1)
    run = sc.simulate(sde, **OPTIONS, monitors=[sc.Distance(), sc.ConsensusError(), sc.ObjectiveGap()])
    assert len(run.plot_nodes().axes[0].lines) >= 3
    with jax.enable_x64(True):
        slope = jax.grad(lambda eta: sc.rollout(sde, **OPTIONS, eta=eta).v[0, 0, 0])(1.0)
    ends = [sc.simulate(sde.replace(eta=eta), **OPTIONS).final.v[0, 0, 0] for eta in (1 - 1e-5, 1 + 1e-5)]
    assert slope == pytest.approx((ends[1] - ends[0]) / 2e-5, rel=1e-6)
    assert 0 < sc.tune_step(sde.replace(sigma=0.0), iterations=200, trials=8).step < 1
    bias = sc.stationary_bias(sde, ["euler-maruyama"], steps=[1e-4])
    assert bias.floors["euler-maruyama"][0] == pytest.approx(0.108953 / 25, rel=1e-3)


def test_it_is_stored_and_resumed_and_an_edit_is_refused(tmp_path):
    sde = flow(tracking, sigma=0.1, links=LINKS, v0=[0.0])
    options = OPTIONS | {"monitors": sc.bound_monitors(sde), "checkpoint": tmp_path / "work"}
    run = sc.simulate(sde, **options)
    np.testing.assert_array_equal(sc.simulate(sde, **options).final.v, run.final.v)
    run.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(sc.load(tmp_path / "run.npz").final.v, run.final.v)
    assert sc.check_decay(sc.load(tmp_path / "run.npz", sde=sde), dynkin=False).rate == sc.certify(sde).rate
    with pytest.raises(ValueError, match="one of your functions"):
        sc.load(tmp_path / "run.npz", sde=sde.replace(drift=epismd_flow))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"drift": lambda state, g, L: -g}, r"one array for each of the parts \(z, v\), but it returns 1"),
        ({"drift": lambda state, g, L: (-g, g.sum(axis=0))}, r"drift of v has shape \(1,\), expected \(3, 1\)"),
        ({"drift": lambda state, g, L: (-g, state.w)}, "a state that has t, x, z, v"),
        ({"drift": lambda state, g: (-g, g)}, r"drift\(state, gradient, L\)"),
        ({"drift": lambda state, g, L: (-g, jnp.ones((3, 1)) * L)}, "L can be multiplied by a number"),
        ({"drift": lambda state, g, L: (-g, 1j * g)}, "complex"),
        ({"parts": ("z", "z")}, "distinct names"),
        ({"parts": ("z", "x")}, "cannot be named 'x'"),
        ({"w0": [1.0]}, "its starts are x0, v0"),
        ({"v0": [1.0, 2.0]}, "v0 has shape"),
        ({"links": 0.5}, "SampledLinks"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.CustomDynamics(small_problem(), **{"drift": tracking, "parts": ("z", "v")} | options)
