"""One run for each combination of some parameters."""

import inspect
import itertools
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import TYPE_CHECKING

from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.display.blocks import Block, TextTable, number
from sde_consensus.display.html import Shown
from sde_consensus.runs.cluster import Cluster
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import simulate, with_weights

if TYPE_CHECKING:
    import pandas as pd

_MOST_AT_ONCE = 32


class Sweep(Shown, list[Run]):
    """The list of runs that `sweep` returns. `varied[run]` holds the values that one of them was given."""

    def __init__(self, runs: Iterable[Run] = (), varied: Iterable[Mapping[str, object]] = ()) -> None:
        super().__init__(runs)
        self.varied = dict(zip(self, varied, strict=False))

    def to_frame(self, paths: bool = False) -> "pd.DataFrame":
        """The tables of `Run.to_frame`, one below the other, with a column for each name that was varied."""
        from sde_consensus import tables

        parts = []
        for run in self:
            labels = self.varied.get(run, {})
            parts.append(tables.labelled(labels, run.to_frame(paths)))
        return tables.stacked(parts)

    def _blocks(self) -> list[Block]:
        rows = []
        for run in self:
            varied = ", ".join(f"{name} = {value}" for name, value in self.varied.get(run, {}).items())
            numbers = [name for name in run if run.mean(name).ndim == 1]
            means = ", ".join(f"{name} = {number(run.mean(name)[-1])}" for name in numbers)
            rows.append([varied, run.status, means])
        return [TextTable(["run", "status", "final means"], rows)]


@public_call
def sweep(
    sde: AbstractSDE, integrator: Integrator | None = None, *, over: Mapping[str, Iterable[object]], **options: object
) -> Sweep:
    """Simulate every combination of the values in `over`, with the last name varying fastest.

    A name is an argument of the SDE, such as "sigma", or of `simulate`, such as "dt" or "seed". `options` go to
    `simulate`. Varying numbers compiles only once. With `client=`, the runs share the cluster; with `checkpoint=`, each
    gets a numbered subfolder.
    """
    of_sde = sde.settings().keys()
    of_simulate = inspect.signature(simulate).parameters.keys()
    for name, values in over.items():
        if name not in of_sde and name not in of_simulate:
            raise ValueError(f"cannot sweep over {name!r}: it is an argument of neither the SDE nor simulate")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError(f"over[{name!r}] must be a list of values, got {values!r}")

    # The best c does not depend on σ, so one search for it can serve every run.
    varied_in_sde = over.keys() & of_sde
    if varied_in_sde <= {"sigma"} and "monitors" in options:
        options["monitors"] = with_weights(options["monitors"], sde)  # type: ignore[arg-type]

    combinations = itertools.product(*over.values())
    varied = [dict(zip(over, values, strict=True)) for values in combinations]
    calls = []
    for index, chosen in enumerate(varied):
        call = {"sde": sde, "integrator": integrator, **options}
        changes = {name: value for name, value in chosen.items() if name in of_sde}
        if changes:
            call["sde"] = sde.replace(**changes)
        call |= {name: value for name, value in chosen.items() if name not in of_sde}
        if options.get("checkpoint") is not None:
            call["checkpoint"] = Path(options["checkpoint"], str(index))  # type: ignore[arg-type]
        calls.append(call)

    if options.get("client") is None:
        runs = [_simulate(call) for call in calls]
    else:
        runs = _simulate_together(calls, Cluster(options["client"]))  # type: ignore[arg-type]
    return Sweep(runs, varied)


def _simulate(arguments: Mapping[str, object]) -> Run:
    return simulate(**arguments)  # type: ignore[arg-type]  # it checks them itself


def _simulate_together(calls: list[dict[str, object]], cluster: Cluster) -> list[Run]:
    """Each run gets a thread, which hands its batches to the cluster and waits."""
    pool = ThreadPoolExecutor(_MOST_AT_ONCE)
    all_queued = threading.Event()

    def run(call: dict[str, object]) -> Run:
        # Busy threads would keep this one in `submit`, where Ctrl-C on Python 3.14 can leave a global lock held.
        all_queued.wait()
        return _simulate(call | {"client": cluster})

    try:
        futures = [pool.submit(run, call) for call in calls]
        all_queued.set()
        for future in as_completed(futures):
            future.result()  # the first failure ends the sweep
        return [future.result() for future in futures]
    finally:
        cluster.stop.set()  # Ctrl-C reaches this thread alone
        all_queued.set()
        pool.shutdown(cancel_futures=True)
