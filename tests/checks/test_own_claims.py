"""A rate or a function of the user's own."""

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, random_problem, small_problem

SDE = preconditioned(small_problem())
SQUARE = sc.Observable("square", lambda state: (state.y**2).sum())


@pytest.mark.parametrize("options", [{}, {"t_end": 1.0}, {"saves": 2}], ids=["noise", "short", "two saves"])
def test_no_rate_above_the_true_one_holds(options):
    run = sc.simulate(SDE, **{"t_end": 20, "dt": 0.01, "paths": 256, "monitors": [sc.Lyapunov(12)], **options})
    for factor in (1.2, 20):
        check = sc.check_decay(run, rate=factor * sc.true_rate(SDE))
        assert (check.verdict, check.result, check.rate_kind) == ("violated", "Your rate for V", "user")


def test_a_rate_is_a_claim_about_every_start():
    run = sc.simulate(SDE, t_end=20, dt=0.01, paths=256, monitors=[sc.Lyapunov(12)])
    assert sc.check_decay(run, rate=0.15).verdict == "holds"  # the sharp rate is 0.151826
    check = sc.check_decay(run, rate=0.16)
    assert (check.mean <= check.bound).all() and check.verdict == "violated" and "0.1518" in check.reason


def test_a_rate_for_the_scheme_is_tested_against_its_own_step():
    sde = SDE.replace(sigma=0.1)
    run = sc.simulate(sde, t_end=30, dt=0.2, paths=256, saves=2)
    assert sc.check_decay(run, rate=1.2 * sc.true_rate(sde), bound="discrete").verdict == "violated"
    assert sc.check_decay(run, rate=0.15, bound="discrete").verdict == "holds"


@pytest.mark.slow
def test_an_unreached_floor_does_not_lower_the_observed_rate():
    sde = sc.EPISMD(random_problem(), sigma=0.01)
    true, reported = sc.true_rate(sde), 0
    for length in (2, 6, 8, 10, 12, 14, 16, 24):
        run = sc.simulate(sde, t_end=length / true, dt=0.05, paths=64, monitors=[sc.Lyapunov()])
        check = sc.check_decay(run, dynkin=False)
        if check.observed_rate is not None:
            reported += 1
            assert check.observed_rate + check.observed_rate_error >= 0.95 * true and check.observed_rate > check.rate
    assert reported >= 4


@pytest.fixture(scope="module")
def two_speeds():
    """The slow coordinate starts at rest, and the noise hides it, so only the linearisation shows it."""
    sde = sc.SDE(lambda t, y: -jnp.array([2.0, 0.5]) * y, lambda t, y: 0.1, [5.0, 0.0], noise="additive")
    return sc.simulate(sde, t_end=4, dt=0.005, paths=256)


def test_an_own_function_on_an_own_sde(two_speeds):
    check = sc.check_decay(two_speeds, rate=1.0, function=SQUARE)
    decay = np.exp(-check.times)
    np.testing.assert_allclose(check.bound, 25 * decay + 2 * 0.1**2 * (1 - decay), rtol=1e-12)
    assert (check.verdict, check.result, check.dynkin.verdict) == ("holds", "Your rate for square", "holds")
    false = sc.check_decay(two_speeds, rate=1.2, function=SQUARE)
    assert (false.mean <= false.bound).all() and false.verdict == "violated" and "only at the rate 1," in false.reason
    assert "one path" in sc.check_decay(sc.replay(two_speeds, paths=1), rate=1.0, function=SQUARE).reason


def test_a_mean_above_an_attained_bound_is_not_said_to_respect_it():
    run = sc.simulate(sc.SDE(lambda t, y: -y, lambda t, y: 1.0, 3.0), t_end=10, dt=0.005, paths=1024)
    check = sc.check_decay(run, rate=2.0, function=SQUARE)
    highest = (check.mean / check.bound).max()
    assert check.verdict == "holds" and highest > 1 and check.resolution > highest - 1
    assert f"reaches {100 * highest:.3g}% of the bound" in check.reason and "would not have shown" in check.reason


def test_a_rate_that_fails_only_far_from_the_rest_point():
    run = sc.simulate(sc.SDE(lambda t, y: -jnp.tanh(y), lambda t, y: 0.1, 3.0), t_end=30, dt=0.01, paths=64, saves=2)
    check = sc.check_decay(run, rate=0.6, function=SQUARE)  # it would hold up to the start: 2 tanh(3) / 3 = 0.663
    y = check.counterexample.y
    assert check.verdict == "violated" and 2 * y * np.tanh(y) < 0.6 * y**2


def test_a_conserved_quantity_and_a_faster_power_are_no_refutation():
    mixing = sc.SDE(lambda t, y: y.mean() - y, lambda t, y: 0.0, [1.0, -1.0])
    run = sc.simulate(mixing, t_end=2, dt=0.001)
    assert sc.check_decay(run, rate=3.9, function=lambda state: (state.y**4).sum()).verdict == "holds"


def test_the_generator_of_an_own_function_follows_the_calculus():
    """dy = −y dt + y ∘ dW has the Itô drift −y/2, so y² has 𝒟 = y² and the source y²."""
    sde = sc.SDE(lambda t, y: -y, lambda t, y: y, 1.0, calculus="stratonovich")
    assert sc.check_dynkin(sde, function=SQUARE, t_end=0.5, dt=0.002, paths=512).verdict == "holds"
    kinked = sc.check_dynkin(sde, function=lambda state: jnp.abs(state.y - 1), t_end=0.5, dt=0.002, paths=512)
    assert kinked.verdict == "violated"  # the local time at the kink is missing from the generator


@pytest.mark.slow
def test_an_own_function_on_our_dynamics():
    """U, written by a user from the fields of the state."""
    sde = sc.EPISMD(random_problem(nodes=5, family="star"), sigma=0.01)
    certificate, best = sc.certify(sde, bound="tight"), sde.optimum
    inverse = np.linalg.pinv(sde.problem.network.laplacian.toarray())

    def mine(state):
        x, mu = state.x - best.x, state.mu - best.mu
        return jnp.sum(x * x + mu * mu) / 2 + certificate.gamma * jnp.sum(x * (inverse @ mu))

    run = sc.simulate(sde, t_end=3 / certificate.rate, dt=0.05, paths=32, monitors=[sc.TightLyapunov()])
    own, tight = sc.check_decay(run, rate=certificate.rate, function=mine), sc.check_decay(run, bound="tight")
    np.testing.assert_allclose([own.mean, own.bound], [tight.mean, tight.bound], rtol=1e-8)
    assert (own.verdict, own.dynkin.verdict) == ("holds", "holds")
    assert sc.check_decay(run, rate=1.2 * sc.true_rate(sde), function=mine).verdict == "violated"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"function": SQUARE}, "pass rate="),
        ({"function": SQUARE, "rate": 1, "bound": "tight"}, "leave out bound"),
        ({"function": lambda state: state.y, "rate": 1}, "one number"),
        ({"function": 3, "rate": 1}, "must be an Observable"),
        ({"bound": "loose"}, "bound must be one of"),
        ({"rate": 1}, "without function="),
    ],
)
def test_bad_arguments_are_named(two_speeds, options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.check_decay(two_speeds, **options)
