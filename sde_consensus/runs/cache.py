"""Keep compiled programs on disk, in JAX's persistent cache, so that a new process need not compile them again."""

import contextlib
import os
import re
import sys
import warnings
from pathlib import Path

import platformdirs

from sde_consensus.runs.build import processor

SWITCH = "SDE_CONSENSUS_NO_CACHE"
_NAME = "sde-consensus"
_MOST_BYTES = 2**28
_OLD_ENTRY = re.compile(r"([0-9a-f]{64}|tmp\w+\.draft)\.program")
_HARMLESS_WARNINGS = (
    "Error (reading|writing) persistent compilation cache entry",
    "Cache value for key .* exceeds the maximum cache size",
    "flock not supported on this filesystem",
)


def enable_cache(folder: str | Path | None = None) -> Path | None:
    """Keep what JAX compiles from now on in `folder`, by default in your own cache folder, and reuse what is there.

    This changes JAX's settings for the whole process. It returns the folder, or None if the cache stays off: when
    SDE_CONSENSUS_NO_CACHE is set, or the folder cannot be made private. Unless `folder` is given, a cache that JAX was
    already told to use is left as it is.
    """
    if os.environ.get(SWITCH, "") not in ("", "0"):
        return None
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    in_use = jax.config.values["jax_compilation_cache_dir"]
    if folder is None and in_use:
        if Path(in_use).name == processor():  # an earlier call set it
            return Path(in_use).parent
        return Path(in_use)

    try:
        root = Path(folder or _default_folder()).absolute()
        # A home folder may be shared by machines that cannot run each other's code.
        programs = root / processor()
        _make_private(root)
        _make_private(programs)
        programs.chmod(0o700)  # JAX leaves its files readable, and they may hold the user's data
    except (OSError, RuntimeError):  # the latter if the user has no home
        return None
    _remove_old_entries(root)
    _remove_damaged_entries(programs)

    compilation_cache.reset_cache()
    compilation_cache.set_cache_dir(str(programs))
    jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_enable_xla_caches", "none")  # those have no limit on their size
    for message in _HARMLESS_WARNINGS:
        warnings.filterwarnings("ignore", message)
    return root


def _default_folder() -> Path:
    # platformdirs heeds XDG_CACHE_HOME only on some systems.
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    if chosen.is_absolute():
        return chosen / _NAME
    usual = platformdirs.user_cache_path(_NAME, appauthor=False, opinion=False)
    if not usual.is_absolute():
        raise OSError("this user has no cache folder")
    return usual


def _make_private(folder: Path) -> None:
    """Create `folder`, or refuse one that others can write to: whoever writes an entry can run code as this user."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if sys.platform == "win32":
        return
    status = folder.stat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(f"others could have written to {folder}")


def _remove_old_entries(folder: Path) -> None:
    """Earlier releases kept their programs in a format of their own, which nothing reads or evicts."""
    for file in folder.glob("*.program"):
        if _OLD_ENTRY.fullmatch(file.name):
            with contextlib.suppress(OSError):
                file.unlink()


def _remove_damaged_entries(folder: Path) -> None:
    """JAX never replaces an entry that it cannot read, so its program would be compiled in every run.

    It writes a stamp after each entry. One without a later stamp was cut short, as by a full disk, or changed since.
    """
    for entry in folder.glob("*-cache"):
        stamp = entry.with_name(entry.name.removesuffix("-cache") + "-atime")
        with contextlib.suppress(OSError):  # another run may be clearing up too
            if not stamp.exists() or stamp.stat().st_mtime_ns < entry.stat().st_mtime_ns:
                entry.unlink()
                stamp.unlink()
