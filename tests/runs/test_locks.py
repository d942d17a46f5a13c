"""A checkpoint and a command's folder take one run at a time, and no lock outlives its process."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from sde_consensus.cli.folder import claimed
from sde_consensus.runs.checkpoint import held

HOLDER = """
import sys
from pathlib import Path
from sde_consensus.cli.folder import claimed
from sde_consensus.runs.checkpoint import held
with held(Path(sys.argv[1])), claimed(Path(sys.argv[1]), "decay", [], or_next=False):
    print("held", flush=True)
    sys.stdin.read()
"""


def output(folder):
    return claimed(folder, "decay", [], or_next=False)


def test_a_killed_process_leaves_no_lock_that_blocks(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as child:
        assert child.stdout.readline()
        for hold in (held, output):
            with pytest.raises(ValueError, match="another"), hold(tmp_path):
                pass
        child.kill()
    with held(tmp_path), output(tmp_path):
        pass
    assert not any(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
@pytest.mark.parametrize("hold", [held, output])
def test_a_file_system_without_locks_stays_usable(tmp_path, monkeypatch, hold, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    left_by_a_killed_run = tmp_path / (".lock" if hold is held else ".decay.lock")
    left_by_a_killed_run.touch()
    with hold(tmp_path):
        pass
    assert not any(tmp_path.iterdir())
