"""The result of a simulation."""

import dataclasses
from collections.abc import Iterator, KeysView
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import DTypeLike

from integrators.arguments import whole
from integrators.arrays import Array, Parts
from integrators.engine.moments import Moments
from integrators.engine.monitor import Observable, PathState
from integrators.engine.solve import Timing
from integrators.equations.sde import AbstractSDE
from integrators.equations.system import read_field
from sde_consensus.display.blocks import Block, TextTable, number
from sde_consensus.display.html import Shown
from sde_consensus.runs import storage
from sde_consensus.runs.encoding import Unavailable
from sde_consensus.runs.settings import Settings, ensemble_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class FinalState:
    """The state at `t_end`. Each field is an array (paths, ...), computed when it is first read.

    EPISMD has `x`, `z`, `lam` and `mu`, each (paths, N, d); ISMD has `x` and `z`; an `SDE` has `y`, or the keys of y0.
    """

    def __init__(self, sde: AbstractSDE, parts: Parts, known: dict[str, np.ndarray]) -> None:
        self._sde = sde
        self._parts = parts
        self.fields = tuple(known) or sde.fields
        vars(self).update(known)

    def __getattr__(self, name: str) -> np.ndarray:
        fields = vars(self).get("fields", ())  # pickle asks for attributes before there are any
        if name not in fields:
            raise AttributeError(f"the final state has no {name!r}; it has {', '.join(fields)}")
        # The SDE has the paths on the last axis, and the user on the first.
        y = tuple(np.moveaxis(part, 0, -1) for part in self._parts)
        field = np.moveaxis(read_field(self._sde, name, y), -1, 0)
        setattr(self, name, field)
        return field

    def __repr__(self) -> str:
        return f"FinalState({', '.join(self.fields)}; {len(self._parts[0])} paths)"


@dataclasses.dataclass(repr=False, eq=False)
class Run(Shown):
    """An ensemble of paths. `run["V"]` is a monitor's record, an array (paths, saves).

    Attributes:
        times: the save times, of shape (saves,), from 0 to exactly `t_end`.
        settings: the arguments of `simulate`; each can also be read from the run itself, as in `run.dt`.
        diverged_at: when the first path was seen to blow up, or None. All values from then on are NaN.
        message: for a diverged run, what happened and what to try; which monitors gave NaN or infinity; and
            whether save times were merged.
        timing: seconds spent compiling and running.
        version: the release of the package that made the run.
    """

    settings: Settings
    times: np.ndarray
    values: dict[str, np.ndarray]
    moments: dict[str, Moments]
    final_parts: Parts
    diverged_at: float | None
    message: str
    timing: Timing
    version: str
    final_fields: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    width: int | None = None
    """How many paths moved together, if the run was made in this process."""

    ndim: ClassVar[int] = 2
    """Tells pandas that a run is no single row, so that a list of runs also comes to `__array__`."""

    def __post_init__(self) -> None:
        self._final: FinalState | None = None
        if self.final_parts:
            self._final = FinalState(self.settings.sde, self.final_parts, self.final_fields)

    def __getattr__(self, name: str) -> Any:
        if name not in Settings.__dataclass_fields__:
            raise AttributeError(f"a run has no attribute {name!r}")
        return getattr(self.settings, name)

    @property
    def status(self) -> Literal["ok", "diverged"]:
        """Whether every path reached `t_end`."""
        return "ok" if self.diverged_at is None else "diverged"

    @property
    def steps(self) -> np.ndarray:
        """How many steps were taken up to each save time, of shape (saves,)."""
        return self.settings.grid.save_steps

    @property
    def node_names(self) -> tuple[str, ...]:
        """The names along the axis of nodes, as in `final.x[:, i]`."""
        return self.sde.problem.network.names

    @property
    def final(self) -> FinalState:
        """The state at `t_end`."""
        if self._final is None:
            raise ValueError("a run with summary=True keeps no final state")
        return self._final

    def keys(self) -> KeysView[str]:
        """The names of the records."""
        return self.moments.keys()

    def __iter__(self) -> Iterator[str]:
        return iter(self.moments)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """A run is one object to NumPy and pandas. pandas would otherwise make a table of the records' names."""
        if dtype is not None and np.dtype(dtype) != object:
            raise TypeError("a run is not an array of numbers; use run[name], run.to_frame(), or a sweep's to_frame()")
        holder = np.empty((), object)
        holder[()] = self
        return holder

    def _moments(self, name: str) -> Moments:
        if name not in self.moments:
            recorded = ", ".join(self.moments) or "nothing"
            raise KeyError(f"the run did not record {name!r}; its monitors gave {recorded}")
        return self.moments[name]

    def __getitem__(self, name: str) -> np.ndarray:
        self._moments(name)  # an unknown name is refused first
        if self.settings.summary:
            raise ValueError(f"a run with summary=True keeps no single paths; use run.mean({name!r})")
        return self.values[name]

    def mean(self, name: str) -> np.ndarray:
        """A record's mean over the paths, of shape (saves,)."""
        return self._moments(name).mean

    def variance(self, name: str) -> np.ndarray:
        """A record's sample variance over the paths, of shape (saves,)."""
        return self._moments(name).variance

    def standard_error(self, name: str) -> np.ndarray:
        """The standard error of `mean`, of shape (saves,)."""
        return self._moments(name).standard_error

    def to_frame(self, paths: bool = False) -> "pd.DataFrame":
        """One row for each save, with each record's mean and standard error; with `paths`, one for each path too."""
        from sde_consensus import tables

        if paths:
            return tables.from_columns(self._path_columns())
        return tables.from_columns(self._mean_columns())

    def _mean_columns(self) -> Iterator[tuple[str, np.ndarray]]:
        yield "t", self.times
        yield "steps", self.steps
        for name in self:
            mean = self.mean(name)
            error = self.standard_error(name)
            for index in np.ndindex(mean.shape[1:]):
                column = _column_name(name, index)
                yield column, mean[:, *index]
                yield f"{column}_standard_error", error[:, *index]

    def _path_columns(self) -> Iterator[tuple[str, np.ndarray]]:
        paths = self.settings.paths
        yield "path", np.arange(paths).repeat(len(self.times))
        yield "t", np.tile(self.times, paths)
        yield "steps", np.tile(self.steps, paths)
        for name in self:
            values = self[name]
            for index in np.ndindex(values.shape[2:]):
                yield _column_name(name, index), values[:, :, *index].ravel()

    def plot(
        self,
        name: str | None = None,
        path: str | Path | None = None,
        *,
        ax: "Axes | None" = None,
        label: str | None = None,
        against: Literal["t", "steps"] = "t",
    ) -> "Figure":
        """A record's mean, with a pointwise 95% band; by default the first record's. Saved to `path`, if given."""
        from sde_consensus.plots.run import Record, plot_record

        if name is None:
            if not self.moments:
                raise ValueError("the run has no record to draw; give simulate a monitor, or use run.plot_nodes()")
            name = next(iter(self.moments))
        if against not in ("t", "steps"):
            raise ValueError(f"against must be 't' or 'steps', got {against!r}")

        along = self.times if against == "t" else self.steps
        diverged_at = None
        if self.diverged_at is not None:
            diverged_at = float(np.interp(self.diverged_at, self.times, along))
        record = Record(name, self.mean(name), self.standard_error(name), self.settings.paths)
        return plot_record(record, along, against, diverged_at, path, ax, label)

    def plot_nodes(
        self,
        coordinate: int = 0,
        path: str | Path | None = None,
        *,
        sample: int = 0,
        ax: "Axes | None" = None,
        label: str | None = None,
    ) -> "Figure":
        """One coordinate of each node's x along the path number `sample`, which is replayed unless "x" was recorded."""
        from sde_consensus.plots.run import plot_nodes

        sde = self.settings.sde
        if isinstance(sde, Unavailable):
            raise sde.error()
        problem = getattr(sde, "problem", None)
        if problem is None:
            raise ValueError(
                "plot_nodes needs a consensus problem; for your own SDE, record the state and use run.plot"
            )
        coordinate = whole("coordinate", coordinate, 0, problem.dim - 1)
        sample = whole("sample", sample, 0, self.settings.paths - 1)

        positions = self.values.get("x")
        # A user's monitor may have recorded something else under that name.
        if positions is None or positions.shape[2:] != (problem.nodes, problem.dim):
            positions = _replayed_positions(self.settings, paths=sample + 1)
        x = positions[sample, :, :, coordinate]

        try:
            optimum = float(problem.solution.x[coordinate])
        except ValueError:  # it is not unique
            optimum = None
        return plot_nodes(self.times, x, problem.network.names, optimum, coordinate, path, ax, label)

    def save(self, path: str | Path) -> None:
        """Write the run and its settings to one .npz file, atomically and without pickle. `load` reads it."""
        # Without the SDE, a loaded run could not turn its state into x or λ.
        fields = {}
        if self.final_parts and not storage.can_be_stored(self.settings.sde):
            fields = {name: getattr(self.final, name) for name in self.final.fields}
        storage.save_run(
            Path(path),
            self.settings,
            times=self.times,
            values=self.values,
            moments=self.moments,
            final_parts=self.final_parts,
            final_fields=fields,
            diverged_at=self.diverged_at,
            message=self.message,
            timing=self.timing,
            version=self.version,
        )

    def _blocks(self) -> list[Block]:
        rows = []
        for name in self:
            mean = self.mean(name)
            if mean.ndim > 1:
                rows.append([name, f"an array of shape {mean.shape[1:]}"])
            else:
                rows.append([name, number(mean[0]), number(mean[-1]), number(self.standard_error(name)[-1], 2)])
        header = ["record", "mean at t = 0", f"mean at t = {self.settings.t_end:g}", "its standard error"]
        return [repr(self), TextTable(header, rows)] if rows else [repr(self)]

    def __repr__(self) -> str:
        settings = self.settings
        kind = type(settings.sde).__name__
        if isinstance(settings.sde, Unavailable):
            kind = settings.sde.description

        if self.diverged_at is not None:
            outcome = f"diverged at t={self.diverged_at:g}"
        elif self.message:
            outcome = f"ok, but {self.message}"
        else:
            outcome = "ok"

        size = f"{settings.paths} paths, t_end={settings.t_end:g}, dt={settings.dt:g}"
        records = ", ".join(self.moments) or "none"
        return f"Run({kind}, {size}, records: {records}; {outcome})"


def _column_name(record: str, index: tuple[int, ...]) -> str:
    """Such as "V" for a number, and "x[3, 0]" for an entry of an array."""
    if not index:
        return record
    return f"{record}[{', '.join(map(str, index))}]"


def _replayed_positions(settings: Settings, paths: int) -> np.ndarray:
    """x along the first paths of a run, of shape (paths, saves, N, d), simulated again on the same noise."""
    if isinstance(settings.integrator, Unavailable):
        raise settings.integrator.error()
    monitor = Observable("x", _position).bind(settings.sde)
    again = dataclasses.replace(settings, paths=paths, monitors=(monitor,), summary=False)
    return ensemble_of(again).values["x"]


def _position(state: PathState) -> Array:
    return state.x
