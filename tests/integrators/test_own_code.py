"""The code that was traced is the code that runs, and what cannot run is refused by its true cause."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators import on_host

RING = sc.graph_family("ring", 4)
BRIEF = {"t_end": 0.1, "dt": 0.05}
k = 1.0


@pytest.fixture(autouse=True)
def restored_global(monkeypatch):
    monkeypatch.setitem(globals(), "k", 1.0)


def set_k(value):
    globals()["k"] = value


def drift(t, y):
    return -k * y


def silent(t, y):
    return 0.0


def end(sde, integrator=None):
    return sc.simulate(sde, integrator, t_end=1.0, dt=0.01, saves=2).final.y.item()


def euler(rate):
    return pytest.approx((1 - 0.01 * rate) ** 100, rel=1e-12)


def test_globals_are_fixed_when_an_object_is_built():
    sdes = []
    for value in (1.0, 2.0, 3.0, 1.0):
        set_k(value)
        sdes.append(sc.SDE(drift, silent, 1.0))
    set_k(7.0)
    assert [end(sde) for sde in sdes] == [euler(1), euler(2), euler(3), euler(1)]
    assert end(sdes[1].replace(y0=1.0)) == euler(2)
    assert end(copy.deepcopy(sdes[1])) == euler(2)
    assert end(pickle.loads(pickle.dumps(sdes[1]))) == euler(2)


def test_an_array_that_changes_later_does_not_reach_the_object():
    rates = np.array([2.0])
    sde = sc.SDE(lambda t, y: -rates * y, silent, [1.0])
    rates[0] = 5.0
    assert end(sde) == euler(2)
    assert end(sc.SDE(lambda t, y: -rates * y, silent, [1.0])) == euler(5)


def test_a_function_inside_a_jit_is_read_again_for_a_new_object():
    inner = jax.jit(lambda y: -k * y)
    first = sc.SDE(lambda t, y: inner(y), silent, 1.0)
    set_k(2.0)
    second = sc.SDE(lambda t, y: inner(y), silent, 1.0)
    assert [end(first), end(second)] == [euler(1), euler(2)]


def test_maps_monitors_objectives_and_noise_keep_their_globals():
    def build():
        objective = sc.CustomObjective(lambda x, b: k * ((x - b) ** 2).sum(), np.arange(4.0)[:, None], 1)
        sde = sc.ISMD(sc.Problem(objective, RING), sc.CustomMap(lambda z: k * (z**2).sum()), sigma=lambda t: k * 0.1)
        return sde, sc.Observable("scaled", lambda state: k * state.x.sum())

    def records(sde, monitor):
        return sc.simulate(sde, **BRIEF, monitors=[monitor])["scaled"]

    expected = records(*build())
    built = build()
    set_k(3.0)
    np.testing.assert_array_equal(records(*built), expected)
    assert not np.allclose(records(*build()), expected)


@pytest.mark.parametrize("run", [sc.simulate, sc.rollout])
def test_a_subclass_is_traced_afresh_in_each_call(run):
    class Scaled(sc.Integrator):
        name, calculus = "scaled", "ito"

        def orders(self, noise):
            return 0.5, 1.0

        def step(self, sde, t, dt, y, carry, noise):
            return tuple(part + k * dt * speed for part, speed in zip(y, sde.drift(t, y), strict=True)), carry

    sde, integrator = sc.SDE(lambda t, y: -y, silent, 1.0), Scaled()
    for value in (1.0, 2.0, 1.0):
        set_k(value)
        result = run(sde, integrator, t_end=1.0, dt=0.01)
        assert getattr(result, "final", result).y.item() == euler(value)


def test_the_optimum_follows_an_edited_objective():
    class Shifted(sc.LeastSquares):
        def values(self, x):
            return super().values(x - k)

        def gradient(self, x):
            return super().gradient(x - k)

    problem = sc.Problem(Shifted(np.ones((4, 1, 1)), np.zeros((4, 1))), RING)
    for value in (1.0, 2.0):
        set_k(value)
        assert problem.solution.x.item() == pytest.approx(value)


def test_an_edited_derivative_rule_is_used():
    @jax.custom_jvp
    def cost(x):
        return (x**2).sum() / 2

    cost.defjvp(lambda x, dx: (cost(*x), k * x[0] @ dx[0]))
    gradients = []
    for value in (1.0, 2.0):
        set_k(value)
        objective = sc.CustomObjective(lambda x, b: cost(x - b), np.zeros((4, 1)), 1)
        gradients.append(on_host(objective.gradient, np.ones((4, 1, 1))))
    np.testing.assert_array_equal(np.reshape(gradients, (2, 4)), [[1] * 4, [2] * 4])


def test_the_users_float32_code_works_after_a_run():
    problem = sc.example_problem(RING)
    worst = sc.Observable("worst", lambda state: jnp.abs(state.x - problem.solution.x).max())
    run = sc.simulate(sc.EPISMD(problem, sigma=0.1), **BRIEF, monitors=[worst])
    theirs = jnp.abs(jnp.asarray(run.final.x) - problem.solution.x).max()
    assert theirs.dtype == np.float32
    assert float(theirs) == pytest.approx(run["worst"][0, -1], rel=1e-6)


def test_a_constant_that_the_users_jit_saw_first_keeps_all_its_digits():
    matrix = np.array([[0.1]])

    def constant(t, y):
        return matrix @ (1 + 0 * y)

    theirs = jax.jit(constant)
    theirs(0.0, jnp.ones(1))
    assert sc.simulate(sc.SDE(constant, silent, [0.0]), t_end=1.0, dt=0.5).final.y.item() == 0.1
    assert theirs(0.0, jnp.ones(1)).dtype == np.float32


def test_vmap_over_a_numpy_array():
    def last(y0):
        return sc.rollout(sc.SDE(lambda t, y: -y, silent, y0), **BRIEF).y[0]

    np.testing.assert_allclose(jax.vmap(last)(np.array([1.0, 2.0])), [0.9025, 1.805], rtol=1e-6)


@pytest.mark.parametrize(
    "use",
    [
        lambda: sc.SDE(lambda t, y: 1j * y, silent, 1.0),
        lambda: sc.SDE(drift, lambda t, y: 1j, 1.0),
        lambda: sc.ISMD(sc.example_problem(RING), sc.CustomMap(lambda z: (1j * z**2).sum())),
        lambda: sc.CustomObjective(lambda x, b: (1j * x * b).sum(), np.ones((4, 1)), 1),
        lambda: sc.simulate(sc.SDE(drift, silent, 1.0), **BRIEF, monitors=[lambda state: 1j * state.y]),
    ],
)
def test_complex_values_are_refused(use):
    with pytest.raises(ValueError, match="complex"):
        use()


def test_numpy_noise_is_refused_in_a_function_and_in_a_subclass():
    random = np.random.default_rng(0)

    class Jittery(sc.ISMD):
        def drift(self, t, y):
            return (super().drift(t, y)[0] + random.normal(),)

    with pytest.raises(ValueError, match="each time it is called"):
        sc.SDE(lambda t, y: -y + random.normal(), silent, 0.0)
    with pytest.raises(ValueError, match="each time it is called"):
        sc.simulate(Jittery(sc.example_problem(RING)), **BRIEF)


def test_a_root_at_zero_is_named_and_the_step_is_not_blamed():
    sde = sc.SDE(lambda t, y: 0.5 * (0.04 - y), lambda t, y: 0.4 * jnp.sqrt(jnp.maximum(y, 0)), 0.04)
    run = sc.simulate(sde, sc.Diffrax("heun"), t_end=2.0, dt=0.005, paths=64, saves=2)
    assert "square root" in run.message
    assert "dt =" not in run.message


def test_a_problem_cannot_be_changed():
    problem = sc.example_problem(RING)
    for array in (problem.solution.x, problem.objective.hessian, sc.EPISMD(problem).optimum.lam):
        with pytest.raises(ValueError, match="read-only"):
            array += 1
    with pytest.raises(AttributeError):
        problem.network = sc.graph_family("path", 4)


def test_one_state_is_not_taken_for_a_batch():
    square = sc.example_problem(sc.graph_family("ring", 3))
    for method in (square.objective.gradient, square.objective.values, square.objective.hessians):
        with pytest.raises(ValueError, match=r"shape \(3, 3\)"):
            method(np.ones((3, 3)))


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y: -jax.grad(lambda v: jnp.sum(jnp.abs(v) ** 2))(y),
        lambda t, y: jnp.maximum(-y, 0) - jnp.maximum(y, 0),
        lambda t, y: 1e-9 * (y[::-1] - y),
        lambda t, y: 1e12 + y[::-1] - y,
        lambda t, y: -jnp.fft.ifft(jnp.fft.fft(y)).real,
    ],
)
def test_a_true_claim_of_linearity_is_accepted(function):
    assert sc.SDE(function, silent, [1.0, 2.0], linear=True).linear


def test_a_function_may_make_a_library_import_something():
    script = """
import jax.numpy as jnp, numpy as np, sde_consensus as sc
weights = np.arange(3.0)
sde = sc.EPISMD(sc.example_problem(), sc.CustomMap(lambda z: jnp.cosh(z).sum()))
sc.simulate(sde, t_end=0.1, dt=0.1, monitors=[lambda state: state.x / weights.std()])
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True)
    assert result.returncode == 0, result.stderr


def test_what_is_traced_later_keeps_the_contents_of_what_it_reads():
    settings, options, weights = {"gain": 1.0}, SimpleNamespace(gains=[1.0]), np.ones(1)

    def gain():
        return settings["gain"] * options.gains[0] * weights[0]

    monitor = sc.Observable("scaled", lambda state: gain() * state.x.sum())
    mirror_map = sc.CustomMap(lambda z: gain() * (z**2).sum() / 2)
    settings["gain"], options.gains[0], weights[0] = 2.0, 3.0, 5.0
    sde = sc.ISMD(sc.example_problem(RING), mirror_map, x0=np.ones(3))
    np.testing.assert_allclose(sde.y0[0], 1.0)
    assert sc.simulate(sde, **BRIEF, monitors=[monitor])["scaled"][0, 0] == pytest.approx(12)


def test_a_monitor_that_logs_writes_to_the_users_own_list():
    log = []

    def logged(state):
        jax.debug.callback(log.append, state.t)
        return state.y

    sc.simulate(sc.SDE(drift, silent, 1.0), **BRIEF, monitors=[logged])
    jax.effects_barrier()
    assert max(log) == pytest.approx(0.1)


def test_a_derivative_rule_is_fixed_with_its_function():
    @jax.custom_jvp
    def scaled(y):
        return k * y

    scaled.defjvp(lambda y, dy: (scaled(*y), k * dy[0]))
    sde = sc.SDE(lambda t, y: -scaled(y), lambda t, y: scaled(y), 1.0, calculus="stratonovich")
    plain = sc.SDE(lambda t, y: -y, lambda t, y: y, 1.0, calculus="stratonovich")
    set_k(5.0)
    for integrator in (sc.EulerMaruyama(), sc.ImplicitMidpoint()):
        assert end(sde, integrator) == pytest.approx(end(plain, integrator), rel=1e-12)
    assert sc.stable_step(sde) == pytest.approx(2.0)
