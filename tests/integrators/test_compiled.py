"""Equal code shares its compiled programs, and no cache keeps a user's data."""

import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from integrators.tracing.trace import trace
from tests.problems import small_problem

OPTIONS = {"t_end": 0.2, "dt": 0.1}


@pytest.fixture(autouse=True)
def young_objects_only():
    """A collection would otherwise walk all that earlier tests have left."""
    gc.freeze()
    yield
    gc.unfreeze()


def with_sde(scale):
    sc.simulate(sc.SDE(lambda t, y: -scale(y), lambda t, y: 1.0, [1.0], linear=True), sc.ExactSampler(), **OPTIONS)


def with_sdeint(scale):
    pytest.importorskip("sdeint")
    sc.simulate(sc.SDE(lambda t, y: -scale(y), lambda t, y: 1.0, [1.0]), sc.Sdeint(), **OPTIONS)


def with_objective_map_and_monitor(scale):
    objective = sc.CustomObjective(lambda x, b: scale(x - b) @ (x - b), [[1.0], [2.0], [6.0]], 1)
    sde = sc.ISMD(sc.Problem(objective, small_problem().network), sc.CustomMap(lambda z: scale(z) @ z))
    assert sc.simulate(sde, **OPTIONS, monitors=[lambda state: scale(state.x)]).final.x.shape == (1, 3, 1)


@pytest.mark.parametrize("use", [with_sde, with_sdeint, with_objective_map_and_monitor])
def test_nothing_keeps_the_data_of_deleted_objects(use):
    def data_of_a_finished_run():
        data = np.full(7, 1 / 7)
        use(lambda v: jnp.sum(data) * v)
        return weakref.ref(data)

    data = data_of_a_finished_run()
    for _ in range(3):  # the function, then its programs, then their constants
        gc.collect()
    assert data() is None


def test_a_function_that_lives_on_does_not_keep_all_its_past_data():
    held, past = {}, []

    def drift(t, y):
        return jnp.asarray(held["data"])[0] * y

    for number in range(6):
        held["data"] = np.full(2**17, float(number))
        past.append(weakref.ref(held["data"]))
        sde = sc.SDE(drift, drift, [1.0])
        assert on_host(sde.drift, 0.0, sde.start())[0] == number
    gc.collect()
    assert past[0]() is None


def test_an_object_built_again_from_the_same_code_is_not_compiled_again(caplog):
    def run(rates):
        return sc.simulate(sc.SDE(lambda t, y: -rates * y, lambda t, y: 0.0, np.ones(2)), **OPTIONS).final.y[0]

    run(np.array([1.0, 2.0]))
    with jax.log_compiles():
        np.testing.assert_allclose(run(np.array([3.0, 4.0])), [0.49, 0.36])
    assert "Finished tracing" in caplog.text
    assert "Finished XLA compilation" not in caplog.text


def test_a_digest_sees_every_constant_and_no_name():
    def digest(entry, wrap):
        data = np.arange(100.0)
        data[50] = entry
        return trace(wrap(lambda x: jax.nn.relu(x * data)), 1.0).digest

    def renamed(function):
        function.__name__ = "other"
        return jax.jit(function)

    assert digest(0, jax.jit) == digest(0, renamed) != digest(1e-300, jax.jit)
