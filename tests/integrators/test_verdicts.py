"""`check_decay` must not be misled by any kind of integrator."""

import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, small_problem

damped = preconditioned(small_problem())
ringing = sc.EPISMD(small_problem(), sc.Euclidean(), sc.Quadratic(0.001 * np.eye(1)), 0.01)


def run_of(sde, name, t_end, dt):
    return sc.simulate(sde, sc.integrator_named(name), t_end=t_end, dt=dt, paths=64, monitors=[sc.Lyapunov()])


@pytest.mark.parametrize(("name", "dt"), [("exact", 1), ("implicit-midpoint", 0.1), ("diffrax-heun-adaptive", 1)])
@pytest.mark.slow
def test_the_proved_rate_holds_and_a_false_one_is_violated(name, dt):
    run = run_of(damped, name, 20, dt)
    assert [sc.check_decay(run, rate).verdict for rate in (None, 3.0)] == ["holds", "violated"]


def test_halving_dt_shows_the_bias_of_adaptive_steps():
    """The tolerance sets these steps, not dt."""
    check = sc.check_decay(run_of(damped.replace(sigma=0.0), "diffrax-heun-adaptive", 8, 4))
    assert (np.abs(check.bias) > np.abs(check.mean - check.exact) / 1.5)[1:].all()


def test_numerical_damping_does_not_prove_a_false_rate():
    check = sc.check_decay(run_of(ringing, "implicit-euler", 10, 0.1), 6.0)
    assert (check.exact / check.bound).max() > 10
    assert check.verdict != "holds"


def test_a_long_implicit_step_does_not_refute_a_proved_rate():
    assert sc.check_decay(run_of(ringing, "implicit-midpoint", 10, 2)).verdict == "inconclusive"


def test_an_unstable_library_step_is_called_diverged():
    assert sc.check_decay(run_of(damped, "sdeint-strat-heun", 20, 5), 0.6).verdict == "diverged"
