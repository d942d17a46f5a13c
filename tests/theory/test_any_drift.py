"""The theory of a user's own SDE, against dense NumPy."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import sde_consensus as sc
from integrators.equations.flat import as_vector
from integrators.equations.linearisation import Tangent, resting_point
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.exact import asymptotic_rate
from sde_consensus.theory.offer import theory_of

RANDOM = np.random.default_rng(3)
A = RANDOM.standard_normal((4, 4)) - 3 * np.eye(4)
B, G, START = RANDOM.standard_normal(4), RANDOM.standard_normal((4, 2)), RANDOM.standard_normal(4)
LAPLACIAN = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])


@pytest.fixture(scope="module")
def linear():
    return sc.SDE(lambda t, y: A @ y + B, lambda t, y: G, START, noise_dim=2)


def stationary_covariance():
    identity = np.eye(4)
    return np.linalg.solve(np.kron(A, identity) + np.kron(identity, A), -(G @ G.T).ravel()).reshape(4, 4)


def test_the_true_rate_and_the_stable_step(linear):
    modes = np.linalg.eigvals(A)
    assert sc.true_rate(linear) == pytest.approx(-2 * modes.real.max(), rel=1e-12)
    assert sc.stable_step(linear) == pytest.approx(np.min(-2 * modes.real / np.abs(modes) ** 2), rel=1e-12)


def test_the_laws(linear):
    rest, covariance = -np.linalg.solve(A, B), stationary_covariance()
    law = sc.invariant_law(linear)
    np.testing.assert_allclose(law.mean, rest, rtol=1e-11)
    np.testing.assert_allclose(law.covariance, covariance, atol=1e-13)
    flow, law = scipy.linalg.expm(0.3 * A), sc.exact_law(linear, 0.3)
    np.testing.assert_allclose(law.mean, rest + flow @ (START - rest), rtol=1e-11)
    np.testing.assert_allclose(law.covariance, covariance - flow @ covariance @ flow.T, atol=1e-13)


def test_the_schedule_suits_the_modes(linear):
    schedule = sc.suggest_schedule(linear)
    assert 10 <= schedule.t_end * sc.true_rate(linear) <= 11
    assert schedule.dt <= sc.stable_step(linear) / 4


def test_a_conserved_sum_is_left_out():
    sde = sc.SDE(lambda t, y: -LAPLACIAN @ y, lambda t, y: LAPLACIAN, [3.0, 0.0, 0.0], noise_dim=3)
    assert sc.true_rate(sde) == pytest.approx(2.0)
    law = sc.invariant_law(sde)
    np.testing.assert_allclose(law.mean, 1.0)
    np.testing.assert_allclose(law.covariance, LAPLACIAN / 2, atol=1e-13)


def test_a_slow_mode_is_not_taken_for_a_conserved_one():
    sde = sc.SDE(lambda t, y: -jnp.array([1.0, 1e-15]) * y, lambda t, y: 0.0, [1.0, 1.0])
    assert sc.true_rate(sde) == pytest.approx(2e-15, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [
        (lambda t, y: -LAPLACIAN @ y, lambda t, y: 1.0),
        (lambda t, y: y, lambda t, y: 1.0),
        (lambda t, y: 1 - LAPLACIAN @ y, lambda t, y: 0.0),
        (lambda t, y: -y - y**3, lambda t, y: 1.0),
        (lambda t, y: jnp.sin(t) - y, lambda t, y: 1.0),
        (lambda t, y: -y, lambda t, y: y),
    ],
)
def test_there_is_no_law_where_none_is_known(drift, diffusion):
    with pytest.raises(AssumptionError):
        sc.invariant_law(sc.SDE(drift, diffusion, [3.0, 0.0, 0.0]))


def test_a_nonlinear_drift_is_linearised_at_its_rest():
    sde = sc.SDE(lambda t, y: y - y**3, lambda t, y: 0.0, [0.1])
    np.testing.assert_allclose(resting_point(sde), [1.0])
    assert asymptotic_rate(sde) == pytest.approx(4.0)


@pytest.mark.parametrize(
    ("domain", "build"),
    [
        ("reals", lambda problem: sc.EPISMD(problem, sc.Hessian(), sc.DualHessian())),
        ("reals", sc.ISMD),
        ("simplex", lambda problem: sc.EPISMD(problem, sc.Entropy())),
    ],
)
def test_the_closed_forms_agree_with_automatic_differentiation(domain, build):
    sde = build(sc.example_problem(sc.graph_family("ring", 5), domain=domain))
    theory = theory_of(sde)
    general = Tangent(sde, as_vector(sde.optimal_state), observed=type(theory).observed)
    assert len(general.F) == len(theory.at_rest().F)
    assert general.asymptotic_rate == pytest.approx(theory.at_rest().asymptotic_rate, rel=1e-8)


@pytest.mark.parametrize("frequency", [1e5, 1e8])
def test_a_law_does_not_depend_on_the_units(frequency):
    drift = np.array([[0, 1], [-(frequency**2), -frequency / 10]])
    sde = sc.SDE(lambda t, y: drift @ y, lambda t, y: jnp.array([0, 1.0]), [1.0, 0.0])
    for law in (sc.invariant_law(sde), sc.exact_law(sde, 1.0)):
        np.testing.assert_allclose(np.diag(law.covariance), [5 / frequency**3, 5 / frequency], rtol=1e-9)


def test_what_never_rests_has_a_law_at_each_time():
    sde = sc.SDE(lambda t, y: jnp.array([y[1], 1.0]), lambda t, y: jnp.array([0, 1.0]), [1.0, 2.0])
    law = sc.exact_law(sde, 3.0)
    np.testing.assert_allclose(law.mean, [1 + 2 * 3 + 9 / 2, 2 + 3])
    np.testing.assert_allclose(law.covariance, [[27 / 3, 9 / 2], [9 / 2, 3]])
