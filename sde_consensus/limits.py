"""Fit the numerical libraries under `ulimit -v` and `ulimit -d` before they load, or refuse to load them.

These limits count addresses that are reserved and never touched. glibc reserves a heap of 64 MiB for each of XLA's
threads until none is left, and OpenBLAS a buffer for each core. A library that then finds no room raises nothing:
OpenBLAS tries again for ever, and LLVM ends the process. So this module imports none of them, and runs first.
"""

import contextlib
import math
import os
import sys
from pathlib import Path
from typing import NamedTuple

_MIB = 2**20
_CODE = 380 * _MIB
"""The shared libraries of JAX, NumPy, SciPy and matplotlib."""
_HEAP = 64 * _MIB
_HEAPS_PER_CORE = 8
_BLAS_BUFFER = 32 * _MIB
_BLAS_COPIES = 2
"""NumPy and SciPy each bring their own."""
_BLAS_VARIABLES = "OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS"
_M_ARENA_MAX = -8
"""The number of glibc's setting for the most heaps, from malloc.h."""


class Work(NamedTuple):
    """The memory that some work takes on a small problem, less code and stacks, and whether it starts XLA."""

    mebibytes: int
    compiles: bool = True


SIMULATING = Work(400)
COMPARING = Work(540)
VERIFYING = Work(620)
READING = Work(340, compiles=False)


class Limit(NamedTuple):
    """A limit on this process, and how much of it is taken, in bytes."""

    flag: str
    size: int
    taken: int

    def __str__(self) -> str:
        return f"ulimit {self.flag} {self.size // 1024}"


_has_room = False


def make_room(work: Work = SIMULATING) -> None:
    """Keep the libraries' reservations within the process's limits, or raise `ValueError` if `work` cannot fit.

    It changes nothing in a process without limits, and nothing after its first success.
    """
    global _has_room
    if _has_room:
        return
    spare = {limit.flag: _spare(limit, work) for limit in process_limits()}
    # Heaps and threads only add speed, so each may take a quarter of what is spare. The rest is for the user's data.
    if "-v" in spare:
        _limit_heaps(spare["-v"] // 4)
    if spare:
        _limit_blas_threads(min(spare.values()) // 4)
    _has_room = True


def process_limits() -> list[Limit]:
    """The limits that are set on the address space and on the data. Only Linux enforces them."""
    if sys.platform != "linux":
        return []
    import resource

    limits = []
    for flag, kind, field in (("-v", resource.RLIMIT_AS, "VmSize"), ("-d", resource.RLIMIT_DATA, "VmData")):
        size = resource.getrlimit(kind)[0]
        if size != resource.RLIM_INFINITY:
            limits.append(Limit(flag, size, taken=1024 * _status(field)))
    return limits


def _spare(limit: Limit, work: Work) -> int:
    """What `limit` leaves beyond the least that `work` needs."""
    needed = limit.taken + work.mebibytes * _MIB
    if limit.flag == "-v" and "jax" not in sys.modules:
        needed += _CODE
    if work.compiles:
        needed += _threads_to_come() * _stack()
    if needed <= limit.size:
        return limit.size - needed

    enough = 100_000 * math.ceil(needed / 1024 / 100_000)
    remedy = f"raise the limit, as with ulimit {limit.flag} {enough}"
    if work.compiles and _cores() > 4:
        remedy += f", or use fewer than {_cores()} cores, as with taskset"
    # Rounded apart, so that the two never look equal.
    allowed = math.floor(limit.size / 1e7) / 100
    least = math.ceil(needed / 1e7) / 100
    raise ValueError(f"{limit} allows {allowed:.2f} GB of memory, but the work needs at least {least:.2f} GB; {remedy}")


def _threads_to_come() -> int:
    cores = _cores()
    running = 5 * cores  # up to four pools of XLA's, and ours for the batches
    compiling = 2 * min(cores, 32)
    others = 8
    return max(0, running + compiling + others - _status("Threads"))


def _limit_heaps(budget: int) -> None:
    heaps = 1 + budget // _HEAP  # the first grows as it is used, and reserves nothing
    chosen = os.environ.get("MALLOC_ARENA_MAX", "")
    if chosen.isdigit() and 0 < int(chosen) <= heaps:
        return
    if heaps < _HEAPS_PER_CORE * (os.cpu_count() or 1):
        import ctypes

        with contextlib.suppress(AttributeError, OSError):  # another C library, which has no such heaps
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, heaps)


def _limit_blas_threads(budget: int) -> None:
    threads = 1 + budget // (_BLAS_COPIES * (_BLAS_BUFFER + _stack()))
    if threads < _blas_threads():
        os.environ["OPENBLAS_NUM_THREADS"] = str(threads)


def _blas_threads() -> int:
    """As many as OpenBLAS would start."""
    for name in _BLAS_VARIABLES:
        chosen = os.environ.get(name, "")
        if chosen.isdigit() and int(chosen) > 0:
            return min(int(chosen), _cores())
    return _cores()


def _cores() -> int:
    return len(os.sched_getaffinity(0))


def _stack() -> int:
    """What each new thread reserves, which `ulimit -s` sets."""
    import resource

    usual = 8 * _MIB
    size = resource.getrlimit(resource.RLIMIT_STACK)[0]
    if size == resource.RLIM_INFINITY:
        return usual
    return max(size, usual)


def _status(field: str) -> int:
    """A number from the kernel's account of this process, or 0 if there is none."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/status").read_text(errors="replace").splitlines():
            if line.startswith(f"{field}:"):
                return int(line.split()[1])
    return 0
