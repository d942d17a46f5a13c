"""Fit a run into the memory that the process may use, or refuse it before it starts."""

import contextlib
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import jax
import psutil

from integrators.engine.plan import Plan
from integrators.engine.rehearsal import compiled_working_bytes
from sde_consensus.limits import Limit, process_limits

_WORKING_COPIES = 8
"""Of a batch's state, inside the compiled loop."""
_NEGLIGIBLE = 2**25
_RESERVE = 2**27
"""For compiling the loop."""
_ADDRESSES_PER_THREAD = 2**27
"""A thread's stack and its heap, which count against `ulimit -v` although they are hardly touched."""
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}
"""For cgroups of version 2 and 1: the limit, the use, and the parts of that use which the system can free."""


def available_memory(threads: int = 0) -> int:
    """Bytes that this process can still take, with `threads` more threads, under every limit that it has."""
    by_ulimit = _left_by_ulimit(threads).values()
    return max(0, min(psutil.virtual_memory().available, *by_ulimit, *left_by_cgroups(), sys.maxsize))


def _left_by_ulimit(threads: int) -> dict[Limit, int]:
    left = {}
    for limit in process_limits():
        left[limit] = limit.size - limit.taken
        if limit.flag == "-v":
            left[limit] -= threads * _ADDRESSES_PER_THREAD
    return left


def left_by_cgroups(root: Path = Path("/")) -> Iterator[int]:
    """What each limit leaves, from the process's own cgroup up to the top. Slurm sets one on a group between them."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            limit, use, freeable = _CGROUP_FILES[controller]
            own = Path(path.lstrip("/"))
            for group in (root / "sys/fs/cgroup" / controller / each for each in (own, *own.parents)):
                with contextlib.suppress(OSError, ValueError):  # no such group here, or no limit
                    yield int((group / limit).read_text()) - _used(group, use, freeable)


def _used(group: Path, use: str, freeable: tuple[str, ...]) -> int:
    try:
        parts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return int((group / use).read_text()) - sum(int(parts.get(name, 0)) for name in freeable)
    except (OSError, ValueError):
        return psutil.Process().memory_info().rss


def fitted(plan: Plan, cores: int, fixed_by: str | None) -> tuple[Plan, int]:
    """The plan and the number of local threads, at most `cores`, that fit. Raises `ValueError` if none does.

    Threads are given up first, since they change no result. Then the batch is narrowed, which changes the rounding,
    unless its width is `fixed_by` something.
    """
    records, size = plan.record_size * len(plan.grid.times), plan.sde.size
    kept = 0 if plan.summary else 8 * plan.paths * (records + size)
    data = sum({id(leaf): getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(plan.model)}.values()) if cores else 0

    def need(width: int, threads: int, working: int) -> int:
        batches = math.ceil(plan.paths / width)
        in_flight = 8 * min(batches, 2 * max(threads, 1)) * (2 * records + size)
        return kept + data + width * (in_flight + min(batches, threads) * max(working, 8 * _WORKING_COPIES * size))

    def most_threads(width: int, working: int) -> int | None:
        choices = range(min(cores, math.ceil(plan.paths / width)), 0, -1) if cores else [0]
        return next((each for each in choices if need(width, each, working) + _RESERVE <= available_memory(each)), None)

    if need(plan.width, cores, plan.working_bytes) <= _NEGLIGIBLE:
        return plan, cores
    widths = [plan.width] if fixed_by else [plan.width >> k for k in range(plan.width.bit_length())]
    for width in widths:
        if (threads := most_threads(width, working := plan.working_bytes)) is not None:
            return plan.with_width(width), threads
    # The trace's estimate errs upwards, so only XLA's own account may refuse a run.
    if cores and most_threads(width, 0) is not None:
        working = compiled_working_bytes(plan.model, width)
        if (threads := most_threads(width, working)) is not None:
            return plan.with_width(width), threads
    needed = need(width, min(cores, 1), working) + _RESERVE
    if 2 * kept > needed:
        remedy = "keep only means and variances (summary=True, or --summary), or use fewer paths or saves"
    elif fixed_by and width > 1:
        remedy = f"it moves {width} paths at a time, as {fixed_by}"
    else:
        remedy = "that is for one path at a time, so free some memory, record less, or use a smaller problem"
    raise ValueError(f"this run needs about {_gigabytes(needed)} of memory, but {_free(min(cores, 1))}; {remedy}")


def _free(threads: int) -> str:
    """How much memory is free, and under which ulimit if that is the cause."""
    by_ulimit = _left_by_ulimit(threads)
    free = available_memory(threads)
    for limit, left in by_ulimit.items():
        if left <= free + _NEGLIGIBLE:
            return f"{_gigabytes(free)} is free under {limit}"
    return f"{_gigabytes(free)} is free"


def _gigabytes(count: int) -> str:
    return f"{count / 1e9:,.{1 if count >= 1e10 else 2}f} GB"
