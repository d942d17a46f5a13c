import contextlib
import json
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app
from sde_consensus.runs import build, cluster
from tests.problems import flow, preconditioned

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
SDE = preconditioned(sc.example_problem())
OPTIONS = {"t_end": 20.0, "dt": 0.01, "paths": 100, "batch": 8, "saves": 130, "monitors": [sc.Lyapunov(12)]}


@pytest.fixture(scope="module")
def client():
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.comm.timeouts.connect": "3s"}))  # the wait for a dead worker
        local = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=50,
        )
        yield stack.enter_context(distributed.Client(stack.enter_context(local), set_as_default=False))


def test_a_flow_with_sampled_links_and_starts_runs_on_a_cluster(client):
    sde = flow(lambda state, g, L: (-g - L @ state.x - state.v, L @ state.x), links=sc.SampledLinks(0.5, 0.01))
    options = {"t_end": 0.1, "dt": 0.01, "starts": np.arange(12.0).reshape(4, 3, 1), "batch": 2}
    remote, local = (sc.simulate(sde, client=each, **options).final.v for each in (client, None))
    np.testing.assert_allclose(remote, local, atol=1e-7)


def test_a_cluster_gives_the_local_paths_even_if_a_worker_is_killed(client, monkeypatch, tmp_path):
    local, killed = sc.simulate(SDE, **OPTIONS), []
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(fraction):
        with contextlib.suppress(IndexError):
            if 0.2 < fraction < 0.9:
                os.kill(victim := victims.pop(), signal.SIGKILL)
                killed.append(victim)

    monkeypatch.setattr(cluster, "_SECONDS_PER_TASK", 0)  # each batch then passes through several tasks
    remote = sc.simulate(SDE, **OPTIONS, client=client, progress=kill_one, checkpoint=tmp_path, checkpoint_every=0)
    assert len(killed) == 1 and killed[0] not in client.run(os.getpid, on_error="ignore").values()
    assert np.array_equal(remote["V"], local["V"]) and np.array_equal(remote.final.x, local.final.x)


def test_a_sweep_gives_the_local_means_with_one_worker_fewer(client):
    over = {"sigma": [0.1, 0.5], "seed": [0, 1]}
    client.wait_for_workers(2)
    client.cluster.scale(1)
    local, remote = (sc.sweep(SDE, over=over, **OPTIONS, summary=True, client=each) for each in (None, client))
    assert [(run.sde.sigma, run.seed) for run in remote] == [(0.1, 0), (0.1, 1), (0.5, 0), (0.5, 1)]
    assert all(np.array_equal(here.mean("V"), there.mean("V")) for here, there in zip(local, remote, strict=True))


def test_the_command_line_uses_a_scheduler(client, tmp_path):
    arguments = ["decay", "--json", "--paths", "32", "--out", str(tmp_path)]
    local = CliRunner().invoke(app, arguments)
    with distributed.get_task_stream(client) as tasks:
        remote = CliRunner().invoke(app, [*arguments, "--scheduler", client.scheduler.address])
    assert tasks.data and json.loads(remote.stdout) == json.loads(local.stdout)


def test_a_worker_with_other_code_is_refused_before_any_work(client, monkeypatch):
    monkeypatch.setattr(cluster, "BUILD", f"{sc.__version__} (source edited)")
    with distributed.get_task_stream(client) as tasks, pytest.raises(ValueError, match="source edited") as caught:
        sc.simulate(SDE, **OPTIONS, client=client)
    assert f"has sde-consensus {build.BUILD}" in str(caught.value) and not tasks.data


def test_a_worker_that_joins_later_is_checked_too(client, monkeypatch):
    checked = cluster.Cluster(client)
    monkeypatch.setattr(cluster, "BUILD", "another")
    with pytest.raises(ValueError, match="a Dask worker has sde-consensus"):
        sc.simulate(SDE, **OPTIONS, client=checked)


def test_the_check_needs_no_package_on_the_worker(monkeypatch):
    import cloudpickle

    sent = cloudpickle.dumps(cluster._portable())
    for name in [name for name in sys.modules if name.startswith("sde_consensus")]:
        monkeypatch.setitem(sys.modules, name, None)
    assert all("cannot import sde-consensus" in each(build.BUILD) for each in cloudpickle.loads(sent))


def test_a_users_module_that_differs_on_a_worker_is_refused(client, monkeypatch):
    from tests.runs.users_code import OwnEuler, own_sde

    monkeypatch.setattr(OwnEuler, "edit", lambda self, t: 2.0)
    with pytest.raises(ValueError, match="computes something else on a Dask worker"):
        sc.simulate(own_sde(), OwnEuler(), t_end=1, dt=0.1, client=client)


def test_ctrl_c_ends_a_sweep_and_frees_the_workers(client):
    def interrupt():
        while not any(client.processing().values()):
            time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=interrupt, daemon=True).start()
            sc.sweep(SDE, over={"seed": range(40)}, **OPTIONS | {"t_end": 1e9}, client=client)  # days, unless stopped
    finally:
        signal.signal(signal.SIGINT, previous)
    assert client.submit(abs, -1).result() == 1


def test_no_worker_gets_a_note_and_a_lost_scheduler_one_message(monkeypatch, tmp_path):
    local = distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=50,
    )
    warn = cluster._log.warning
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_LOOKS", 0.1)
    monkeypatch.setattr(cluster._log, "warning", lambda text: (warn(text), local.close()))
    with local:
        result = CliRunner().invoke(app, ["decay", "--scheduler", local.scheduler_address, "--out", str(tmp_path)])
    assert result.exit_code == 4 and "Note: The Dask scheduler at tcp://127.0.0.1" in result.stderr
    assert result.stderr.count("Error: ") == 1 and "was lost" in result.stderr and "Traceback" not in result.stderr


def test_workers_that_keep_dying_end_the_work(client):
    def killed():
        raise distributed.KilledWorker("task", None, 3)

    with pytest.raises(sc.WorkFailed, match="keep dying"):
        cluster.Cluster(client).wait(killed)
