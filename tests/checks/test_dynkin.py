import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned


@pytest.fixture(scope="module")
def linear():
    return preconditioned(sc.example_problem())


@pytest.fixture(scope="module")
def entropic():
    return sc.EPISMD(sc.example_problem(sc.graph_family("path", 4), domain="simplex"), sc.Entropy(), sigma=1.0)


@pytest.mark.parametrize("name", ["linear", "entropic"])
def test_the_identity_holds_and_a_wrong_sigma_is_rejected(request, name):
    sde = request.getfixturevalue(name)
    checks = [sc.check_dynkin(sde, seed=seed) for seed in range(4)]
    assert {check.verdict for check in checks} == {"holds"}
    assert min(check.variance_reduction for check in checks) > 3
    for factor in (0.8, 1.2):
        assert sc.check_dynkin(sde.replace(sigma=factor * sde.sigma), sigma=sde.sigma).verdict == "violated"


def test_an_m_without_its_ito_term_is_rejected(entropic, tmp_path):
    assert sc.check_dynkin(entropic, c=1.0).verdict == "holds"
    check = sc.check_dynkin(entropic, c=1.0, ito_term=False)
    assert check.verdict == "violated" and check.overrule("holds", "")[0] == "violated"
    assert "violated" in check.plot(tmp_path / "dynkin.png").axes[0].get_title()


def test_a_run_in_x_without_the_correction_is_rejected(entropic):
    check = sc.check_dynkin(sc.PrimalForm(entropic, correction=False), c=1.0, dt=0.005, t_end=2.0)
    assert check.verdict == "violated"


def test_the_noise_integral_is_the_known_constant(linear):
    check = sc.check_dynkin(linear)
    np.testing.assert_allclose(check.scale, sc.certify(linear).source * (check.t_end - check.times), rtol=1e-10)


def test_an_integrator_with_its_own_loop_is_checked(linear):
    assert sc.check_dynkin(linear, sc.ExactSampler(), t_end=1.0, dt=0.02).verdict == "holds"


def test_a_run_lends_its_settings(linear):
    run = sc.simulate(linear, t_end=20.0, dt=0.02, paths=32, monitors=[sc.Lyapunov(3.0)])
    check = sc.check_dynkin(run)
    assert (check.verdict, check.c, check.t_end, check.dt) == ("holds", 3.0, 20.0, 0.02)


def test_what_cannot_be_seen_is_not_called_holds(linear):
    assert sc.check_dynkin(linear, start="initial", t_end=0.5, dt=0.02).verdict == "inconclusive"
    assert sc.check_dynkin(linear, t_end=900.0, dt=3.0).verdict == "diverged"
    assert sc.check_dynkin(linear.replace(sigma=0.0)).verdict == "holds"
    assert sc.check_dynkin(linear.replace(sigma=1e-14)).verdict == "inconclusive"
    for dt in sc.stable_step(linear, sc.GaussSeidel()) * np.array([0.2, 0.5, 0.9, 0.99]):
        assert sc.check_dynkin(linear, dt=dt).verdict != "violated"


@pytest.mark.parametrize("options", [{"paths": 2}, {"dt": -1.0}, {"start": "end"}, {"level": 1.0}, {"sigma": -1.0}])
def test_bad_arguments_are_named(linear, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sc.check_dynkin(linear, **options)
