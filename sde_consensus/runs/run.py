"""The result of a simulation."""

import dataclasses
from collections.abc import Iterator, KeysView, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from integrators.arrays import Parts
from integrators.brownian.grid import Grid
from integrators.engine.moments import Moments
from integrators.engine.monitor import Monitor
from integrators.engine.solve import Timing
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from sde_consensus.dynamics.mirror_descent import read_field
from sde_consensus.runs import notebook, storage
from sde_consensus.runs.encoding import Unavailable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `simulate` that determine its result."""

    sde: AbstractSDE
    integrator: Integrator
    t_end: float
    dt: float
    paths: int
    seed: int
    monitors: tuple[Monitor, ...]
    saves: int | Sequence[float] | np.ndarray
    refine: int
    batch: int | None
    summary: bool

    @property
    def step(self) -> float:
        """The length of a step after refinement."""
        return self.dt / 2**self.refine


class FinalState:
    """The state at `t_end`. Each field is an array (paths, ...), computed when it is first read.

    EPISMD has `x`, `z`, `lam` and `mu`, each (paths, N, d); ISMD has `x` and `z`; an `SDE` has `y`, or the keys of y0.
    """

    def __init__(self, sde: AbstractSDE, parts: Parts, known: dict[str, np.ndarray]) -> None:
        self._sde, self._parts = sde, parts
        self.fields = tuple(known) or sde.fields
        vars(self).update(known)

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in vars(self).get("fields", ()):
            raise AttributeError(f"the final state has no {name!r}; it has {', '.join(vars(self).get('fields', ()))}")
        y = tuple(np.moveaxis(part, 0, -1) for part in self._parts)
        vars(self)[name] = np.moveaxis(read_field(self._sde, name, y), -1, 0)
        return vars(self)[name]

    def __repr__(self) -> str:
        return f"FinalState({', '.join(self.fields)}; {len(self._parts[0])} paths)"


@dataclasses.dataclass(repr=False, eq=False)
class Run:
    """An ensemble of paths. `run["V"]` is a monitor's record, an array (paths, saves).

    Attributes:
        times: the save times, of shape (saves,), from 0 to exactly `t_end`.
        settings: the arguments of `simulate`; each can also be read from the run itself, as in `run.dt`.
        diverged_at: when the first path was seen to blow up, or None. All values from then on are NaN.
        message: for a diverged run, what happened and what to try; and which monitors gave NaN or infinity.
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

    def __post_init__(self) -> None:
        self._final = FinalState(self.settings.sde, self.final_parts, self.final_fields) if self.final_parts else None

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
        return Grid(self.settings.t_end, self.settings.dt, self.settings.saves, self.settings.refine).save_steps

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
        notebook.refuse_pandas()
        return iter(self.moments)

    def _moments(self, name: str) -> Moments:
        if name not in self.moments:
            raise KeyError(f"the run did not record {name!r}; its monitors gave {', '.join(self.moments) or 'nothing'}")
        return self.moments[name]

    def __getitem__(self, name: str) -> np.ndarray:
        self._moments(name)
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
        from sde_consensus.frames import run_frame

        return run_frame(self, paths)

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
        from sde_consensus.plots.run import plot_record

        return plot_record(self, name, path, ax, label, against)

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
        return notebook.plot_nodes(self, coordinate, path, sample, ax, label)

    def save(self, path: str | Path) -> None:
        """Write the run and its settings to one .npz file, atomically and without pickle. `load` reads it."""
        storage.save_run(self, Path(path))

    def __repr__(self) -> str:
        s = self.settings
        kind = s.sde.description if isinstance(s.sde, Unavailable) else type(s.sde).__name__
        outcome = "ok" if self.diverged_at is None else f"diverged at t={self.diverged_at:g}"
        outcome += f", but {self.message}" if self.message and self.diverged_at is None else ""
        records = ", ".join(self.moments) or "none"
        return f"Run({kind}, {s.paths} paths, t_end={s.t_end:g}, dt={s.dt:g}, records: {records}; {outcome})"
