import csv
import re

import jax
import numpy as np
import pytest

import sde_consensus as sc
from integrators.engine.moments import Moments
from sde_consensus.checks.sampling import half_width
from tests.problems import preconditioned, random_problem, small_problem

SDE = preconditioned(small_problem())


def simulate(sde=SDE, integrator=None, **options):
    return sc.simulate(
        sde, integrator, **{"t_end": 20, "dt": 0.01, "paths": 256, "monitors": [sc.Lyapunov(12)], **options}
    )


@pytest.fixture(scope="module")
def run():
    return simulate()


def test_the_proved_rate_holds(run, tmp_path):
    check = sc.check_decay(run)
    decay = np.exp(-0.151826 * run.times)
    assert check.verdict == "holds"
    np.testing.assert_allclose(check.bound, 193.5 * decay + 0.125 * 14.8021 / 0.151826 * (1 - decay), rtol=1e-5)
    assert abs(check.observed_floor - 1.35067) < check.band[-1]
    assert check.plot(tmp_path / "decay.png").axes[0].get_yscale() == "log" and (tmp_path / "decay.png").exists()
    check.to_csv(tmp_path / "decay.csv")
    rows = list(csv.DictReader((tmp_path / "decay.csv").read_text().splitlines()))
    assert [float(row["mean"]) for row in rows] == check.mean.tolist()


def test_three_times_the_true_rate_is_violated(run):
    assert sc.check_decay(run, rate=3 * sc.true_rate(SDE)).verdict == "violated"
    assert sc.check_decay(simulate(SDE.replace(sigma=0), paths=1), rate=3 * sc.true_rate(SDE)).verdict == "violated"


@pytest.mark.parametrize(("dt", "t_end"), [(3.0, 300), (1.25, 25)], ids=["overflows", "only grows"])
def test_an_unstable_step_diverges(dt, t_end):
    check = sc.check_decay(simulate(dt=dt, t_end=t_end))
    assert check.verdict == "diverged" and "try dt" in check.reason
    assert check.plot().axes[0].get_title().endswith("diverged")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"t_end": 0.5}, "horizon is too short.*use t_end of at least"),
        ({"paths": 1}, "use more paths"),
        ({"paths": 2}, "use more paths"),
        ({"sde": SDE.replace(sigma=5)}, "lower σ"),
        ({"monitors": [sc.Lyapunov(0.01)]}, "no proved rate.*too small"),
        ({"integrator": sc.EulerMaruyama(), "dt": 0.76}, "step is too coarse.*try dt"),
    ],
)
def test_inconclusive_runs_name_the_remedy(options, remedy):
    check = sc.check_decay(simulate(**options))
    assert check.verdict == "inconclusive" and re.search(remedy, check.reason), check


def test_a_false_rate_does_not_hold_through_the_damping_of_a_coarse_step():
    twins = sc.Problem(sc.LeastSquares(np.ones((2, 1, 1)), np.ones((2, 1))), sc.graph_family("path", 2))
    run = simulate(sc.EPISMD(twins), sc.EulerMaruyama(), t_end=2, dt=0.1, paths=1)  # V is exactly V₀e^{−4t}
    check = sc.check_decay(run, rate=4.2)
    assert (check.mean <= check.bound).all() and check.verdict == "violated" and check.proof == "refuted"
    assert sc.check_decay(sc.replay(run, dt=0.001), rate=4.2).verdict == "violated"
    assert check.observed_rate == pytest.approx(-2 * np.log(0.8) / 0.1)


def test_the_estimated_bias_is_the_real_one():
    check = sc.check_decay(simulate(SDE.replace(sigma=0), t_end=5, paths=1))
    assert np.abs(check.mean - check.bias - check.exact).max() < 0.02 * np.abs(check.mean - check.exact).max()


def test_the_band_covers_all_times_at_its_level():
    samples = np.random.default_rng(0).standard_normal((2000, 10, 20))
    missed = np.mean([(np.abs(m.mean) > half_width(m, 0.9)).any() for m in map(Moments.of, samples)])
    assert abs(missed - (1 - 0.995**20)) < 4 * np.sqrt(0.09 / 2000)


def test_a_summary_or_a_run_without_v_gives_the_same_check(run):
    check = sc.check_decay(run)
    summary = sc.check_decay(sc.replay(run, summary=True))
    np.testing.assert_allclose(
        [summary.mean, summary.band, summary.bias], [check.mean, check.band, check.bias], atol=1e-10
    )
    impostor = sc.check_decay(sc.replay(run, monitors=[sc.Observable("V", lambda state: 0.0)]))
    assert impostor.mean[0] > 0 and impostor.c == sc.certify(SDE).c


@pytest.mark.slow
def test_the_entropy_map_has_no_rate_from_every_start_but_has_one_on_a_region():
    sde = sc.EPISMD(sc.example_problem(domain="simplex"), sc.Entropy(), sc.DualHessian(), sigma=0.02)
    run = simulate(sde, t_end=60, dt=0.05, paths=64, monitors=[sc.Lyapunov()])
    check = sc.check_decay(run)
    assert (check.verdict, check.rate_kind, check.bound) == ("inconclusive", "local", None)
    assert sc.check_decay(run, rate=check.rate / 2).verdict == "violated"  # μ moves at a bounded speed
    proved = sc.certify(sde, bound="tight").rate
    regional = sc.check_decay(sc.replay(run, t_end=3 / proved), rate=1.05 * proved, bound="tight")
    assert (regional.verdict, regional.proof) == ("holds", "not refuted")
    assert sc.check_decay(run, rate=1.2 * check.asymptotic_rate, bound="tight").verdict == "violated"


def test_ismd_obeys_proposition_a2():
    sde = sc.ISMD(small_problem(), sigma=0.5, eta=0.5, x0=[20])
    run = simulate(sde, t_end=8)
    check = sc.check_decay(run)
    assert (check.verdict, check.result, check.rate) == ("holds", "Proposition A.2", pytest.approx(1.0))
    assert check.floor == pytest.approx(0.25 / (2 * 0.5 * 2) + 15.5 / (3 * 2))  # f* = 15.5 and f° = 0
    early, late, limit = sc.exact_mean(sde, [12, 13, np.inf])
    assert check.exact_rate == pytest.approx(np.log((early - limit) / (late - limit)), rel=0.02)
    assert sc.check_decay(run, rate=20).verdict == "violated"


def test_gauss_seidel_obeys_proposition_4_6():
    sde = SDE.replace(sigma=0.1)
    check = sc.check_decay(simulate(sde, dt=0.2, t_end=30.1), bound="discrete")
    assert (check.verdict, check.result, check.times[-1] <= 30.0) == ("holds", "Proposition 4.6", True)
    np.testing.assert_allclose(check.bound, check.mean[0] * 0.96 ** (check.times / 0.2) + 0.2 * 0.01 * 1.125 / 0.08)
    assert "needs dt < 0.4" in sc.check_decay(simulate(sde, dt=0.5), bound="discrete").reason
    assert sc.check_decay(simulate(sde, dt=0.2), rate=5, bound="discrete").verdict == "violated"
    with pytest.raises(ValueError, match="under GaussSeidel"):
        sc.check_decay(simulate(sde, sc.EulerMaruyama()), bound="discrete")


@pytest.mark.parametrize("t_end", [10, 300])
def test_rounding_at_the_optimum_is_no_evidence(t_end):
    sde = preconditioned(sc.example_problem(), sigma=0)
    run = simulate(sde.replace(x0=sde.optimum.x, mu0=sde.optimum.mu), t_end=t_end, paths=1)
    check = sc.check_decay(run)
    assert check.verdict == "inconclusive" and "start farther" in check.reason


def test_no_rate_is_tested_with_a_v_that_means_nothing():
    indefinite = simulate(sc.EPISMD(small_problem()), t_end=5, dt=1e-4, paths=1, monitors=[sc.Lyapunov(0.01)])
    boundary = simulate(sc.EPISMD(random_problem(3, "orthant", dim=5), sc.Entropy()), paths=1)
    for run, cause in ((indefinite, "use a c above"), (boundary, "boundary")):
        check = sc.check_decay(run, rate=1.0)
        assert check.verdict == "inconclusive" and cause in check.reason


def test_a_check_can_be_built_from_its_numbers(run):
    check = sc.check_decay(run)
    again = sc.DecayCheck(*list(vars(check).values())[:17])
    assert again.name == "continuous" and again.exact_floor == pytest.approx(1.35067, rel=1e-5)


def test_a_monitor_measures_a_state_outside_a_run():
    y = SDE.start()
    with jax.enable_x64(True):
        assert sc.Lyapunov(12).bind(SDE).measure(SDE, y, SDE.read("x", y))["V"][0] == pytest.approx(193.5)
