"""Run the batches of a plan on a Dask cluster."""

import threading
import time
import warnings
from typing import Any

from integrators.batch import Batch, BatchRunner, on_device
from integrators.plan import Plan

_SECONDS_PER_TASK = 10.0


def connect(address: str) -> Any:
    """A `dask.distributed.Client` of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'a cluster needs the dask extra: run pip install ".[dask]" in a clone of the project'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None


class DaskRemote:
    """Sends each batch to the cluster in tasks of about ten seconds, which is all that a lost worker can cost."""

    def __init__(self, client: Any, plan: Plan) -> None:
        if not hasattr(client, "nthreads"):
            raise ValueError(f"client must be a dask.distributed.Client, got {client!r}")
        self.client = client
        self.workers = 2 * max(1, sum(client.nthreads().values()))  # one task running and one waiting on each thread
        with warnings.catch_warnings():
            # Dask advises scattering a large object, but scattered data dies with its worker; a task is recomputed.
            warnings.filterwarnings("ignore", "Sending large graph")
            self.plan = client.submit(_as_given, plan, pure=False)

    def advance(self, index: int, snapshot: Batch | None, interrupted: threading.Event) -> Batch | None:
        future = self.client.submit(_run_for_a_while, self.plan, index, snapshot, _SECONDS_PER_TASK, pure=False)
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(0.2):
            if interrupted.is_set():
                future.cancel()
                return None
        return future.result()


def _as_given(plan: Plan) -> Plan:
    return plan


def _run_for_a_while(plan: Plan, index: int, snapshot: Batch | None, seconds: float) -> Batch:
    if snapshot:  # arrays that arrive over the network may be read-only
        snapshot.records = {name: record.copy() for name, record in snapshot.records.items()}
    deadline = time.monotonic() + seconds
    return BatchRunner(on_device(plan), index, snapshot).run(lambda _: time.monotonic() < deadline)
