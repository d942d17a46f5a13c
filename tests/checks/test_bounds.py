"""The tight, the regional and the averaged bound: each holds, and each can fail."""

import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.checks.bounds.averaged import AveragedBound
from tests.problems import preconditioned, simplex_problem, small_problem

SDE = preconditioned(small_problem())


class Louder(sc.GaussSeidel):
    """Doubles the noise behind the theory's back."""

    def step(self, sde, t, dt, y, carry, noise):
        return super().step(sde, t, dt, y, carry, noise._replace(W=2 * noise.W))


@pytest.fixture(scope="module")
def run():
    return sc.simulate(SDE, t_end=20, dt=0.01, paths=256, monitors=sc.bound_monitors(SDE, c=12))


def test_every_bound_holds_on_one_ensemble(run, tmp_path):
    found = sc.check_bounds(run)
    assert {name: check.verdict for name, check in found.checks.items()} == dict.fromkeys(
        ("continuous", "tight", "averaged"), "holds"
    )
    assert all(check.run is run for check in found.checks.values()) and found.deciding is found["continuous"]
    tight, decay = found["tight"], np.exp(-0.967246 * run.times)
    np.testing.assert_allclose(tight.bound, 16 * decay + 0.125 * 1.125 / 0.967246 * (1 - decay), rtol=2e-5)
    assert (np.abs(tight.mean - tight.bias - tight.exact) <= tight.band + 0.05 * np.abs(tight.bias) + 1e-12).all()
    np.testing.assert_allclose(found["averaged"].bound, run["W"][0, 0] / run.times[1:] + 0.125 * 1.125)
    assert tight.asymptotic_rate == pytest.approx(1.16667, rel=1e-5)
    titles = [axes.get_title() for axes in found.plot().axes]
    assert titles[:2] == ["Proposition 3.9, corrected: holds", "Tight bound (not in the paper): holds"]
    assert found.to_frame()["averaged_mean"].isna().tolist() == [True] + [False] * 100
    run.save(tmp_path / "run.npz")
    assert sc.check_decay(loaded := sc.load(tmp_path / "run.npz"), bound="tight").run is loaded


def test_a_doubled_noise_violates_the_tight_bound_and_with_it_the_whole(run):
    loud = sc.replay(run, integrator=Louder())
    assert sc.check_decay(loud, dynkin=False).verdict == "holds"  # the paper's floor has room for it
    assert "a gap beyond" in sc.check_decay(loud, bound="tight", dynkin=False).reason
    assert sc.check_decay(loud).reason.startswith("Dynkin's identity is rejected")
    assert sc.check_bounds(loud).verdict == "violated"


def test_a_rate_a_fifth_above_the_true_one_violates_the_tight_bound(run):
    assert sc.check_decay(run, rate=1.2 * sc.true_rate(SDE), bound="tight").verdict == "violated"


@pytest.mark.slow
def test_exits_from_the_region_are_seen_at_every_step_and_reported():
    sde = sc.EPISMD(simplex_problem(), sc.Entropy(), sigma=0.2)
    lowest = sc.Observable("lowest", lambda state: (state.x / np.array([0.5, 0.3, 0.2])).min())
    every = sc.simulate(sde, t_end=100, dt=0.05, paths=200, saves=2001, monitors=[sc.TightLyapunov(1.0), lowest])
    has_left = np.minimum.accumulate(every["lowest"], axis=1) < np.exp(-1)
    np.testing.assert_array_equal(every["left"], has_left)
    np.testing.assert_array_equal(every["U_stopped"], np.where(has_left, 0, every["U"]))
    assert abs(has_left[:, -1].mean() - 0.19) < 4 * np.sqrt(2 * 0.19 * 0.81 / 200)  # the reference had 200 paths too
    few = sc.simulate(sde, t_end=100, dt=0.05, paths=200, saves=2, monitors=[sc.TightLyapunov(1.0)])
    check = sc.check_decay(few, bound="tight")
    assert (check.verdict, check.rho, check.left) == ("inconclusive", 1.0, pytest.approx(has_left[:, -1].mean()))
    assert "widen the region" in check.reason
    assert not sc.replay(few, monitors=[sc.TightLyapunov(2.0)])["left"].any()
    quiet = sc.replay(few, sde=sde.replace(sigma=0.05), saves=101, monitors=[sc.TightLyapunov()])
    assert sc.check_decay(quiet, bound="tight").verdict == "holds"
    assert sc.check_decay(quiet, rate=1.2 * 0.100854, bound="tight").verdict == "violated"


class Halved(AveragedBound):
    def known_curve(self, run):
        return super().known_curve(run) / 2


def test_the_averaged_bound_on_the_boundary():
    sde = sc.EPISMD(simplex_problem(boundary=True), sc.Entropy())
    run = sc.simulate(sde, t_end=50, dt=0.002, saves=[1, 10], monitors=[sc.AveragedGap()])
    check = sc.check_decay(run, bound="averaged")
    assert (run["W"][0, 0], run["G"][0, 0]) == pytest.approx((2.3135, 1.535), rel=3e-5)
    np.testing.assert_allclose(check.mean - check.bias, [0.794491, 0.132346, 0.0273436], rtol=5e-6)
    assert check.verdict == "holds" and check.bound == pytest.approx(2.3135 / check.times, rel=3e-5)
    assert sc.check_decay(run, bound=Halved).verdict == "violated"
    assert sc.check_bounds(run).deciding.name == "averaged"
    with pytest.raises(ValueError, match="no rate"):
        sc.check_decay(run, rate=1.0, bound="averaged")


def test_on_the_orthant_the_averaged_bound_measures_its_source():
    sde = sc.EPISMD(simplex_problem(boundary=True, domain="orthant"), sc.Entropy(), sigma=0.3)
    total = sc.Observable("total", lambda state: state.x.sum())
    run = sc.simulate(sde, t_end=10, dt=0.02, paths=64, saves=501, monitors=[*sc.bound_monitors(sde), total])
    check = sc.check_decay(run, bound="averaged")
    source = 0.3**2 / 2 * np.cumsum(run.mean("total")[:-1]) * 0.02
    np.testing.assert_allclose(check.bound, (run["W"][0, 0] + source) / check.times, rtol=1e-10)
    assert check.verdict == "holds"
