"""The folder of a command's files: tested before the work, held during it, and filled with one run's files or none."""

import contextlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sde_consensus.runs.failure import WorkFailed

if TYPE_CHECKING:
    import filelock


class Folder:
    """A folder in which only this run of `command` writes the files that match `patterns`."""

    def __init__(self, path: Path, command: str, patterns: Sequence[str]) -> None:
        self.path = path
        self._drafts = path / f".{command}.partial"
        for file in self.holding(patterns):
            if not file.is_file():
                raise ValueError(f"cannot write {file}: it is not a file; remove it, or choose another --out")
            try:
                file.open("ab").close()
            except OSError as error:
                raise ValueError(f"cannot write {file}: {error.strerror}; choose another --out") from None

    def holding(self, patterns: Sequence[str]) -> list[Path]:
        """What is in the folder under these names."""
        files: set[Path] = set()
        for pattern in patterns:
            files.update(self.path.glob(pattern))
        return sorted(files)

    def fill(self, write: Callable[[Path], Sequence[Path]]) -> list[Path]:
        """Let `write` make its files in an empty folder and list them, then move them here."""
        try:
            shutil.rmtree(self._drafts, ignore_errors=True)  # what a killed run was writing
            self._drafts.mkdir()
            drafts = write(self._drafts)
            return [draft.replace(self.path / draft.name) for draft in drafts]
        except OSError as error:
            raise WorkFailed(
                f"the result stands, but its files could not be written to {self.path}: {error.strerror or error}"
            ) from None
        finally:
            shutil.rmtree(self._drafts, ignore_errors=True)


@contextlib.contextmanager
def claimed(path: Path, command: str, patterns: Sequence[str], *, or_next: bool) -> Iterator[Folder]:
    """Create and hold `path`. If another run of `command` holds it, refuse, or with `or_next` take `path`-2, -3, …"""
    folder = path
    number = 1
    while (lock := _lock(folder, command)) is None:
        if not or_next:
            raise ValueError(f"another {command} is writing to {folder}; wait for it, or choose another --out")
        number += 1
        folder = path.with_name(f"{path.name}-{number}")
    try:
        yield Folder(folder, command, patterns)
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _lock(folder: Path, command: str) -> "filelock.BaseFileLock | None":
    """Create `folder` and take its lock for `command`. None if another run has it."""
    import filelock  # it is slow to load, and --help has no use for it

    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out needs a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / f".{command}.lock"
    try:
        file.open("ab").close()
    except OSError as error:
        raise ValueError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None

    # The system frees its own lock when a process dies. A soft lock would stay, and block the next run.
    lock = filelock.FileLock(file, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        return None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks, and must stay usable
    return lock
