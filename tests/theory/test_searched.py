"""The searched bound, against automatic differentiation, CVXPY and the reference values."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators import on_host
from tests.problems import (
    FLOWS,
    flow,
    heart_problem,
    preconditioned,
    real_problem,
    simplex_problem,
    small_problem,
    tracking,
)


def curved(low=1.0, high=5.0, nodes=3):
    """The curvature of each cost runs from `high` at its centre to `low` far away."""

    def cost(x, centre, low, high):
        return jnp.sum(low * (x - centre) ** 2 / 2 + (high - low) * jnp.hypot(1, x - centre))

    data = np.linspace(-2, 1, nodes)[:, None], np.full(nodes, low), np.full(nodes, high)
    return sc.Problem(sc.CustomObjective(cost, data, 1, low, high), sc.graph_family("path", nodes))


def oscillator(state, gradient, L):
    return state.v, -2 * state.v - gradient


def is_feasible(certificate, rate):
    """The semidefinite programme, with P and both multipliers free."""
    import cvxpy as cp

    F, B, E = certificate.F, certificate.B, certificate.E
    P, (p, tau), margin = cp.Variable(F.shape, symmetric=True), cp.Variable(2, nonneg=True), cp.Variable()
    side = P @ B + (p * (E @ F) + (rate * p + tau) * E).T
    R = (rate * p + 2 * tau) * np.eye(len(E)) - p * (E @ B + B.T @ E.T)
    matrix = cp.bmat([[P @ F + F.T @ P + rate * P, side], [side.T, -R]])
    constraints = [P >> 0, cp.trace(P) + p + tau == 1, (matrix + matrix.T) / 2 << -margin * np.eye(matrix.shape[0])]
    return cp.Problem(cp.Maximize(margin), constraints).solve(cp.CLARABEL) > 1e-8


@pytest.mark.parametrize(
    ("drift", "limit", "accuracy"),
    list(zip(FLOWS, (0.097265, 0.305746, 0.084678), (0.121716, 0.121716, 0.108953), strict=True)),
)
def test_the_reference_values_for_least_squares(drift, limit, accuracy):
    found = sc.certify(flow(drift, sigma=0.5))
    assert [found.limit, found.rate, found.accuracy] == pytest.approx([limit, 0.97 * limit, accuracy], abs=1e-6)
    assert (found.proof, found.offset) == ("proved", 0)
    np.testing.assert_allclose(found.resting_point, np.full((3, 1), -0.5))


@pytest.mark.parametrize(
    ("drift", "limit", "accuracy"), list(zip(FLOWS, (0.041831, 0.1265, 0.039352), (0.293, 0.293, 0.26), strict=True))
)
@pytest.mark.slow
def test_the_reference_values_for_any_curvature_from_1_to_5(drift, limit, accuracy):
    found = sc.certify(flow(drift, curved(), sigma=0.5))
    flattest = sc.Problem(sc.LeastSquares(np.full((3, 1, 1), 0.5**0.5), np.ones((3, 1))), curved().network)
    assert found.limit == pytest.approx(limit, abs=1e-6) and 0.96 * limit < found.rate < limit
    assert sc.certify(flow(drift, flattest, sigma=0.5)).accuracy <= found.accuracy <= accuracy + 0.001
    assert found.proof == "conditional"


@pytest.mark.parametrize(
    "build",
    [
        lambda: flow(oscillator, curved(1, 1e4, nodes=2), sigma=0.5),
        lambda: flow(oscillator, curved(0.3, 30, nodes=2), sigma=0.5, eta=2.0),
        lambda: flow(tracking, curved(0.1, 20), sigma=0.5),
        lambda: preconditioned(curved(0.1, 20), x0=[0.3]),
        lambda: sc.ISMD(curved(), sigma=0.5),
    ],
    ids=["stiff oscillator", "oscillator", "tracking", "EPISMD", "ISMD"],
)
def test_the_function_decays_and_no_programme_does_much_better(build):
    sde = build()
    found = sc.certify(sde, bound="searched")
    function = sc.SearchedLyapunov().bind(sde).function
    random = np.random.default_rng(0)
    moves = np.linalg.pinv(found.coordinates) @ random.standard_normal((len(found.P), 2000))
    states = found.resting_state[:, None] + moves / np.linalg.norm(moves, axis=0) * np.geomspace(1e-3, 1e3, 2000)
    y = tuple(states.reshape(len(sde.y0), -1, 1, 2000))
    V, D, source = (on_host(each, sde, 0.0, y) for each in (function.value, function.dissipation, function.source))
    x = on_host(lambda sde, y: sde.read("x", y), sde, y)
    assert (found.rate * V <= D).all() and (source <= found.source * (1 + 1e-9)).all()
    assert (((x - found.resting_point[..., None]) ** 2).sum(axis=(0, 1)) <= 2 * V * (1 + 1e-9)).all()
    assert is_feasible(found, 0.99 * found.rate) and not is_feasible(found, 1.06 * found.rate)


def test_the_damped_oscillator_nears_four_thirds():
    found = sc.certify(flow(oscillator, curved(1, 1e4, nodes=2)))
    assert found.limit == pytest.approx(2, rel=1e-6) and 1.28 < found.rate < 1.3364


@pytest.mark.slow
def test_the_real_cases(data):
    assert sc.certify(preconditioned(real_problem(data)), bound="searched").rate >= 0.96


@pytest.mark.slow
def test_the_logistic_cases(data):
    found = sc.certify(preconditioned(heart_problem(data)), bound="searched")
    assert found.rate >= 0.093 and found.limit == pytest.approx(0.10334, abs=1e-5)
    found = sc.certify(sc.EPISMD(heart_problem(data)), bound="searched")
    assert found.rate >= 0.96 * found.limit and found.limit == pytest.approx(0.000644, abs=1e-6)


def test_a_damaged_certificate_is_not_proved():
    found = sc.certify(flow(tracking, curved()))
    bent = found.P + 0.3 * np.linalg.norm(found.P, 2) * np.eye(len(found.P))[::-1]
    for damage in ({"P": -found.P}, {"P": bent}, {"P": found.P * np.nan}, {"rate": found.limit * 1.01}, {"tau": 0.0}):
        assert found.proved and not dataclasses.replace(found, **damage).proved


def test_a_doubled_noise_is_violated():
    class Loud(sc.GaussSeidel):
        def step(self, sde, t, dt, y, carry, noise):
            return super().step(sde, t, dt, y, carry, noise._replace(W=2 * noise.W))

    sde = flow(FLOWS[1], sigma=0.3)
    options = {"t_end": 60, "dt": 0.01, "paths": 256, "monitors": sc.bound_monitors(sde)}
    true, loud = (sc.check_decay(sc.simulate(sde, each, **options), dynkin=False) for each in (None, Loud()))
    assert (true.verdict, loud.verdict) == ("holds", "violated")


class Leaking(sc.Diffusion):
    shape = 3, 1

    def shocks(self, sde, t, y, dW):
        return dW, dW


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: flow(lambda state, g, L: (-g - L @ state.x + state.v, L @ state.x)), "the flow is unstable"),
        (lambda: flow(lambda state, g, L: (state.v, -g)), "does not decay"),
        (lambda: flow(tracking, sigma=Leaking()), "the drift conserves"),
        (lambda: flow(lambda state, g, L: tracking(state, jnp.clip(g, -1e20, 1e20), L)), "not affine"),
        (lambda: flow(tracking, simplex_problem(), primal=sc.Entropy()), "not affine"),
        (lambda: sc.EPISMD(sc.example_problem(sc.graph_family("ring", 167))), "at most 500"),
        (
            lambda: flow(tracking, sc.Problem(curved().objective.replace(convexity=None), curved().network)),
            "convexity=",
        ),
    ],
)
def test_no_bound_says_why(build, cause):
    found = sc.certify(build(), bound="searched")
    assert not found.proved and cause in found.reason


@pytest.mark.slow
def test_it_is_checked_on_request_for_our_dynamics():
    report = sc.decay(preconditioned(small_problem()), bound="searched", paths=64)
    assert list(report.checks.checks) == ["searched", "continuous", "tight", "averaged"] and report.verdict == "holds"
    assert report["searched"].exact[0] == pytest.approx(report["searched"].mean[0])


@pytest.mark.parametrize("loss", ["least-squares", "logistic"])
@pytest.mark.parametrize("push", [0.0, 1e-6, 1.0])
def test_a_constant_that_moves_a_conserved_quantity_leaves_no_rest(loss, push):
    def pushed_tracking(state, gradient, L):
        s = state.v + gradient
        return -(L @ state.x) - s, push - L @ s  # Σv grows like t, and drags x along

    found = sc.certify(flow(pushed_tracking, sc.example_problem(sc.graph_family("ring", 3), dim=1, loss=loss)))
    assert found.proved == (push == 0)
    assert ("no resting point" in found.reason) == (push > 0)


def test_the_floor_gives_an_accuracy_where_the_search_finds_none():
    def cost(x, centre):
        return (x[0] - centre[0]) ** 2 / 2 + 9 * jnp.logaddexp(x[0], -x[0])

    def lagging(state, gradient, L):
        return -state.v - L @ state.x, 3 * (gradient - state.v)

    objective = sc.CustomObjective(cost, np.array([[1.0], [-1], [0.5], [0]]), 1, convexity=1.0, smoothness=10.0)
    sde = flow(lagging, sc.Problem(objective, sc.graph_family("ring", 4)), sigma=0.5, eta=0.7, epsilon=2.0)
    found = sc.certify(sde)
    final = sc.simulate(sde, t_end=20.0, dt=0.01, paths=64).final.x
    assert np.square(final - found.resting_point).sum(axis=(1, 2)).mean() < found.accuracy <= 2 * found.floor
