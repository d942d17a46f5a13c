import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators import Grid

brownian = sc.SDE(lambda t, y: 0.0, lambda t, y: 1.0, np.zeros(2), noise="additive")


def position(state):
    return state.y


def geometric(calculus):
    return sc.SDE(lambda t, y: 0 * y, lambda t, y: 0.8 * y, np.ones(1), calculus=calculus, noise="commutative")


@pytest.mark.parametrize(("t_end", "dt", "steps"), [(1, 0.3, 4), (0.3, 0.1, 3), (0.7, 0.1, 7), (0.05, 1, 1)])
def test_grid_ends_exactly(t_end, dt, steps):
    grid = Grid(t_end, dt)
    assert (grid.steps, grid.times[0], grid.times[-1]) == (steps, 0, t_end)
    assert sum((each.last - each.first) * each.dt for each in grid.stretches) == pytest.approx(t_end, rel=1e-14)


def test_save_times_move_to_the_nearest_step():
    np.testing.assert_allclose(Grid(1, 0.3, [0.29, 0.31, 0.92]).times, [0, 0.3, 0.9, 1])


@pytest.mark.parametrize("refine", [0, 2])
def test_each_step_has_its_own_variance(refine):
    run = sc.simulate(brownian, t_end=1, dt=0.3, paths=20_000, monitors=[position], refine=refine)
    variances = np.diff(run["position"], axis=1).var(axis=(0, 2))
    np.testing.assert_allclose(variances, [0.3, 0.3, 0.3, 0.1], rtol=4 * np.sqrt(2 / 40_000))


def test_refining_keeps_the_path_also_on_a_short_last_step():
    coarse, fine = (sc.simulate(brownian, t_end=1, dt=0.3, paths=4, refine=k, monitors=[position]) for k in (0, 3))
    np.testing.assert_allclose(coarse["position"], fine["position"], atol=1e-13)


def test_time_reaches_the_drift_and_the_monitors():
    clock = sc.SDE(lambda t, y: t, lambda t, y: 0.0, 0.0)
    run = sc.simulate(clock, sc.EulerMaruyama(), t_end=1, dt=0.3, monitors=[sc.Observable("t", lambda s: s.t)])
    assert run.final.y[0] == pytest.approx(0.3 * 0.3 + 0.3 * 0.6 + 0.1 * 0.9, rel=1e-14)
    np.testing.assert_allclose(run["t"][0], run.times)


def test_batches_and_saves_change_no_path():
    sde = geometric("ito")
    whole = sc.simulate(sde, t_end=1, dt=0.01, paths=11, batch=11)
    pieces = sc.simulate(sde, t_end=1, dt=0.01, paths=11, batch=4, saves=3)
    np.testing.assert_allclose(whole.final.y, pieces.final.y, rtol=1e-13)
    assert not np.allclose(whole.final.y, sc.replay(whole, seed=1).final.y)


@pytest.mark.parametrize("integrator", [sc.EulerMaruyama(), sc.GaussSeidel()], ids=repr)
@pytest.mark.parametrize(("calculus", "mean"), [("ito", 1.0), ("stratonovich", (1 + 0.32 * 0.01) ** 100)])
def test_the_declared_calculus_decides_the_law(integrator, calculus, mean):
    y = sc.simulate(geometric(calculus), integrator, t_end=1, dt=0.01, paths=20_000).final.y
    assert abs(y.mean() - mean) < 4 * y.std() / np.sqrt(y.size)


def test_a_matrix_of_noise_gives_its_covariance():
    G = np.array([[1.0, 0, 2], [-1, 0.5, 0]])
    y = sc.simulate(sc.SDE(lambda t, y: 0.0, lambda t, y: G, [0, 0], noise_dim=3), t_end=1, dt=1, paths=20_000).final.y
    error = np.abs(np.cov(y.T) - G @ G.T)
    assert (error < 4 * np.sqrt(2 * np.outer(*[np.diag(G @ G.T)] * 2) / len(y))).all()


def test_gauss_seidel_moves_the_parts_in_order():
    spring = sc.SDE(lambda t, y: {"v": -y["q"], "q": y["v"]}, lambda t, y: {}, {"v": 0.0, "q": 1.0})
    split, joint = (
        sc.simulate(spring, each, t_end=0.5, dt=0.5).final for each in (sc.GaussSeidel(), sc.EulerMaruyama())
    )
    assert (split.v[0], split.q[0], joint.q[0]) == (-0.5, 0.75, 1.0)


def test_a_blow_up_stops_early_and_suggests_a_step_that_works():
    stiff = sc.SDE(lambda t, y: -100 * y, lambda t, y: 1.0, [1.0])
    run = sc.simulate(stiff, t_end=1e9, dt=0.1, paths=40, monitors=[position])  # 10¹⁰ steps, were it not to stop
    assert run.status == "diverged"
    assert 15 < run.diverged_at < 18  # 9ᵏ passes 10¹⁵⁰ at k = 157
    assert "stable up to about 0.02, so try dt = 0.01" in run.message
    assert np.isnan(run["position"][:, 1:]).all() and np.isnan(run.mean("position")[1:]).all()
    assert sc.replay(run, t_end=100, dt=0.01).status == "ok"


def test_nan_counts_as_divergence():
    run = sc.simulate(sc.SDE(lambda t, y: -1 + 0 * jnp.sqrt(y), lambda t, y: 0.0, [1.0]), t_end=2, dt=0.1)
    assert run.status == "diverged" and 1 <= run.diverged_at <= 1.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dt": 0}, "dt must be a positive"),
        ({"dt": -0.1}, "dt must be a positive"),
        ({"t_end": np.nan}, "t_end must be a positive"),
        ({"paths": 0}, "paths must be a whole"),
        ({"seed": 0.5}, "seed must be a whole"),
        ({"saves": [2.0]}, "between 0 and t_end"),
        ({"monitors": [sc.Lyapunov]}, "a monitor must be"),
        ({"monitors": [sc.Lyapunov()]}, "needs EPISMD or ISMD"),
        ({"monitors": [position, position]}, "two monitors record"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.simulate(brownian, **{"t_end": 1, "dt": 0.1, **options})


@pytest.mark.parametrize(
    ("drift", "diffusion", "options", "cause"),
    [
        (lambda t, y: y, lambda t, y: y, {"noise": "additive"}, "depends on y"),
        (lambda t, y: y, lambda t, y: y[::-1], {"noise": "commutative"}, "does not commute"),
        (lambda t, y: y**2, lambda t, y: 1.0, {"linear": True}, "not affine"),
        (lambda t, y: y + t, lambda t, y: 1.0, {"linear": True}, "depends on t"),
        (lambda t, y: jnp.where(t > 1, 1.0, 0.0) - y, lambda t, y: 0.0, {"linear": True}, "drift depends on t"),
        (lambda t, y: y, lambda t, y: 1.0 * (t > 1e9), {"linear": True}, "diffusion depends on t"),
        (lambda t, y: y + (y > 1e9), lambda t, y: 1.0, {"linear": True}, "not affine"),
        (lambda t, y: y, lambda t, y: jnp.maximum(y, 1e9), {"noise": "additive"}, "depends on y"),
        (lambda t, y: y, lambda t, y: 1 + (t > 5) * y, {"noise": "additive"}, "depends on y"),
        (lambda t, y: y, lambda t, y: 1 + (t > 5) * y[::-1], {"noise": "commutative"}, "does not commute"),
        (lambda t, y: y[:1], lambda t, y: 1.0, {}, "drift of y has shape"),
        (lambda t, y: y, lambda t, y: jnp.eye(2), {}, "pass noise_dim"),
    ],
)
def test_false_declarations_are_refused(drift, diffusion, options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.SDE(drift, diffusion, [1.0, 2.0], **options)


def test_true_declarations_are_accepted_however_they_are_written():
    def drift(t, y):
        return 0 * t - jax.grad(lambda v: jnp.sum(v**2))(y) + jnp.linalg.solve(jnp.eye(2), y)[np.array([0, 1])] + 1

    sde = sc.SDE(drift, lambda t, y: 0 * y, [0.0, 0.0], linear=True)
    np.testing.assert_allclose(sc.simulate(sde, sc.ExactSampler(), t_end=5, dt=1).final.y, 1 - np.exp(-5), rtol=1e-12)


@pytest.mark.parametrize("integrator", [sc.ExactSampler(), sc.ImplicitMidpoint()], ids=repr)
def test_a_subclass_that_calls_itself_linear_is_checked_too(integrator):
    class Forced(sc.AbstractSDE):
        parts, noise_shape, noise, linear, y0 = ("y",), (1,), "additive", True, (np.zeros(1),)

        def drift(self, t, y):
            return ((t > 1) - y[0],)

        def diffusion(self, t, y, dW):
            return (dW,)

    with pytest.raises(ValueError, match="drift depends on t"):
        sc.simulate(Forced(), integrator, t_end=6, dt=1)


@pytest.mark.parametrize(
    ("drift", "diffusion", "cause"),
    [
        (lambda t, y: -1.0, lambda t, y: 0.1 * jnp.sqrt(y), "the diffusion takes the root of a negative number"),
        (lambda t, y: -1 + 0 * jnp.log(y), lambda t, y: 0.0, "the drift takes the logarithm of a negative number"),
        (lambda t, y: jnp.exp(3 * y) - jnp.exp(2 * y), lambda t, y: 0.0, "try dt"),
    ],
)
def test_leaving_the_domain_is_not_blamed_on_the_step(drift, diffusion, cause):
    run = sc.simulate(sc.SDE(drift, diffusion, [1.0]), t_end=4, dt=0.01)
    assert run.status == "diverged" and cause in run.message and ("try dt" in run.message) == (cause == "try dt")


@pytest.mark.parametrize("summary", [False, True])
def test_a_monitor_that_is_not_finite_leaves_a_message(summary):
    run = sc.simulate(brownian, t_end=1, dt=0.25, monitors=[position, pole], summary=summary)
    assert run.status == "ok" and "'pole' gave an infinite value at t = 0.5" in run.message
    assert "3 of 5 saves" in run.message and "position" not in run.message and run.message in repr(run)


def pole(state):
    return jnp.log(0.5 - state.t)
