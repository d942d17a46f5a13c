"""Calls are sized by the clock, which must change no result."""

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators.engine.pace import Pace


@pytest.mark.parametrize(("step", "save"), [(1e-7, 1e-5), (1e-2, 1e-2), (1e-7, 0.3), (5.0, 0.0)])
def test_calls_are_short_and_mostly_work(step, save):
    pace = Pace(128)
    for _ in range(20):  # between two saves that are far apart
        seconds = 2e-4 + pace.steps * step + save
        assert seconds < step + save + 1
        pace.learn(pace.steps, 1, seconds)
    assert pace.steps * step > 0.5 * seconds


def test_costly_saves_shorten_a_call():
    pace = Pace(128)
    for _ in range(20):
        seconds = pace.stops * 0.2
        assert seconds < 2
        pace.learn(pace.stops, pace.stops, seconds)


def drift(t, y):
    return jnp.cos(7 * t) + y * jnp.abs(y) * (t > 2)


def position(state):
    return state.y


@pytest.mark.parametrize("name", ["gauss-seidel", "sdeint-strat-heun"])
def test_where_calls_end_changes_no_bit_and_no_time_of_divergence(monkeypatch, name):
    pytest.importorskip(name.split("-")[0]) if name.startswith("sdeint") else None
    sde, runs = sc.SDE(drift, lambda t, y: 1.0, np.ones(3), noise="additive"), []
    for steps in (7, 1000):
        monkeypatch.setattr(Pace, "learn", lambda self, *call, steps=steps: setattr(self, "steps", steps))
        runs.append(sc.simulate(sde, sc.integrator_named(name), t_end=9, dt=0.013, saves=10, monitors=[position]))
    assert runs[0].diverged_at == runs[1].diverged_at > 2
    assert np.array_equal(runs[0]["position"], runs[1]["position"], equal_nan=True)
