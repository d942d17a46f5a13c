import numpy as np
import pytest

import sde_consensus as sc
from integrators.equations.sde import AbstractSDE, in_calculus
from integrators.tracing.compiling import on_host
from sde_consensus.studies.ito_study import ito_study
from tests.problems import preconditioned, random_problem


def test_the_run_in_x_converges_only_with_the_correction():
    study = ito_study(levels=5, t_end=1.0)
    assert (np.diff(study.corrected) < 0).all()
    assert study.order == pytest.approx(0.5, abs=0.1)  # the standard error over seeds is about 0.03
    assert study.uncorrected[-1] > 0.9 * study.uncorrected[0] and study.uncorrected[-1] > 10 * study.corrected[-1]


def _drifts(ito, stratonovich, y):
    converted = in_calculus(stratonovich, "ito").drift(0.0, y)
    return ito.drift(0.0, y), stratonovich.drift(0.0, y), converted, AbstractSDE.ito_correction(ito, 0.0, y)


@pytest.mark.parametrize(("dynamics", "domain"), [(sc.EPISMD, "simplex"), (sc.ISMD, "orthant")])
def test_the_two_calculi_differ_by_the_derivative_of_the_diffusion(dynamics, domain):
    x0 = np.random.default_rng(0).dirichlet(np.ones(3), 4)
    sde = dynamics(random_problem(domain=domain), sc.Entropy(), sigma=0.8, x0=x0)
    forms = sc.PrimalForm(sde), sc.PrimalForm(sde, "stratonovich")
    ito, stratonovich, converted, derived = (drift[0] for drift in on_host(_drifts, *forms, forms[0].start()))
    assert np.abs(derived).max() > 0.01
    np.testing.assert_allclose(ito - stratonovich, derived, atol=1e-13)
    np.testing.assert_allclose(converted, ito, atol=1e-13)


def test_a_quadratic_map_gives_the_same_iterates_in_x():
    sde = preconditioned(random_problem())
    in_z, in_x = (sc.simulate(form, t_end=1.0, dt=0.05).final for form in (sde, sc.PrimalForm(sde)))
    np.testing.assert_allclose([in_x.x, in_x.mu], [in_z.x, in_z.mu], atol=1e-12)


def test_forms_that_do_not_exist_are_refused():
    sde = preconditioned(random_problem())
    with pytest.raises(ValueError, match="no correction"):
        sc.PrimalForm(sde, "stratonovich", correction=False)
    with pytest.raises(ValueError, match="correction is zero"):
        ito_study(sde)
