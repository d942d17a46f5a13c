"""The cache on disk saves time, and whatever is wrong with it costs nothing else."""

import os
import subprocess
import sys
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


def is_reused():
    """Compile one program anew, and say whether it came from the disk."""
    events = []

    def listen(event, **details):
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        assert jax.jit(lambda x: 3 * x + 1)(2.0).item() == 7
    finally:
        jax.monitoring.unregister_event_listener(listen)
    return "/jax/compilation_cache/cache_hits" in events


def test_a_program_is_reused_unless_it_is_damaged_or_foreign(home, monkeypatch, capfd):
    assert sc.enable_cache() == home and [is_reused(), is_reused()] == [False, True]
    (entry,) = home.iterdir()
    assert sys.platform == "win32" or (home.stat().st_mode | entry.stat().st_mode) & 0o077 == 0
    for damaged in (b"", entry.read_bytes()[:-9], entry.read_bytes()[::-1]):
        entry.write_bytes(damaged)
        assert [is_reused(), is_reused()] == [False, True]
    monkeypatch.setattr(cache, "processor", lambda: "another")
    assert not is_reused()
    home.rename(home.with_name("gone"))
    assert not is_reused() and capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_that_cannot_be_made_or_is_open_to_others_is_not_used(home):
    home.touch()
    assert sc.enable_cache() is None
    home.unlink()
    home.mkdir()
    home.chmod(0o777)
    assert sc.enable_cache() is None and not is_reused() and not any(home.iterdir())


def test_the_least_recently_used_programs_make_room(tmp_path):
    store = cache.Store(tmp_path, most_bytes=9000)
    (tmp_path / "notes.txt").write_text("not ours")
    for number in range(12):
        store.put(str(number), bytes(1000))
        os.utime(store._file(str(number)), (number, number))
        assert store.get("0")
    assert [number for number in range(12) if store.get(str(number))] == [0, *range(5, 12)]
    assert (tmp_path / "notes.txt").exists()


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
