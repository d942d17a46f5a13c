"""Failures never look like verdicts, and a folder holds the files of one run."""

import errno
import json
import os
from pathlib import Path

import jax
import pytest

import sde_consensus as sc
from sde_consensus.cli.output import Output


def raising(error):
    def function(*args, **kwargs):
        raise error

    return function


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (MemoryError(), "out of memory"),
        (jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes."), "out of memory"),
        (RuntimeError("can't start new thread"), "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device", "kept/batch-0.npz"), "No space left"),
        (sc.WorkFailed("the scheduler was lost"), "the scheduler was lost"),
    ],
)
def test_failed_work_is_one_message_with_the_way_to_resume(cli, monkeypatch, error, cause):
    monkeypatch.setattr("sde_consensus.report.decay.simulate", raising(error))
    for extra, way in (((), "With --checkpoint DIR"), (("--checkpoint", "kept"), "resume from kept")):
        result = cli("decay", *extra)
        assert (result.exit_code, result.stdout, result.stderr.count("Error: ")) == (4, "", 1)
        assert cause in result.stderr and way in result.stderr and "Traceback" not in result.stderr


def test_a_fault_in_code_is_no_verdict(cli, monkeypatch):
    monkeypatch.setattr(sc, "compare", raising(KeyError("lost")), False)
    result = cli("compare")
    assert result.exit_code == 4 and "KeyError: 'lost'" in result.stderr


@pytest.mark.parametrize(
    ("command", "name"),
    [("decay", "decay.csv"), ("compare", "compare.png"), ("verify", "lemma-3-5.png"), ("inspect", "graph.png")],
)
def test_a_folder_that_cannot_take_the_files_is_refused_before_the_work(cli, monkeypatch, command, name):
    for work in ("decay", "compare", "verify"):
        monkeypatch.setattr(sc, work, raising(AssertionError("the work began")), False)
    Path("blocked", name).mkdir(parents=True)
    result = cli(command, "--out", "blocked")
    assert result.exit_code == 2 and f"cannot write {Path('blocked', name)}" in result.stderr
    with Output(out=Path("busy")).claim(command, []):
        result = cli(command, "--out", "busy")
    assert result.exit_code == 2 and f"another {command} is writing to busy" in result.stderr


def test_a_protected_file_is_refused(cli):
    Path("graph.png").touch(0o444)
    if os.access("graph.png", os.W_OK):
        pytest.skip("this user may write to any file")
    assert "cannot write graph.png" in cli("inspect", "--out", ".").stderr


def writing(text, *names, then=lambda: None):
    def write(folder):
        for name in names:
            (folder / name).write_text(text)
        then()
        return [folder / name for name in names]

    return write


def test_runs_at_one_time_share_no_default_folder_and_earlier_files_are_named(tmp_path, capsys):
    def claim():
        return Output().claim("decay", ["a", "b"], default=str(tmp_path / "results"))

    with claim() as first, claim() as second:
        second.deliver({}, print, writing("second", "a", "b"))
        first.deliver({}, print, writing("first", "a", "b"))
    found = {str(file.relative_to(tmp_path).as_posix()): file.read_text() for file in tmp_path.glob("*/*")}
    assert found == {"results/a": "first", "results/b": "first", "results-2/a": "second", "results-2/b": "second"}
    assert "earlier" not in capsys.readouterr().err
    with claim() as third:
        third.deliver({}, print, writing("third", "a"))
    assert f"earlier run, not this one: {tmp_path / 'results' / 'b'}" in capsys.readouterr().err


@pytest.mark.parametrize("as_json", [False, True])
def test_a_full_disk_costs_neither_the_verdict_nor_the_old_files(tmp_path, capsys, as_json):
    (tmp_path / "a").write_text("old")
    full = writing("new", "a", then=raising(OSError(errno.ENOSPC, "No space left on device")))
    with pytest.raises(sc.WorkFailed, match="No space left"), Output(as_json, tmp_path).claim("decay", ["a"]) as each:
        each.deliver({"verdict": "holds"}, lambda: print("holds"), full)
    printed = capsys.readouterr().out
    assert json.loads(printed) == {"verdict": "holds", "files": []} if as_json else printed == "holds\n"
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old"}
