import contextlib
import json
import os
import signal

import numpy as np
import pytest
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app
from sde_consensus.runs import cluster
from tests.problems import preconditioned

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
