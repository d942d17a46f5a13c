"""Run the batches of a plan on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from integrators.engine.batch import Batch
from integrators.engine.plan import Plan
from integrators.engine.rehearsal import model_trace
from sde_consensus.runs import worker
from sde_consensus.runs.build import BUILD, environment
from sde_consensus.runs.failure import WorkFailed, is_out_of_memory

if TYPE_CHECKING:
    from distributed import Client, Future

_SECONDS_PER_TASK = 10.0
_SECONDS_BETWEEN_LOOKS = 2.0
_LONGEST_SILENCE = 120.0
_Result = TypeVar("_Result")
_log = logging.getLogger("sde_consensus")


class Stopped(Exception):
    """The work was called off from another thread."""


@contextlib.contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A `dask.distributed.Client` of the scheduler at `address`, which leaves the reporting of failures to us."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'a cluster needs the dask extra: run pip install ".[dask]" in a clone of the project'
        ) from None
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield client
        finally:  # closing waits for a scheduler that may be gone
            concurrent.futures.wait([_in_background(client.close)], 1.0)


def _in_background(call: Callable[[], _Result]) -> concurrent.futures.Future[_Result]:
    """Any call of a client can block for good, so it gets a thread that nobody has to wait for."""
    outcome: concurrent.futures.Future[_Result] = concurrent.futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _portable() -> tuple[Callable[[str], str | None], Callable[..., object]]:
    """Two local functions. Pickle sends them whole, so they run even where the package is missing or different."""

    def fault(wanted: str) -> str | None:
        try:
            import sde_consensus
        except ImportError as error:
            return f"cannot import sde-consensus ({error})"
        try:
            from sde_consensus.runs.build import BUILD as found
        except ImportError:
            found = getattr(sde_consensus, "__version__", "of unknown version")
        return None if found == wanted else f"has sde-consensus {found}"

    def task(wanted: str, *arguments: object) -> object:
        found = fault(wanted)  # a worker may have joined since all were asked
        if found:
            return found
        from sde_consensus.runs.worker import run_for_a_while

        return run_for_a_while(*arguments)  # type: ignore[arg-type]

    return fault, task


class _Look(NamedTuple):
    began: float
    threads: concurrent.futures.Future[dict[str, int]]


class Cluster:
    """A client whose workers run the same code as we do. Several runs may share it, and `stop` ends them all."""

    def __init__(self, client: "Client") -> None:
        if not hasattr(client, "nthreads"):
            raise ValueError(f"client must be a dask.distributed.Client, got {client!r}")
        self.client = client
        self.stop = threading.Event()
        self._address = getattr(client.scheduler, "address", "its address")
        self._lock = threading.Lock()
        self._empty_looks = 0
        self._look = _Look(time.monotonic(), _in_background(client.nthreads))
        threads_by_worker = self.wait(self._look.threads.result) or {}
        self.threads = sum(threads_by_worker.values())
        find_fault, _ = _portable()
        # A worker that cannot answer is Dask's to replace.
        faults = self.wait(lambda: client.run(find_fault, BUILD, on_error="ignore")) or {}
        for address, fault in faults.items():
            if fault:
                raise _unfit(f"the Dask worker at {address}", fault)

    def wait(self, call: Callable[[], _Result], interrupted: threading.Event | None = None) -> _Result | None:
        """`call()`, or None if `interrupted` is set first. Raises `WorkFailed` if the cluster fails."""
        from distributed import KilledWorker

        outcome = _in_background(call)
        while not concurrent.futures.wait([outcome], 0.1).done:
            if self.stop.is_set():
                raise Stopped
            if interrupted and interrupted.is_set():
                return None
            self._watch()
        error = outcome.exception()
        if isinstance(error, KilledWorker):
            raise WorkFailed(
                "the Dask workers keep dying on this run, which most often means that they lack memory; "
                "their logs give the cause"
            ) from error
        if error and is_out_of_memory(error):
            raise WorkFailed("a Dask worker ran out of memory; give it more, or lower batch=") from error
        if error and (isinstance(error, OSError | concurrent.futures.CancelledError) or not self._is_connected()):
            raise self._lost() from error
        return outcome.result()

    def _is_connected(self) -> bool:
        return self.client.status == "running"

    def _lost(self) -> WorkFailed:
        return WorkFailed(f"the Dask scheduler at {self._address} was lost, or cancelled the work")

    def _watch(self) -> None:
        with self._lock:
            age = time.monotonic() - self._look.began
            threads = self._look.threads
            if not self._is_connected() or (age > _LONGEST_SILENCE and not threads.done()):
                raise self._lost()
            if age > _SECONDS_BETWEEN_LOOKS and threads.done():
                is_empty = not threads.exception() and not threads.result()
                if is_empty:
                    self._empty_looks += 1
                else:
                    self._empty_looks = 0
                if self._empty_looks == 2:  # not an error, since a queue may take hours to start the workers
                    _log.warning(f"The Dask scheduler at {self._address} has no worker. Waiting for one to join.")
                self._look = _Look(time.monotonic(), _in_background(self.client.nthreads))


def _unfit(who: str, fault: str) -> ValueError:
    return ValueError(
        f"{who} {fault}, and this process has sde-consensus {BUILD}; "
        "install the same code on every machine, and restart the workers"
    )


class DaskRemote:
    """Sends each batch to the cluster in tasks of about ten seconds, which is all that a lost worker can cost."""

    def __init__(self, cluster: Cluster, plan: Plan, holds_code: bool) -> None:
        import cloudpickle

        self.cluster = cluster
        _, self._task = _portable()
        self.workers = 2 * max(1, cluster.threads)  # one task running and one waiting on each thread
        surroundings = environment()
        digest = model_trace(plan.model).digest if holds_code else None
        parcel = worker.Parcel(plan, surroundings, digest)
        try:
            # As bytes, because the scheduler would otherwise rebuild the plan with whatever code it has.
            payload = cloudpickle.dumps(parcel)
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(f"your code cannot be sent to a cluster: {error}") from None
        with warnings.catch_warnings():
            # Dask advises scattering a large object, but scattered data dies with its worker; a task is recomputed.
            warnings.filterwarnings("ignore", "Sending large graph")
            self.parcel = cluster.wait(lambda: cluster.client.submit(functools.partial, bytes, payload, pure=False))

    def advance(self, index: int, snapshot: Batch | None, interrupted: threading.Event) -> Batch | None:
        submitted: list[Future] = []

        def call() -> Batch | str:
            pickled = pickle.dumps(snapshot)
            future: Future = self.cluster.client.submit(
                self._task, BUILD, self.parcel, index, pickled, _SECONDS_PER_TASK, pure=False
            )
            submitted.append(future)
            return future.result()

        if self.cluster.stop.is_set():
            raise Stopped
        try:
            result = self.cluster.wait(call, interrupted)
        finally:
            if submitted and not submitted[0].done():
                _in_background(submitted[0].cancel)
        if isinstance(result, str):
            raise _unfit("a Dask worker", result)
        return result
