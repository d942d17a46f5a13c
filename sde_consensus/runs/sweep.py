"""One run for each combination of some parameters."""

import functools
import inspect
import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import TYPE_CHECKING, Any

from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from sde_consensus.runs.cluster import Cluster
from sde_consensus.runs.run import Run
from sde_consensus.runs.simulate import simulate, with_weights

if TYPE_CHECKING:
    import pandas as pd

_MOST_AT_ONCE = 32


class Sweep(list[Run]):
    """The list of runs that `sweep` returns. `varied[run]` holds the values that one of them was given."""

    def __init__(self, runs: Iterable[Run] = (), varied: Iterable[Mapping[str, object]] = ()) -> None:
        super().__init__(runs)
        self.varied = dict(zip(self, varied, strict=False))

    def to_frame(self, paths: bool = False) -> "pd.DataFrame":
        """The tables of `Run.to_frame`, one below the other, with a column for each name that was varied."""
        from sde_consensus.frames import stacked

        return stacked((self.varied.get(run, {}), run.to_frame(paths)) for run in self)


def sweep(
    sde: AbstractSDE, integrator: Integrator | None = None, *, over: Mapping[str, Iterable[object]], **options: Any
) -> Sweep:
    """Simulate every combination of the values in `over`, with the last name varying fastest.

    A name is an argument of the SDE, such as "sigma", or of `simulate`, such as "dt" or "seed". `options` go to
    `simulate`. Varying numbers compiles only once. With `client=`, the runs share the cluster; with `checkpoint=`, each
    gets a numbered subfolder.
    """
    own, general = sde.settings(), inspect.signature(simulate).parameters
    for name in over:
        if name not in own and name not in general:
            raise ValueError(f"cannot sweep over {name!r}: it is an argument of neither the SDE nor simulate")
        if isinstance(over[name], str) or not isinstance(over[name], Iterable):
            raise ValueError(f"over[{name!r}] must be a list of values, got {over[name]!r}")
    if over.keys() & own.keys() <= {"sigma"} and "monitors" in options:  # the best c does not depend on σ
        options["monitors"] = with_weights(options["monitors"], sde)
    calls, varied = [], [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]
    for number, chosen in enumerate(map(dict, varied)):
        changes = {name: chosen.pop(name) for name in over if name in own}
        call = {"sde": sde.replace(**changes) if changes else sde, "integrator": integrator, **options, **chosen}
        if options.get("checkpoint") is not None:
            call["checkpoint"] = Path(options["checkpoint"]) / str(number)
        calls.append(call)
    if options.get("client") is None:
        return Sweep([simulate(**call) for call in calls], varied)
    cluster = Cluster(options["client"])
    pool = ThreadPoolExecutor(_MOST_AT_ONCE)
    try:
        futures = [pool.submit(functools.partial(simulate, **call), client=cluster) for call in calls]
        for future in as_completed(futures):
            future.result()  # the first failure ends the sweep
        return Sweep([future.result() for future in futures], varied)
    finally:
        cluster.stop.set()  # Ctrl-C reaches this thread alone
        pool.shutdown(cancel_futures=True)
