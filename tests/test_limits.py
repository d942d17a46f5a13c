"""Under ulimit, the work is done or refused at once. It never hangs or crashes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sde_consensus import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")

LIBRARY = """
import sde_consensus as sc
try:
    print(sc.simulate(sc.EPISMD(sc.example_problem(), sigma=1), t_end=1, dt=0.1, paths=32).status)
except ValueError as error:
    print(error)
"""


@pytest.fixture
def limited(tmp_path):
    """Run Python under a limit, without the settings that the tests' own processes have."""
    settings = "OPENBLAS_", "MALLOC_", "XLA_"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
    environment["PYTHONPATH"] = str(Path(__file__).parents[1])

    def run(limit, *arguments):
        command = ["sh", "-c", f'{limit} && exec "$@"', "sh", sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)

    return run


def advice(message):
    return re.search(r"as with (ulimit -. \d+)", message)[1]


@pytest.mark.parametrize("limit", ["ulimit -v 300000", "ulimit -d 300000"])
def test_too_low_a_limit_is_refused_before_the_heavy_imports(limited, limit):
    assert "--graph" in limited(limit, "-m", "sde_consensus", "decay", "--help").stdout
    for command in ("decay", "verify", "compare", "inspect"):
        result = limited(limit, "-X", "importtime", "-m", "sde_consensus", command, "--json")
        (message,) = (line for line in result.stderr.splitlines() if not line.startswith("import time:"))
        assert (result.returncode, result.stdout) == (2, "")
        assert limit in message and "needs at least" in message and "numpy" not in result.stderr


@pytest.mark.parametrize("flag", ["-v", "-d"])
@pytest.mark.slow
def test_the_limit_that_a_refusal_names_is_enough(limited, flag):
    decay = "-m", "sde_consensus", "decay"
    result = limited(advice(limited(f"ulimit {flag} 300000", *decay).stderr), *decay)
    assert result.returncode == 0, result.stderr


def test_the_library_is_guarded_too(limited):
    refusal = limited("ulimit -v 300000", "-c", LIBRARY).stdout
    assert limited(advice(refusal), "-c", LIBRARY).stdout == "ok\n"


def test_many_cores_need_more_and_get_fewer_threads(monkeypatch):
    def make_room(gibibytes):
        monkeypatch.setattr(limits, "_has_room", False)
        monkeypatch.setattr(limits, "process_limits", lambda: [limits.Limit("-d", gibibytes * 2**30, 0)])
        limits.make_room()

    monkeypatch.setattr(limits, "_cores", lambda: 128)
    monkeypatch.setattr(limits, "_stack", lambda: 2**23)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "128")
    with pytest.raises(ValueError, match="fewer than 128 cores"):
        make_room(2)
    make_room(100)
    assert os.environ["OPENBLAS_NUM_THREADS"] == "128"
    make_room(8)
    assert int(os.environ["OPENBLAS_NUM_THREADS"]) < 16
