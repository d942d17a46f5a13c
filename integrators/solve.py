"""Run all batches of a plan, on threads or on other machines."""

import collections
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

from integrators.batch import Batch, BatchRunner, on_device
from integrators.ensemble import Ensemble
from integrators.plan import Plan


class Store(Protocol):
    """Keeps the work of a run, so that it can go on after an interruption."""

    def restore(self, ensemble: Ensemble) -> None:
        """Put the batches that were already gathered back into `ensemble`."""

    def snapshot(self, index: int) -> Batch | None:
        """A batch that was under way."""

    def keep_batch(self, batch: Batch, now: bool) -> None:
        """Offer a batch under way; unless `now`, the store may decline."""

    def keep_ensemble(self, ensemble: Ensemble, now: bool) -> None:
        """Offer the batches gathered so far; unless `now`, the store may decline."""


class Remote(Protocol):
    """Runs batches elsewhere."""

    workers: int

    def advance(self, index: int, snapshot: Batch | None, interrupted: threading.Event) -> Batch | None:
        """Run a batch for a while and wait for it. None if `interrupted` was set first."""


class Timing(NamedTuple):
    """Wall-clock seconds spent compiling, and then running."""

    compile: float
    run: float


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve(
    plan: Plan,
    *,
    remote: Remote | None = None,
    store: Store | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[Ensemble, Timing]:
    """Run `plan`. `progress` receives the fraction done. The result does not depend on any other argument."""
    ensemble = Ensemble(plan)
    if store:
        store.restore(ensemble)
    began = time.perf_counter()
    if remote is None:
        plan = on_device(plan)
        BatchRunner(plan, 0).compile()
    compiled = time.perf_counter()
    interrupted = threading.Event()
    under_way: dict[int, int] = {}

    def report() -> None:
        if progress:
            steps = ensemble.batches * plan.grid.steps + sum(under_way.copy().values())
            progress(min(1.0, steps / (plan.batches * plan.grid.steps)))

    def keep_going(batch: Batch) -> bool:
        under_way[batch.index] = batch.step
        report()
        if store:
            store.keep_batch(batch, now=False)
        return not interrupted.is_set() and (ensemble.diverged_step is None or batch.step < ensemble.diverged_step)

    def run(index: int) -> Batch | None:
        batch = store.snapshot(index) if store else None
        if remote is None:
            return BatchRunner(plan, index, batch).run(keep_going)
        while not (batch and batch.finished) and (later := remote.advance(index, batch, interrupted)):
            batch = later
            if not keep_going(batch):
                break
        return batch

    # XLA leaves other cores idle on a loop of small operations, so each core gets batches of its own.
    workers = remote.workers if remote else available_cores()
    futures: collections.deque[Any] = collections.deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            while ensemble.batches < plan.batches:
                # A short queue keeps memory independent of the number of batches.
                for index in range(ensemble.batches + len(futures), min(ensemble.batches + 2 * workers, plan.batches)):
                    futures.append(pool.submit(run, index))
                batch = futures[0].result()
                under_way.pop(batch.index, None)
                ensemble = ensemble.add(plan, batch)
                futures.popleft()
                report()
                if store:
                    store.keep_ensemble(ensemble, now=False)
        finally:
            interrupted.set()
            for future in futures:
                future.cancel()
            if store:
                store.keep_ensemble(ensemble, now=True)
                for future in futures:  # batches that finished out of turn, or stopped just now
                    if not future.cancelled() and future.exception() is None and future.result():
                        store.keep_batch(future.result(), now=True)
    ensemble.blank_after_divergence(plan)
    return ensemble, Timing(compiled - began, time.perf_counter() - compiled)
