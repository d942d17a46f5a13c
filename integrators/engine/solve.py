"""Run all batches of a plan, on threads or on other machines."""

import collections
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Protocol

from integrators.engine.batch import Batch, BatchRunner, Prepared
from integrators.engine.ensemble import Ensemble
from integrators.engine.plan import Plan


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
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def solve(
    plan: Plan,
    *,
    remote: Remote | None = None,
    store: Store | None = None,
    progress: Callable[[float], None] | None = None,
    threads: int | None = None,
) -> tuple[Ensemble, Timing]:
    """Run `plan`, by default with a thread on each core. `progress` receives the fraction done.

    The result depends on `plan` alone.
    """
    ensemble = Ensemble(plan)
    prepared = None
    if store:
        store.restore(ensemble)
    began = time.perf_counter()
    if remote is None and ensemble.batches < plan.batches:
        prepared = Prepared(plan)
        prepared.compile()
    compiled = time.perf_counter()
    interrupted = threading.Event()
    under_way: dict[int, Batch] = {}
    errors: list[BaseException] = []

    def report() -> None:
        if progress:
            steps = ensemble.batches * plan.grid.steps + sum(batch.step for batch in under_way.copy().values())
            progress(min(1.0, steps / (plan.batches * plan.grid.steps)))

    def keep_going(batch: Batch) -> bool:
        under_way[batch.index] = batch
        report()
        if store:
            store.keep_batch(batch, now=False)
        if interrupted.is_set():
            return False
        return ensemble.diverged_step is None or batch.step < ensemble.diverged_step

    def run(index: int) -> None:
        try:
            batch = store.snapshot(index) if store else None
            if batch and batch.finished:
                under_way[index] = batch
            elif prepared and not interrupted.is_set():
                BatchRunner(prepared, index, batch).run(keep_going)
            while remote and not (batch and batch.finished) and not interrupted.is_set():
                batch = remote.advance(index, batch, interrupted)
                if not (batch and keep_going(batch)):
                    break
        except BaseException as error:  # it ends the whole run now, and not when this batch's turn comes
            errors.append(error)
            interrupted.set()

    # XLA leaves other cores idle on a loop of small operations, so each core gets batches of its own.
    if remote:
        workers = remote.workers
    elif threads:
        workers = threads
    else:
        workers = available_cores()
    futures: collections.deque[Future[None] | None] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    # A new thread is a good part of a short run, so this one takes a batch, unless Ctrl-C must leave it whole.
    runs_here = not (store or remote) and plan.batches <= workers
    try:
        while ensemble.batches < plan.batches:
            # A short queue keeps memory independent of the number of batches.
            first_unqueued = ensemble.batches + len(futures)
            queue_end = min(ensemble.batches + 2 * workers, plan.batches)
            for index in range(first_unqueued, queue_end):
                if runs_here and index == 0:
                    futures.append(None)
                else:
                    futures.append(pool.submit(run, index))
            future = futures.popleft()
            if future:
                future.result()
            else:
                run(0)
            if errors:
                raise errors[0]
            ensemble = ensemble.add(plan, under_way[ensemble.batches])
            del under_way[ensemble.batches - 1]
            report()
            if store:
                store.keep_ensemble(ensemble, now=False)
    finally:
        interrupted.set()
        pool.shutdown(cancel_futures=True)
        if store:
            store.keep_ensemble(ensemble, now=True)
            for index in [each for each in under_way if each >= ensemble.batches]:  # done out of turn, or stopped
                store.keep_batch(under_way[index], now=True)
    ensemble.blank_after_divergence(plan)
    return ensemble, Timing(compile=compiled - began, run=time.perf_counter() - compiled)
