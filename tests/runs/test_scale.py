import tracemalloc

import jax
import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, random_problem, small_problem


def test_a_sweep_compiles_once():
    compiled = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            compiled.append(details.get("fun_name", ""))

    sde = preconditioned(random_problem(nodes=7, dim=2))
    options = {"t_end": 1.0, "paths": 48, "monitors": [sc.Lyapunov()]}
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        sc.simulate(sde, dt=0.1, **options)
        assert sum("visit" in name for name in compiled) == 1
        compiled.clear()
        over = {"sigma": [0, 0.3], "epsilon": [1, 2], "dt": [0.1, 0.003], "seed": [1, 2**40], "saves": [3, 200]}
        runs = sc.sweep(sde, over=over, **options)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not compiled and len(runs) == 32


def peak_bytes(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_million_paths_stream_through_constant_memory():
    brownian = sc.SDE(lambda t, y: 1.0, lambda t, y: 2.0, 1e6)
    options = {"t_end": 1, "dt": 0.5, "batch": 4096, "summary": True, "monitors": [sc.Observable("y", lambda s: s.y)]}
    sc.simulate(brownian, paths=4096, **options)
    run, peak = peak_bytes(lambda: sc.simulate(brownian, paths=10**6, **options))
    assert peak < 4e6  # the records of all paths would take 24 MB
    assert abs(run.mean("y")[-1] - (1e6 + 1)) < 4 * 2 / 1000 and abs(run.variance("y")[-1] - 4) < 4 * 4 * np.sqrt(2e-6)
    with pytest.raises(ValueError, match="keeps no single paths"):
        run["y"]


@pytest.mark.slow
def test_a_large_sparse_problem_is_certified_and_run_in_linear_memory():
    def whole(nodes):
        sde = preconditioned(sc.example_problem(sc.graph_family("grid", nodes), dim=2))
        return sc.check_decay(sc.simulate(sde, t_end=12, dt=0.1, paths=6, batch=2, saves=4, monitors=[sc.Lyapunov()]))

    check, peak = peak_bytes(lambda: whole(10_000))
    assert (check.verdict, check.rate_kind) == ("holds", "closed-form")
    assert peak < 10_000 * 5000  # one dense N × N matrix would take 16 times as much


def test_a_run_that_cannot_fit_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"needs about 13,1\d\d.\d GB.*summary=True"):
        sc.simulate(preconditioned(small_problem()), t_end=10, dt=0.1, paths=4 * 10**9, monitors=[sc.Lyapunov(12)])
