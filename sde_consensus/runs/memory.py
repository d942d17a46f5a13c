"""Refuse a run that cannot fit in memory before it starts."""

from pathlib import Path

import psutil

from integrators.plan import Plan

_WORKING_COPIES = 8
"""Of a batch's state, inside the compiled loop."""


def available_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    free = psutil.virtual_memory().available
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - psutil.Process().memory_info().rss)


def check_fits(plan: Plan, threads: int) -> None:
    """Raise `ValueError`, with the estimate and the remedy, if `plan` on this many local threads needs too much."""
    records = plan.record_size * len(plan.grid.times)
    kept = 0 if plan.summary else 8 * plan.paths * (records + plan.sde.size)
    in_flight = min(plan.batches, 2 * max(threads, 1)) * (2 * records + plan.sde.size)
    working = 8 * plan.width * (in_flight + min(plan.batches, threads) * _WORKING_COPIES * plan.sde.size)
    if kept + working > (free := available_memory()):
        remedy = (
            "keep only means and variances (summary=True, or --summary), or use fewer paths or saves"
            if kept > working
            else f"move fewer than {plan.width} paths at a time (batch=), or record less"
        )
        raise ValueError(
            f"this run needs about {(kept + working) / 1e9:,.1f} GB of memory, "
            f"but {free / 1e9:,.1f} GB is free; {remedy}"
        )
