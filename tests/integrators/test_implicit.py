"""The θ-method and the exact sampler."""

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators.schemes.exact_sampler import transition
from tests.problems import small_problem

stiff = sc.EPISMD(small_problem(), sigma=0.5)


def run_of(integrator, **options):
    return sc.simulate(stiff, integrator, paths=8192, monitors=[sc.Lyapunov(12.0)], **options)


def test_midpoint_keeps_the_noise_floor_where_explicit_schemes_diverge():
    options = {"t_end": 600, "dt": 1.0, "saves": 2}
    assert [run_of(each, **options).status for each in (sc.EulerMaruyama(), sc.GaussSeidel())] == ["diverged"] * 2
    floor = sc.exact_mean(stiff, np.inf, 12.0)
    midpoint, backward = (run_of(sc.ThetaMethod(theta), **options) for theta in (0.5, 1))
    assert midpoint.mean("V")[-1] == pytest.approx(floor, abs=4 * midpoint.standard_error("V")[-1])
    assert backward.mean("V")[-1] < floor - 10 * backward.standard_error("V")[-1]


@pytest.mark.parametrize("dt", [0.3, 70])
def test_the_exact_sampler_has_the_exact_law_at_any_step(dt):
    run = run_of(sc.ExactSampler(), t_end=100, dt=dt, saves=5)
    error = np.abs(run.mean("V") - sc.exact_mean(stiff, run.times, 12.0))
    assert (error[1:] < 4 * run.standard_error("V")[1:]).all()
    covariance = sc.exact_law(stiff, 100).covariance
    sample = np.cov(np.hstack([run.final.x[..., 0], run.final.mu[..., 0]]).T)
    spread = np.sqrt((np.outer(np.diag(covariance), np.diag(covariance)) + covariance**2) / run.paths)
    assert (np.abs(sample - covariance) < 4 * spread).all()


@pytest.mark.parametrize("rate", [1e-3, 1, 1e6])
def test_the_exact_transition_of_a_scalar_equation(rate):
    flow, offset, of_W, of_H, rest = (each.item() for each in transition(*np.array([[[-rate]], [[3]], [[2]]]), dt=0.5))
    assert (flow, offset) == pytest.approx((np.exp(-rate / 2), -3 * np.expm1(-rate / 2) / rate), rel=1e-10)
    assert (of_W**2 + of_H**2 / 12) / 2 + rest**2 == pytest.approx(-2 * np.expm1(-rate) / rate, rel=1e-10)


@pytest.mark.parametrize("size", [2, 600], ids=["dense", "matrix-free"])
def test_newton_solves_the_implicit_equation(size):
    def drift(t, y):
        return t - 5 * y**3 + jnp.roll(y, 1)

    start = np.linspace(1, 2, size)
    sde = sc.SDE(drift, lambda t, y: 0.3 * y, start)
    euler, end = (sc.simulate(sde, sc.ThetaMethod(theta), t_end=0.5, dt=0.5, paths=2).final.y for theta in (0, 0.7))
    shock = euler - start - 0.5 * (np.roll(start, 1) - 5 * start**3)
    between = 0.3 * start + 0.7 * end
    expected = start + 0.5 * (0.35 - 5 * between**3 + np.roll(between, 1, axis=1)) + shock
    np.testing.assert_allclose(end, expected, atol=1e-9)
    assert 0 < np.abs(shock).max() < 0.3 * 2 * 5


def test_a_solve_that_fails_is_reported():
    """y⁺ = 1 + 2 ((1 + y⁺)/2)² has no real root."""
    run = sc.simulate(sc.SDE(lambda t, y: y**2, lambda t, y: 0.0, 1.0), sc.ImplicitMidpoint(), t_end=4, dt=2)
    assert (run.status, run.diverged_at) == ("diverged", 2)
    assert "Newton's method did not solve" in run.message
