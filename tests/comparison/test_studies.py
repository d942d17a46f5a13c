import sys

import numpy as np
import pytest

import sde_consensus as sc
from integrators.equations.stability import spectral_limit
from sde_consensus.comparison.order import fit_order
from sde_consensus.comparison.step_map import step_map
from sde_consensus.comparison.study import plan_study
from sde_consensus.model.examples import default_network
from tests.problems import preconditioned, small_problem

NAMES = ["euler-maruyama", "gauss-seidel", "diffrax-shark", "implicit-midpoint"]
sde = preconditioned(sc.example_problem(default_network(3), dim=1))  # shares compilations with the command's test
relaxing = sc.SDE(lambda t, y: 1 - 2 * y, lambda t, y: 0.6, 3.0, linear=True)


@pytest.fixture(scope="module")
def comparison():
    return sc.compare(sde, NAMES)


@pytest.mark.parametrize(("name", "strong", "weak"), [(NAMES[0], 1, 1), (NAMES[1], 1, 1), (NAMES[2], 2, 2)])
def test_orders_in_z(comparison, name, strong, weak):
    errors = comparison.convergence.errors[name]
    for order, theory in ((errors.strong_order, strong), (errors.weak_order, weak)):
        assert order.value == pytest.approx(theory, abs=0.15)
        assert order.interval[0] < order.value < order.interval[1]


def test_the_default_selection_needs_no_sdeint(monkeypatch):
    monkeypatch.setitem(sys.modules, "sdeint", None)
    assert set(NAMES) < {each.name for each in plan_study(sde).integrators}


def test_measured_limits_match_the_spectrum_and_lie_above_the_proved_one(comparison):
    for limits in comparison.stability.values():
        assert limits.measured == pytest.approx(limits.predicted, rel=0.02)
    assert comparison.stability["implicit-midpoint"].measured == np.inf
    assert [each.proved for each in comparison.stability.values()] == [None, sc.constants(sde).step_limit(), None, None]
    assert comparison.stability["gauss-seidel"].proved < comparison.stability["gauss-seidel"].measured


def test_the_floor_of_a_scheme_is_where_its_runs_settle(comparison):
    bias = comparison.bias
    run = sc.simulate(sde, sc.GaussSeidel(), t_end=60, dt=bias.steps[1], paths=8192, monitors=[sc.Lyapunov()], saves=2)
    error = run.standard_error("V")[-1]
    assert run.mean("V")[-1] == pytest.approx(bias.floors["gauss-seidel"][1], abs=4 * error)
    assert abs(run.mean("V")[-1] - bias.floor) > 10 * error
    np.testing.assert_allclose(bias.floor_bias("implicit-midpoint"), 0, atol=1e-10)
    assert all(abs(bias.rate_bias(name)[-1]) < 0.02 for name in NAMES)


def test_the_recommendation_is_the_cheapest_step_that_is_accurate_enough(comparison):
    options = comparison.work.options(0.01)
    assert comparison.recommendation == min(options, key=lambda option: option.seconds)
    for option in options:
        curves = comparison.curves(option.integrator.name)
        bounds = curves["strong_error"] + curves["strong_band"]
        assert (bounds[curves["dt"] <= option.dt] < 0.01).all()
        assert (bounds[curves["dt"] == 2 * option.dt] > 0.0099).all()
    assert comparison.work.recommend(1e-12) is None


def test_rates_and_floors_have_their_closed_forms():
    steps = np.array([0.1, 0.4, 1.1])
    names = ["euler-maruyama", "sdeint-ito-euler", "exact", "diffrax-reversible-heun", "diffrax-heun-adaptive"]
    bias = sc.stationary_bias(relaxing, names, steps)
    assert (bias.rate, bias.floor) == pytest.approx((4, 0.25 + 0.36 / 4))
    factor = np.where(steps < 1, 1 - 2 * steps, np.nan)
    for name in names[:2]:
        np.testing.assert_allclose(bias.rates[name], -2 * np.log(factor) / steps)
        np.testing.assert_allclose(bias.floors[name], 0.25 + 0.36 * steps / (1 - factor**2))
    np.testing.assert_allclose([bias.rate_bias("exact"), bias.floor_bias("exact")], 0, atol=1e-12)
    assert np.isnan(bias.rates["diffrax-reversible-heun"]).all()
    assert "diffrax-heun-adaptive" not in bias.rates


@pytest.mark.parametrize(
    "name",
    ["diffrax-ralston", "diffrax-reversible-heun", "diffrax-spark", "diffrax-slow-rk", "sdeint-ito-sri2", "theta-0.7"],
)
def test_declared_amplification_is_that_of_the_step(name):
    integrator = sc.integrator_named(name)
    declared = np.abs(integrator.amplification(np.array([-0.6])))[0]
    assert step_map(relaxing, integrator, 0.3).radius(0) == pytest.approx(declared, rel=1e-12)


def test_spectral_limits_have_their_closed_forms():
    modes = np.array([0, -1, -0.1 + 2j, -0.1 - 2j])
    assert spectral_limit(sc.EulerMaruyama().amplification, modes) == pytest.approx(0.2 / 4.01, rel=1e-5)
    assert spectral_limit(sc.ThetaMethod(0.25).amplification, modes[:2]) == pytest.approx(4, rel=1e-5)
    assert spectral_limit(sc.Diffrax("reversible-heun").amplification, modes) == 0


def test_sampling_error_is_not_fitted():
    errors = sc.convergence(relaxing, "exact", paths=32, levels=4, observable=lambda state: state.y).errors["exact"]
    assert (errors.weak_order.value, errors.weak_order.note) == (None, "hidden by sampling error")


def test_a_fit_uses_the_finest_clear_levels_and_covers_the_truth():
    steps, random, covered = 0.5 ** np.arange(6), np.random.default_rng(0), 0
    for _ in range(200):
        errors = steps**1.5 * np.exp(0.05 * random.standard_normal(6))
        resampled = errors * np.exp(0.05 * random.standard_normal((100, 6)))
        order = fit_order(steps, errors, resampled, [""] * 5 + ["hidden"])
        covered += order.interval[0] < 1.5 < order.interval[1]
    assert order.levels == (1, 2, 3, 4)
    assert covered >= 190
    assert fit_order(steps, errors, resampled, ["", "", "", "diverged", "", ""]).note == "diverged"
    assert fit_order(steps, errors * [1, 1, 1, 1, 30, 1], resampled, [""] * 6).note == "no clear power law"


def test_an_integrator_that_declares_no_cost_has_it_counted():
    class Twice(sc.EulerMaruyama):
        name = "twice"

        def evaluations(self, sde):
            return None

        def step(self, sde, t, dt, y, carry, noise):
            half = sc.Increment(noise.W / 2, noise.H)
            return super().step(sde, t + dt / 2, dt / 2, *super().step(sde, t, dt / 2, y, carry, half), half)

    work = sc.work_precision(sc.convergence(relaxing, Twice(), paths=32, levels=3))
    np.testing.assert_array_equal(work.costs["twice"].evaluations, [16, 32, 64])


def test_a_growing_solution_is_not_taken_for_an_unstable_step():
    growing = sc.SDE(lambda t, y: 0.5 * y, lambda t, y: 0.1, 1.0, linear=True)
    limits = sc.stability_limits(growing, "euler-maruyama")["euler-maruyama"]
    assert (limits.measured, limits.note) == (None, "grows at every step")
    with pytest.raises(sc.AssumptionError, match="no stationary law"):
        sc.stationary_bias(growing)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"sde": small_problem()}, "needs an SDE"),
        ({"integrators": []}, "one or more"),
        ({"integrators": ["exact", "exact"]}, "different names"),
        ({"integrators": [sc.GaussSeidel]}, "must be a name"),
        ({"levels": 2}, "levels"),
        ({"paths": 1}, "paths"),
        ({"accuracy": 0}, "accuracy"),
        ({"criterion": "mean"}, "criterion"),
        ({"dt": 2, "t_end": 1}, "longer than t_end"),
        ({"t_end": 1e9}, "shorten t_end"),
        ({"observable": lambda state: state.x}, "one number"),
        ({"observable": lambda state: state.w}, "has no 'w'"),
        ({"reference": "euler-maruyama", "dt": 1e4, "levels": 3}, "the reference euler-maruyama diverged"),
    ],
)
def test_bad_input(options, reason):
    with pytest.raises(ValueError, match=reason):
        sc.compare(**{"sde": sde} | options)
