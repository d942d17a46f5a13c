"""Noise that grows with the state."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from experiments.soundness import dense
from integrators import on_host
from tests.problems import preconditioned, random_rows, small_problem

SQUARE = sc.Observable("V", lambda state: (state.y**2).sum())
PATH = sc.graph_family("path", 3)


def outlier(batch):
    A = np.ones((3, 40, 1))
    A[0, 0] = 30
    b = 10 * A[..., 0] + 0.1 * np.random.default_rng(0).standard_normal((3, 40))
    return preconditioned(sc.Problem(sc.LeastSquares(A, b), PATH), batch)


def bounds_of(sde, seed=0):
    return sc.check_bounds(
        sc.simulate(sde, t_end=30, dt=0.01, paths=64, saves=11, seed=seed, monitors=sc.bound_monitors(sde))
    )


def own_check(drift, diffusion, function=SQUARE, rate=2.0):
    run = sc.simulate(sc.SDE(drift, diffusion, 3.0), t_end=2, dt=0.002, paths=1024, saves=5)
    return sc.check_decay(run, rate, function=function, dynkin=False)


@pytest.mark.parametrize(("calculus", "factor"), [("ito", 1), ("stratonovich", 2)])
def test_the_scalar_rate(calculus, factor):
    for s in np.array([[0.5], [1.7]]):
        sde = sc.SDE(lambda t, y: -y, lambda t, y, s=s: s * y, [1.0], calculus=calculus)
        assert sc.mean_square_rate(sde) == pytest.approx(2 - factor * s[0] ** 2, rel=1e-9)


def test_the_reference_rates_of_minibatches():
    rates = [sc.mean_square_rate(outlier(sc.Minibatch(1, step))) for step in (0.02, 0.1)]
    assert rates == pytest.approx([0.996431, -1.350402], abs=1e-6)


@pytest.mark.parametrize("step", [0.01, 1.0])
def test_a_larger_problem_agrees_with_kronecker_products(step):
    A = np.random.default_rng(1).standard_t(2, (4, 40, 3))
    network = sc.graph_family("ring", 4)
    sde = preconditioned(sc.Problem(sc.LeastSquares(A, A[..., 0]), network), sc.Minibatch(1, step))
    F, rows = dense.preconditioned(A, network.laplacian.toarray())
    expected = dense.mean_square_rate(F, dense.minibatch_slopes(rows, 1, step, len(F)))
    assert sc.mean_square_rate(sde) == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
def test_independent_coordinates_have_the_rate_of_the_worst():
    speeds = np.linspace(1, 3, 70)
    levels = np.sqrt(np.linspace(0, 4.5, 70))
    for scale, expected in ((1, 1.5), (0.1, 2.0)):  # weak noise misses the slowest mode
        sde = sc.SDE(lambda t, y: -speeds * y, lambda t, y, s=scale * levels: s * y, np.ones(70))
        assert sc.mean_square_rate(sde) == pytest.approx(expected, rel=1e-8)


def test_additive_noise_leaves_the_rate_unless_it_moves_a_conserved_quantity():
    sde = preconditioned(small_problem())
    assert sc.mean_square_rate(sde) == sc.true_rate(sde)
    assert sc.mean_square_rate(sc.SDE(lambda t, y: y.mean() - y, lambda t, y: 1.0, [1.0, 0])) == pytest.approx(0)
    assert sc.mean_square_rate(sc.SDE(lambda t, y: 0 * y, lambda t, y: y, 1.0)) == pytest.approx(-1)
    with pytest.raises(sc.AssumptionError, match="affine noise"):
        sc.mean_square_rate(sc.SDE(lambda t, y: -y, lambda t, y: jnp.sin(y), 1.0))


def test_exploding_moments_diverge_and_the_cure_works():
    found = bounds_of(outlier(sc.Minibatch(1, 0.1)))
    assert found.verdict == "diverged" and "exp(1.35 t)" in found.reason
    size, step = re.search(r"at least (\d+), or a batch step below ([\d.]+)", found.reason).groups()
    for batch, is_stable in [((int(size), 0.1), True), ((1, float(step)), True), ((1, 1.03 * float(step)), False)]:
        assert (sc.mean_square_rate(outlier(sc.Minibatch(*batch))) > 0) == is_stable
    assert bounds_of(outlier(sc.Minibatch(1, 0.005))).verdict == "holds"


def test_a_rate_that_the_noise_lowers_is_said_to_be():
    check = own_check(lambda t, y: -y, lambda t, y: 0.5 * y)
    assert check.verdict == "holds" and "falls only at the rate 1.75" in check.reason


def test_a_quadratic_source_is_bounded_under_any_drift():
    check = own_check(lambda t, y: -y - y**3, lambda t, y: 0.5 * y + 0.1)
    rate = check.stability.rate
    y = np.linspace(-50, 50, 100_001)
    assert (check.verdict, check.stability.method) == ("holds", "bounded") and 1.5 < rate < 1.75
    assert check.stability.floor * rate == pytest.approx(((0.5 * y + 0.1) ** 2 - (2 - rate) * y**2).max(), rel=1e-4)


@pytest.mark.slow
def test_other_noise_is_only_tested():
    mild = own_check(lambda t, y: -y, lambda t, y: 0.3 * jnp.sin(y))
    assert mild.verdict == "holds" and "tested, and is not proved" in mild.reason
    wild = own_check(lambda t, y: -y, lambda t, y: 0.1 + 2 * y * jnp.tanh(y / 1e3))
    y = wild.stability.counterexample.y
    assert wild.verdict == "inconclusive" and (0.1 + 2 * y * np.tanh(y / 1e3)) ** 2 > 2 * y**2


@pytest.mark.slow
def test_stable_second_moments_do_not_vouch_for_a_higher_power():
    """dy = −y dt + y dB has E y⁴ = y₀⁴ e^{2t}, though E y² falls."""
    check = own_check(lambda t, y: -y, lambda t, y: y, lambda state: state.y**4, rate=4.0)
    assert check.verdict != "holds"


@pytest.mark.parametrize("loss", ["squares", "logistic"])
@pytest.mark.parametrize("bound", ["continuous", "tight"])
@pytest.mark.slow
def test_the_source_stays_under_its_bound(loss, bound):
    A, b = random_rows(nodes=3, dim=2)
    objective = sc.LeastSquares(A, b) if loss == "squares" else sc.Logistic(A, np.sign(b))
    sde = preconditioned(sc.Problem(objective, PATH), sc.Minibatch(2, 0.05))
    certificate = sc.certify(sde, bound=bound)
    monitor = (sc.Lyapunov() if bound == "continuous" else sc.TightLyapunov()).bind(sde)
    random = np.random.default_rng(0)
    z, u = random.standard_normal((2, 3, 2, 200)) * np.geomspace(0.01, 1e3, 200)
    y = sde.optimal_state[0][..., None] + z, sde.optimal_state[1][..., None] + 0.1 * (u - u.mean(axis=0))
    source, V = (on_host(each, sde, 0.0, y) for each in (monitor.function.source, monitor.function.value))
    share = source / (certificate.growth.a + certificate.growth.b * V)
    assert 0.02 < share.max() <= 1
    assert (certificate.growth.b == 0) == (loss == "logistic") == (certificate.floor is not None)


@pytest.mark.slow
def test_a_chain_of_equal_modes_is_right_or_refused():
    def chain(size):
        F = 0.3 * np.eye(size, k=1) - np.eye(size)
        return sc.SDE(lambda t, y: F @ y, lambda t, y: 0.5 * y, np.ones(size))

    assert sc.mean_square_rate(chain(20)) == pytest.approx(1.75)
    with pytest.raises(sc.AssumptionError, match="too sensitive"):
        sc.mean_square_rate(chain(32))


def test_a_coordinate_with_a_constant_drift_is_not_conserved():
    ramp = sc.SDE(lambda t, y: jnp.array([-y[0], 1.0]), lambda t, y: jnp.array([0.01 * y[1], 0]), [1.0, 0])
    assert sc.mean_square_rate(ramp) == pytest.approx(0)


@pytest.mark.slow
def test_a_function_that_does_not_see_the_explosion_holds():
    sde = sc.SDE(lambda t, y: -y, lambda t, y: jnp.array([0.05, 1.5 * y[1]]), [3.0, 1.0])
    run = sc.simulate(sde, t_end=2, dt=0.005, paths=64)
    blind, whole = (sc.check_decay(run, 2.0, function=V, dynkin=False) for V in (lambda state: state.y[0] ** 2, SQUARE))
    assert (blind.verdict, whole.verdict) == ("holds", "diverged")
