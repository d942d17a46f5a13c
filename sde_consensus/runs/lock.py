"""Keep two runs out of one folder."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path


class InUse(ValueError):
    """Another run holds the lock."""


@contextlib.contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock file `path`, or raise `InUse(refusal)`. The system frees the lock of a process that dies."""
    while True:
        with path.open("ab") as file:
            if not _acquire(file.fileno()):
                raise InUse(refusal)
            # The last holder may have removed the file since we opened it, and then our lock guards nothing.
            if not os.fstat(file.fileno()).st_nlink:
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    path.unlink()
            return


def _acquire(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks, and must stay usable
        pass
    return True
