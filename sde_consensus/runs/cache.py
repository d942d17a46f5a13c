"""Keep compiled programs on disk, so that a new process need not compile them again."""

import contextlib
import hashlib
import os
import sys
import tempfile
import warnings
from pathlib import Path

from sde_consensus.runs.build import processor

SWITCH = "SDE_CONSENSUS_NO_CACHE"
_MOST_BYTES = 2**28
_CHECKSUM_BYTES = 32


def enable_cache(folder: str | Path | None = None) -> Path | None:
    """Keep what JAX compiles from now on in `folder`, by default in your own cache folder, and reuse what is there.

    This changes JAX's settings for the whole process. It returns the folder, or None if the cache stays off: when
    SDE_CONSENSUS_NO_CACHE is set, or the folder cannot be made private. Unless `folder` is given, a cache that JAX was
    already told to use is left as it is.
    """
    if os.environ.get(SWITCH, "") not in ("", "0"):
        return None
    import jax

    if folder is None and (chosen := jax.config.values["jax_compilation_cache_dir"]):
        return Path(chosen)
    try:
        # JAX's own store writes in place and never replaces a damaged entry, and it has no public way to take another.
        from jax._src import compilation_cache

        store = Store(_private((Path(folder) if folder else _users_cache_folder() / "sde-consensus").absolute()))
        compilation_cache.reset_cache()
        compilation_cache._cache, compilation_cache._cache_initialized = store, True  # type: ignore[assignment]
        jax.config.update("jax_persistent_cache_enable_xla_caches", "none")
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    except (OSError, RuntimeError, ImportError, AttributeError):
        return None
    jax.config.update("jax_compilation_cache_dir", str(store.folder))
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache entry")
    return store.folder


def _users_cache_folder() -> Path:
    if (chosen := Path(os.environ.get("XDG_CACHE_HOME", ""))).is_absolute():
        return chosen
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _private(folder: Path) -> Path:
    """Whoever can write an entry can run code as this user, and an entry may hold the user's data."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":
        status = folder.stat()
        if status.st_uid != os.getuid() or status.st_mode & 0o022:
            raise PermissionError(f"others could have written to {folder}")
    return folder


class Store:
    """One file a program, written atomically and behind a checksum. The least recently used go first."""

    def __init__(self, folder: Path, most_bytes: int = _MOST_BYTES) -> None:
        self.folder = self._path = folder
        self.most_bytes = most_bytes

    def _file(self, key: str) -> Path:
        # A home folder may be shared by machines that cannot run each other's code.
        return self.folder / f"{hashlib.sha256(f'{processor()} {key}'.encode()).hexdigest()}.program"

    def get(self, key: str) -> bytes | None:
        """The entry, or None if it is missing or damaged."""
        file = self._file(key)
        try:
            content = file.read_bytes()
        except OSError:
            return None
        if content[:_CHECKSUM_BYTES] != _checksum(file, value := content[_CHECKSUM_BYTES:]):
            return None
        with contextlib.suppress(OSError):
            os.utime(file)
        return value

    def put(self, key: str, value: bytes) -> None:
        """Keep the entry if that is possible."""
        if len(value) > self.most_bytes // 8:
            return
        with contextlib.suppress(OSError):
            self._make_room(len(value) + _CHECKSUM_BYTES)
            descriptor, draft = tempfile.mkstemp(".draft.program", dir=self.folder)
            try:
                with os.fdopen(descriptor, "wb") as stream:
                    stream.write(_checksum(self._file(key), value) + value)
                Path(draft).replace(self._file(key))
            finally:
                Path(draft).unlink(missing_ok=True)

    def _make_room(self, needed: int) -> None:
        entries = []
        for file in self.folder.glob("*.program"):
            with contextlib.suppress(OSError):  # another run may be clearing up too
                status = file.stat()
                entries.append((status.st_mtime_ns, status.st_size, file))
        for _, size, file in sorted(entries, reverse=True):
            needed += size
            if needed > self.most_bytes:
                with contextlib.suppress(OSError):
                    file.unlink()


def _checksum(file: Path, value: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + value).digest()
