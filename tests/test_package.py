"""What importing the package does, in fresh processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sde_consensus as sc

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd=ROOT):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "TkAgg", "DISPLAY": "", "XLA_FLAGS": ""}
    return subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True)


def test_importing_and_help_load_nothing_heavy():
    result = python("-X", "importtime", "-m", "sde_consensus", "decay", "--help")
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0 and "--graph" in result.stdout and "typer" in loaded
    assert not loaded & {"jax", "scipy", "matplotlib", "pandas", "networkx"}


def test_a_run_and_a_plot_need_no_display_and_change_nothing_global(tmp_path):
    script = """
import sys, jax, matplotlib, numpy
def settings():
    random = numpy.random.get_state()[1].tolist()
    return dict(jax.config.values), dict(dict.items(matplotlib.rcParams)), numpy.geterr(), random
before = settings()
import sde_consensus as sc
run = sc.simulate(sc.EPISMD(sc.example_problem(), sigma=1), t_end=1, dt=0.1, paths=32, monitors=[sc.Lyapunov()])
print(run.final.z.std())
sc.check_decay(run).plot("decay.png")
assert run["V"].dtype == "float64" and jax.numpy.ones(1).dtype == "float32" and settings() == before
assert not {"diffrax", "sdeint", "dask", "matplotlib.pyplot"} & set(sys.modules)
"""
    result = python("-c", script, cwd=tmp_path)
    assert result.returncode == 0 and (tmp_path / "decay.png").exists(), result.stderr
    # That process optimised in full, unlike this one. The normal numbers are float32.
    here = sc.simulate(sc.EPISMD(sc.example_problem(), sigma=1), t_end=1, dt=0.1, paths=32)
    assert float(result.stdout) == pytest.approx(here.final.z.std(), rel=1e-7)


def test_a_users_own_integrators_file_is_named(tmp_path):
    (tmp_path / "integrators.py").write_text("")
    assert (
        f"{tmp_path / 'integrators.py'} hides the package" in python("-c", "import sde_consensus", cwd=tmp_path).stderr
    )


def test_the_integrators_know_nothing_of_consensus():
    assert [
        path.name for path in (ROOT / "integrators").rglob("*.py") if "sde_consensus" in path.read_text("utf-8")
    ] == []
