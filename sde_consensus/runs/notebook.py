"""What a run does for a notebook, beyond handing its records to `plots` and `frames`."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.arguments import whole
from integrators.arrays import Array
from integrators.engine.monitor import Observable, PathState
from sde_consensus.runs.encoding import Unavailable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sde_consensus.runs.run import Run


def refuse_pandas() -> None:
    """Raise if it is pandas that called the caller, `Run.__iter__`. It would make a table of the names alone.

    pandas has no hook for this. Refusing in `__array__` would miss a list of runs, and stop NumPy from holding runs.
    """
    frame = inspect.currentframe()
    asking = frame and frame.f_back and frame.f_back.f_back
    if asking and asking.f_globals.get("__name__", "").startswith("pandas."):
        raise TypeError(
            "pandas would see only the names of a run's records; use run.to_frame(), or a sweep's to_frame()"
        )


def _position(state: PathState) -> Array:
    return state.x


def plot_nodes(
    run: "Run", coordinate: int, path: str | Path | None, sample: int, ax: "Axes | None", label: str | None
) -> "Figure":
    """See `Run.plot_nodes`."""
    from sde_consensus.plots import run as plots
    from sde_consensus.runs.simulate import replay  # which imports `Run`

    sde = run.settings.sde
    if isinstance(sde, Unavailable):
        raise sde.error()
    if (problem := getattr(sde, "problem", None)) is None:
        raise ValueError("plot_nodes needs a consensus problem; for your own SDE, record the state and use run.plot")
    coordinate = whole("coordinate", coordinate, 0, problem.dim - 1)
    sample = whole("sample", sample, 0, run.settings.paths - 1)
    recorded = np.shape(run.values.get("x", ()))[2:] == (problem.nodes, problem.dim)
    source = run if recorded else replay(run, paths=sample + 1, monitors=[Observable("x", _position)], summary=False)
    try:
        optimum = float(problem.solution.x[coordinate])
    except ValueError:  # it is not unique
        optimum = None
    x = source["x"][sample, :, :, coordinate]
    return plots.plot_nodes(run.times, x, problem.network.names, optimum, coordinate, path, ax, label)
