"""False rates are refuted by a state, and true ones survive the search."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators.tracing.degree import degree
from tests.problems import simplex_problem

SQUARE = sc.Observable("V", lambda state: (state.y**2).sum())
PATH = sc.graph_family("path", 3)
L = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])


def checked(drift, y0, rate, function=SQUARE, noise=0.0, t_end=3.0):
    sde = sc.SDE(drift, lambda t, y: noise, y0, noise="additive")
    run = sc.simulate(sde, t_end=t_end, dt=0.005, paths=64 if noise else 1, saves=11)
    return sc.check_decay(run, rate=rate, function=function, dynkin=False)


def test_the_linear_term_of_ismd_counts():
    objective = sc.LeastSquares(np.array([1.0, 2, 1])[:, None, None], np.array([[1.0], [0], [-4]]))
    sde = sc.ISMD(sc.Problem(objective, PATH), sigma=0.1, x0=[100.0])
    run = sc.simulate(sde, t_end=1.5, dt=0.002, paths=64, monitors=[sc.Lyapunov()])
    gradient = np.array([-3.0, -4, 7])
    best = 2 * np.linalg.eigvalsh(np.diag([2.0, 8, 2]) + L / 3 - np.outer(gradient, gradient) / (4 * 15.5))[0]
    assert best == pytest.approx(2.766, abs=5e-4)
    exact, above, far_above = (sc.check_decay(run, rate, dynkin=False) for rate in (best, best * 1.000001, 4.5))
    assert (exact.verdict, exact.proof, above.verdict, above.proof) == ("holds", "proved", "violated", "refuted")
    assert "only at the rate 2.766," in far_above.reason


def test_a_conserved_quantity_counts_once_the_noise_moves_it():
    start = 1e4 * np.array([0.7, -0.3, -0.4])  # its sum is zero only up to rounding
    quiet, noisy = (checked(lambda t, y: -L @ y, start, 2.0, noise=noise) for noise in (0.0, 0.1))
    assert (quiet.verdict, quiet.proof, noisy.verdict) == ("holds", "proved", "violated")
    y = noisy.counterexample.y
    assert 2 * y @ L @ y < 2.0 * y @ y
    spread = checked(lambda t, y: -L @ y, start, 2.0, lambda state: state.y.var(), noise=0.1)
    assert (spread.verdict, spread.proof) == ("holds", "proved")


def test_a_slow_mode_counts_whatever_its_weight():
    def V(state):
        return state.y[0] ** 2 + 1e-20 * state.y[1] ** 2

    true, false = (checked(lambda t, y: -jnp.array([2, 0.01]) * y, [5.0, 0], r, V, t_end=50) for r in (0.02, 3.0))
    assert (true.verdict, true.proof, false.verdict) == ("holds", "proved", "violated")
    assert "only at the rate 0.02," in false.reason


@pytest.mark.parametrize(
    ("drift", "start"),
    [
        (lambda t, y: -(y**3) / (1 + y**2), 200.0),
        (lambda t, y: -jnp.clip(y, -1e9, 1e9), 1.0),
        (lambda t, y: -y * (1 - 0.9 * jnp.exp(-(((y - 2.5) / 1e-2) ** 2))), 3.0),
        (lambda t, y: -jnp.where(y > 0, y + jnp.sqrt(y), y / 2), 3.0),
        (lambda t, y: -y * jnp.where(t < 100, 1, 0.5), 3.0),
    ],
    ids=["polynomial near zero", "saturates far away", "narrow slow stretch", "other side", "slows down later"],
)
@pytest.mark.slow
def test_a_rate_that_fails_somewhere_is_refuted_by_that_state(drift, start):
    check = checked(drift, start, 1.5)
    state = pickle.loads(pickle.dumps(check.counterexample)) if start == 1 else check.counterexample
    with jax.enable_x64(True):
        dissipation = float(-2 * state.y * drift(state.t, state.y))
    assert (check.verdict, check.proof) == ("violated", "refuted") and dissipation < 1.5 * state.y**2


@pytest.mark.slow
def test_the_entropy_map_has_no_rate_from_every_start():
    sde = sc.EPISMD(simplex_problem(), sc.Entropy(), sigma=0.02)
    run = sc.simulate(sde, t_end=104.0, dt=0.05, paths=16, monitors=[sc.Lyapunov()])
    check = sc.check_decay(run, rate=0.0288, dynkin=False)
    assert check.verdict == "violated" and np.abs(check.counterexample.mu.sum(axis=0)).max() < 1e-9 * np.abs(
        check.counterexample.mu
    ).max(initial=1)


@pytest.mark.parametrize(
    ("function", "rate"),
    [
        (lambda state: jnp.log(jnp.cosh(state.y - 1 / 3)), 1.0),
        (lambda state: jnp.sqrt(1 + (state.y - 1 / 3) ** 2) + 99.1 - 100.1, 1.0),
        (lambda state: jnp.abs(state.y - 0.333333333333) ** 2.5, 2.5),
    ],
    ids=["log cosh", "a difference of large values", "a rounded optimum"],
)
@pytest.mark.slow
def test_rounding_in_a_users_function_refutes_nothing(function, rate):
    check = checked(lambda t, y: 1 / 3 - y, 3.0, 0.999 * rate, function)
    assert (check.verdict, check.proof) == ("holds", "not refuted") and "no proof" in check.reason


def test_an_exact_rate_is_proved_and_said_to_be():
    check = checked(lambda t, y: -y, [1.0], 2.0)
    assert repr(check).startswith("DecayCheck(holds, proved:")
    assert any(text.get_text().endswith("\nproved") for text in check.plot().axes[0].get_legend().get_texts())
    assert checked(lambda t, y: -y, [1.0], 2.000001).verdict == "violated"


def test_a_function_that_is_negative_somewhere_gets_no_holds():
    check = checked(lambda t, y: -y, [1.0, 0], 1.0, lambda state: state.y[0] ** 2 - state.y[1] ** 2)
    assert check.verdict == "inconclusive" and "no Lyapunov function" in check.reason


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda y: jnp.roll(y, 1) - y.at[0].set(2).mean() / 3, 1),
        (lambda y: jnp.linalg.solve(L + 1, y[::-1]), 1),
        (lambda y: jnp.einsum("i,ij,j", y, L, y) + y[1] ** 2.0, 2),
        (lambda y: jax.lax.fori_loop(0, 3, lambda k, total: total + y[k] ** 2, 0.0), 2),
        (lambda y: jax.lax.fori_loop(0, 3, lambda k, total: total * y[k], 1.0), np.inf),
        (lambda y: jnp.where(y > 1e30, 0, y), np.inf),
        (lambda y: y + 1e-300 * jnp.floor(y), np.inf),
        (lambda y: y.astype(int), np.inf),
        (lambda y: 1 / y, np.inf),
        (lambda y: jax.lax.stop_gradient(y), np.inf),
    ],
)
def test_only_a_polynomial_has_a_degree(function, expected):
    assert degree(function, np.ones(3), degrees=[1]) == expected


@pytest.mark.slow
def test_a_conservation_that_was_only_sampled_proves_nothing():
    def run_with(second):
        sde = sc.SDE(lambda t, y: jnp.array([-y[0], 0]), lambda t, y: jnp.array([0.05, second(t)]), [3.0, 0])
        return sc.check_decay(sc.simulate(sde, t_end=3, dt=0.01, paths=64), 1.0, function=SQUARE, dynkin=False)

    assert run_with(lambda t: jnp.exp(-(((t - 20) / 0.5) ** 2))).verdict == "violated"
    assert run_with(lambda t: 1.0 * (jnp.abs(jnp.sin(t) - 0.3) < 1e-9)).proof == "not refuted"
