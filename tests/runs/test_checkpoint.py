import collections
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sde_consensus as sc
from integrators.engine.batch import BatchRunner
from tests.problems import preconditioned, small_problem

FIXTURES = Path(__file__).parent / "fixtures"
CHILD = """
import sys, time
from tests.runs.test_checkpoint import simulate

def stall(fraction):
    if fraction > 0.4:
        print("well under way", flush=True)
        time.sleep(1)

simulate(checkpoint=sys.argv[1], checkpoint_every=float(sys.argv[2]), progress=stall)
"""


def simulate(sigma=0.5, **options):
    settings = {"t_end": 20.0, "dt": 0.003, "paths": 44, "batch": 8, "saves": 400, "monitors": [sc.Lyapunov(12)]}
    return sc.simulate(preconditioned(small_problem(), sigma), **settings | options)


def count_steps(monkeypatch):
    """The steps that each batch takes from now on."""
    steps, advance = collections.Counter(), BatchRunner.advance

    def counted(self):
        before = self.batch.step
        advance(self)
        steps[self.batch.index] += self.batch.step - before

    monkeypatch.setattr(BatchRunner, "advance", counted)
    return steps


@pytest.mark.parametrize(("stop", "every"), [(signal.SIGKILL, 0), (signal.SIGINT, 1000)], ids=["kill -9", "Ctrl-C"])
def test_resuming_gives_the_unbroken_result(tmp_path, monkeypatch, stop, every):
    command = [
        sys.executable,
        "-c",
        f"import signal; signal.signal(2, signal.default_int_handler)\n{CHILD}",
        tmp_path,
        str(every),
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=Path(__file__).parents[2]
    ) as child:
        assert child.stdout.readline()
        child.send_signal(stop)
        child.stdout.read()
    assert child.returncode != 0
    unbroken, steps = simulate(), count_steps(monkeypatch)
    resumed = simulate(checkpoint=tmp_path)
    assert 0 < steps.total() < 0.8 * 6 * unbroken.steps[-1]
    for first, second in ((unbroken["V"], resumed["V"]), (unbroken.final.mu, resumed.final.mu)):
        assert np.array_equal(first, second)
    assert np.array_equal(unbroken.variance("V"), resumed.variance("V"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["gathered.npz", "settings.npz"]


def test_a_finished_summary_is_not_run_again(tmp_path, monkeypatch):
    first, steps = simulate(checkpoint=tmp_path, summary=True), count_steps(monkeypatch)
    assert np.array_equal(simulate(checkpoint=tmp_path, summary=True).mean("V"), first.mean("V")) and not steps


def test_a_checkpoint_of_format_1_still_resumes(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES / "checkpoint-format-1", tmp_path / "kept")
    steps = count_steps(monkeypatch)
    resumed = simulate(checkpoint=tmp_path / "kept", paths=4, batch=2, saves=70)
    assert list(steps) == [1] and steps[1] < resumed.steps[-1] / 2  # one batch was finished, and most of the other
    np.testing.assert_allclose(resumed["V"], simulate(paths=4, batch=2, saves=70)["V"], rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"sigma": 0.4}, "sde.sigma was 0.5 and is now 0.4"),
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"dt": 0.1}, "dt was 0.003 and is now 0.1"),
        ({"integrator": sc.EulerMaruyama()}, "integrator was GaussSeidel and is now EulerMaruyama"),
        ({"monitors": [sc.Lyapunov(5)]}, "monitors.c was 12.0 and is now 5.0"),
    ],
)
def test_other_settings_are_refused_by_name(tmp_path, change, difference):
    simulate(checkpoint=tmp_path, t_end=0.1)
    with pytest.raises(ValueError, match=difference):
        simulate(checkpoint=tmp_path, t_end=0.1, **change)


def test_other_data_and_edited_functions_are_refused(tmp_path):
    def run(pull, start):
        return sc.simulate(
            sc.SDE(lambda t, y: -pull * y, lambda t, y: 1.0, [start]), t_end=1, dt=0.1, checkpoint=tmp_path
        )

    assert np.array_equal(run(1, 1).final.y, run(1, 1).final.y)
    with pytest.raises(ValueError, match="functions returns other values"):
        run(2, 1)
    with pytest.raises(ValueError, match=r"sde.y0 holds other numbers"):
        run(1, 2)


def test_two_runs_do_not_share_a_checkpoint(tmp_path):
    def second(fraction):
        simulate(checkpoint=tmp_path, t_end=0.1)

    with pytest.raises(ValueError, match="another run is using the checkpoint"):
        simulate(checkpoint=tmp_path, t_end=0.1, progress=second)
