"""What a Dask worker does."""

import contextlib
import pickle
import threading
import time
import weakref
from collections.abc import Callable
from typing import NamedTuple

from integrators.engine.batch import Batch, BatchRunner, Prepared
from integrators.engine.plan import Plan
from integrators.engine.rehearsal import model_trace
from sde_consensus.runs.build import environment


class Parcel(NamedTuple):
    """A plan, and the digest that the client took of it if it holds a user's code."""

    plan: Plan
    environment: str
    digest: str | None


# Opened once, since a user's function would be a new one each time, and compile again. Dask decides how long it stays.
_opened: weakref.WeakKeyDictionary[Callable[[], bytes], Prepared] = weakref.WeakKeyDictionary()
_opening = threading.Lock()


def _open(payload: bytes) -> Prepared:
    try:
        parcel: Parcel = pickle.loads(payload)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"a Dask worker cannot load your code ({error}); install it on every machine") from None
    # Code from a module travels by name alone, and the worker may have another edition of it.
    is_comparable = parcel.digest and parcel.environment == environment()
    if is_comparable and parcel.digest != model_trace(parcel.plan.model).digest:
        raise ValueError("your code computes something else on a Dask worker; update it there, and restart the workers")
    return Prepared(parcel.plan)


def run_for_a_while(parcel: Callable[[], bytes], index: int, snapshot: bytes, seconds: float) -> Batch:
    """Advance one batch for about `seconds`, or until the client gives it up."""
    with _opening:
        if parcel not in _opened:
            _opened[parcel] = _open(parcel())
    deadline = time.monotonic() + seconds
    runner = BatchRunner(_opened[parcel], index, pickle.loads(snapshot))
    return runner.run(lambda _: time.monotonic() < deadline and not _is_cancelled())


def _is_cancelled() -> bool:
    from distributed import get_worker

    with contextlib.suppress(AttributeError, KeyError, ValueError):  # Dask does not promise these names
        this = get_worker()
        return this.state.tasks[this.get_current_task()].state == "cancelled"
    return False
