"""A run is narrowed to fit, and refused only if it cannot."""

import sys

import numpy as np
import psutil
import pytest

import sde_consensus as sc
from integrators import Grid, Plan
from sde_consensus.runs import memory

ROWS = 20_000
OPTIONS = {"t_end": 4e-4, "dt": 1e-4, "paths": 256, "saves": 5}


def logistic(rows):
    random = np.random.default_rng(0)
    objective = sc.Logistic(random.standard_normal((2, rows // 2, 2)), random.random((2, rows // 2)) > 0.5)
    return sc.EPISMD(sc.Problem(objective, sc.graph_family("path", 2)), sigma=0.5)


def test_the_rows_count_towards_the_width_of_a_batch():
    few, many = (Plan(logistic(rows), sc.GaussSeidel(), Grid(1, 0.1), paths=1024) for rows in (100, 1_500_000))
    assert few.width == 512 and many.working_bytes >= 8 * 1_500_000 and many.width * many.working_bytes <= 2**29


def leave(monkeypatch, free):
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(memory, "available_memory", lambda threads=0: memory._RESERVE + free)


def test_threads_go_before_the_width_does(monkeypatch):
    plan = Plan(logistic(ROWS), sc.GaussSeidel(), Grid(1, 0.1), paths=256)
    found = []
    for batches in (2.5, 1.5, 0.4):
        leave(monkeypatch, batches * plan.width * plan.working_bytes)
        narrowed, threads = memory.fitted(plan, 2, None)
        found.append((narrowed.width, threads))
    assert found == [(128, 2), (128, 1), (32, 1)]


def test_a_narrowed_run_resumes_and_replays_to_the_last_bit(monkeypatch, tmp_path):
    def stop(fraction):
        if fraction > 0.4:
            raise KeyboardInterrupt

    sde = logistic(ROWS)
    with monkeypatch.context() as patch:
        leave(patch, 16e6)
        unbroken = sc.simulate(sde, **OPTIONS)
        with pytest.raises(KeyboardInterrupt):
            sc.simulate(sde, **OPTIONS, checkpoint=tmp_path, progress=stop)
        leave(patch, 2e6)
        with pytest.raises(ValueError, match="at a time, as its checkpoint did"):
            sc.simulate(sde, **OPTIONS, checkpoint=tmp_path)
        leave(patch, 1e5)
        with pytest.raises(ValueError, match="for one path at a time"):
            sc.simulate(sde, **OPTIONS)
    resumed = sc.simulate(sde, **OPTIONS, checkpoint=tmp_path)
    assert resumed.batch == unbroken.batch < 128
    assert np.array_equal(resumed.final.z, unbroken.final.z)
    assert np.array_equal(sc.replay(unbroken).final.z, unbroken.final.z)


@pytest.mark.parametrize(
    ("membership", "folder", "names"),
    [
        ("0::/slurm/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "5:cpu:/other\n4:memory:/slurm/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_job_above_the_process_counts(tmp_path, membership, folder, names):
    limit, use, cache = names
    job = f"sys/fs/cgroup/{folder}/slurm/job"
    files = {f"{job}/{limit}": "1000", f"{job}/{use}": "700", f"{job}/memory.stat": f"anon 300\n{cache} 400"}
    for name, text in (files | {f"{job}/step/{limit}": "max", "proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(memory.left_by_cgroups(tmp_path)) == [700]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
def test_ulimit_counts(monkeypatch):
    import resource

    limits = {resource.RLIMIT_AS: psutil.Process().memory_info().vms + 10**8}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert memory.available_memory() == pytest.approx(10**8, rel=0.2)
