"""A start for each path."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import flow, preconditioned, simplex_problem, small_problem, tracking

X = 5 * np.random.default_rng(0).standard_normal((40, 3, 1))
SDE = preconditioned(small_problem())
OPTIONS = {"t_end": 0.3, "dt": 0.01, "seed": 3}


@pytest.mark.parametrize("sde", [SDE, sc.PrimalForm(SDE)], ids=["z", "x"])
def test_each_path_is_that_of_its_own_start(sde):
    run = sc.simulate(sde, starts=X, batch=16, monitors=[sc.AveragedGap()], **OPTIONS)
    for number in (0, 39):
        alone = sc.simulate(SDE.replace(x0=X[number]), paths=40, monitors=[sc.AveragedGap()], **OPTIONS)
        np.testing.assert_allclose(run.final.x[number], alone.final.x[number], rtol=1e-10)
        np.testing.assert_allclose(run["G_averaged"][number], alone["G_averaged"][number], rtol=1e-10)
    # Another program rounds the normal numbers otherwise, and they are float32.
    np.testing.assert_allclose(sc.rollout(sde, starts=X, **OPTIONS).x, run.final.x, atol=1e-7)


def test_an_own_sde_takes_any_of_its_parts():
    sde = sc.SDE(lambda t, y: {"q": y["p"], "p": 0 * y["p"]}, lambda t, y: {}, {"q": 1.0, "p": 0.0})
    run = sc.simulate(sde, starts={"p": [1.0, 2.0]}, t_end=1, dt=0.5)
    np.testing.assert_allclose(run.final.q, [2, 3])


def test_bounds_and_exact_means_begin_from_the_mean(tmp_path):
    run = sc.simulate(SDE, t_end=20, dt=0.01, starts=X, monitors=[sc.Lyapunov(12)])
    run.save(tmp_path / "run.npz")
    check = sc.check_decay(sc.load(tmp_path / "run.npz"))
    times = check.times[[0, 5, 20]]
    expected = np.mean([sc.exact_mean(SDE.replace(x0=x), times, 12) for x in X], axis=0)
    assert check.verdict == "holds" and check.bound[0] == pytest.approx(expected[0])
    np.testing.assert_allclose([check.exact[[0, 5, 20]], sc.exact_mean(SDE, times, 12, starts=X)], [expected] * 2)
    np.testing.assert_array_equal(check.run.starts, X)


def test_a_checkpoint_knows_its_starts(tmp_path):
    sc.simulate(SDE, starts=X, checkpoint=tmp_path, **OPTIONS)
    with pytest.raises(ValueError, match="starts holds other numbers"):
        sc.simulate(SDE, starts=X + 1, checkpoint=tmp_path, **OPTIONS)


def test_starts_with_other_conserved_quantities_are_not_overlooked():
    run = sc.simulate(flow(tracking), starts={"v": X}, **OPTIONS)
    assert "other resting points" in sc.check_decay(run, dynkin=False).reason
    averaging = sc.SDE(lambda t, y: y.mean() - y, lambda t, y: 0.0, [1.0, -1.0])
    run = sc.simulate(averaging, starts=[[1.0, -1.0], [100.0, -99.99]], t_end=1, dt=0.001)
    assert sc.check_decay(run, 2.0, function=lambda state: (state.y**2).sum(), dynkin=False).proof == "refuted"


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.slow
def test_rollout_maps_over_seeds_and_differentiates_in_starts(x64):
    options = {"t_end": 0.3, "dt": 0.01}
    with jax.enable_x64(x64):
        mapped = jax.jit(jax.vmap(lambda seed: sc.rollout(SDE, seed=seed, **options).x))(jnp.array([3, 70_000]))
        slope = jax.grad(lambda starts: sc.rollout(SDE, starts=starts, **options).x[1].sum())(jnp.asarray(X[:2]))
    np.testing.assert_allclose(mapped, [sc.simulate(SDE, seed=seed, **options).final.x for seed in (3, 70_000)], 1e-5)
    ends = [sc.simulate(SDE, starts=X[:2] + shift, **options).final.x[1].sum() for shift in (0, 1)]
    assert not np.asarray(slope)[0].any() and np.sum(np.asarray(slope)[1]) == pytest.approx(ends[1] - ends[0], rel=1e-5)


@pytest.mark.parametrize(
    ("sde", "options", "cause"),
    [
        (SDE, {"starts": X, "paths": 8}, r"shape \(40, 3, 1\), expected \(8, 3, 1\)"),
        (SDE, {"starts": X[0]}, "expected"),
        (SDE, {"starts": X * np.nan}, "starts"),
        (SDE, {"starts": {"multiplier": X}}, "share mu0"),
        (flow(tracking), {"starts": {"w": X}}, "the state has x, v"),
        (sc.EPISMD(simplex_problem(), sc.Entropy()), {"starts": np.ones((2, 3, 3))}, "path 0 is outside the simplex"),
    ],
)
@pytest.mark.parametrize("function", [sc.simulate, sc.rollout])
def test_bad_starts_are_named(function, sde, options, cause):
    with pytest.raises(ValueError, match=cause):
        function(sde, **options, **OPTIONS)
