"""The cache on disk saves time, and whatever is wrong with it costs nothing else."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app
from sde_consensus.runs import cache


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user whose cache is on, and in a temporary folder."""
    monkeypatch.delenv(cache.SWITCH)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    before = {name: value for name, value in jax.config.values.items() if "cache" in name}
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()
    yield tmp_path / "sde-consensus"
    for name, value in before.items():
        if jax.config.values[name] != value:
            jax.config.update(name, value)
    reset_cache()


def is_reused(factor=3):
    """Compile one program anew, and say whether it came from the disk."""
    events = []

    def listen(event, **details):
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        assert jax.jit(lambda x: factor * x + 1)(2.0).item() == 2 * factor + 1
    finally:
        jax.monitoring.unregister_event_listener(listen)
    return "/jax/compilation_cache/cache_hits" in events


def test_a_program_is_reused_unless_it_is_damaged_or_foreign(home, monkeypatch, capfd):
    assert sc.enable_cache() == home and [is_reused(), is_reused()] == [False, True]
    assert sc.enable_cache() == home
    (entry,) = home.glob("*/*-cache")
    assert sys.platform == "win32" or (home.stat().st_mode | entry.parent.stat().st_mode) & 0o077 == 0
    for damaged in (b"", entry.read_bytes()[:-9], entry.read_bytes()[::-1]):
        entry.write_bytes(damaged)
        assert not is_reused()
        time.sleep(0.02)  # a tick of the file system's clock
        entry.write_bytes(damaged)
        sc.enable_cache(home)
        assert [is_reused(), is_reused()] == [False, True]
    monkeypatch.setattr(cache, "processor", lambda: "another")
    assert sc.enable_cache(home) == home and not is_reused()
    home.rename(home.with_name("gone"))
    assert not is_reused() and capfd.readouterr() == ("", "")


def test_an_entry_that_a_killed_run_left_unfinished_is_replaced(home):
    sc.enable_cache()
    is_reused()
    (entry,), (stamp,) = home.glob("*/*-cache"), home.glob("*/*-atime")
    entry.write_bytes(entry.read_bytes()[:100])
    stamp.unlink()
    sc.enable_cache(home)
    assert [is_reused(), is_reused()] == [False, True]


def test_a_folder_that_stops_taking_files_costs_only_time(home, capfd):
    sc.enable_cache()
    is_reused()
    (programs,) = home.iterdir()
    shutil.rmtree(programs)
    programs.touch()  # unlike a permission, this stops root too
    assert [is_reused(), is_reused()] == [False, False] and capfd.readouterr() == ("", "")


def test_the_programs_of_earlier_releases_are_removed(home):
    home.mkdir(0o700)
    for name in ("0f" * 32 + ".program", "tmpab_12xyz.draft.program", "concert.program"):
        (home / name).touch()
    sc.enable_cache()
    assert [file.name for file in home.glob("*.program")] == ["concert.program"]


@pytest.mark.skipif(sys.platform != "linux", reason="each system has its own place")
def test_the_default_folder_is_the_systems(home, monkeypatch, tmp_path):
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert sc.enable_cache() == tmp_path / ".cache" / "sde-consensus"


def test_a_cache_of_the_users_own_is_left_alone(home, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "own"))
    assert sc.enable_cache() == tmp_path / "own" and not home.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_that_cannot_be_made_or_is_open_to_others_is_not_used(home):
    home.touch()
    assert sc.enable_cache() is None
    home.unlink()
    home.mkdir()
    home.chmod(0o777)
    assert sc.enable_cache() is None and not is_reused() and not any(home.iterdir())


def test_the_least_recently_used_programs_make_room(home, monkeypatch):
    sc.enable_cache()
    is_reused(100)
    (entry,) = home.glob("*/*-cache")
    monkeypatch.setattr(cache, "_MOST_BYTES", int(4.5 * entry.stat().st_size))
    sc.enable_cache(home)
    entry.with_name("notes.txt").write_text("not ours")
    for factor in range(101, 108):
        assert not is_reused(factor) and is_reused(100)
    assert len(list(home.glob("*/*-cache"))) == 4
    assert [is_reused(factor) for factor in (105, 106, 107, 104)] == [True, True, True, False]
    assert entry.with_name("notes.txt").exists()


@pytest.mark.parametrize(("flags", "switch", "is_on"), [([], "", True), (["--no-cache"], "", False), ([], "1", False)])
def test_commands_use_the_cache_unless_told_not_to(home, monkeypatch, flags, switch, is_on):
    monkeypatch.setenv(cache.SWITCH, switch)
    assert CliRunner().invoke(app, ["verify", "Lemma 9", *flags]).exit_code == 2
    assert home.exists() == is_on == bool(jax.config.jax_compilation_cache_dir)


def test_importing_changes_no_setting(home):
    program = "import jax; a = dict(jax.config.values); from sde_consensus import enable_cache, simulate; "
    program += "assert all(jax.config.values[name] == a[name] for name in a)"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2])
    assert not home.exists()
