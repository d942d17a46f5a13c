"""Results as pandas tables. Like `plots`, this imports no stage of the package, so each of them can use it."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from sde_consensus.comparison.bias import StationaryBias
    from sde_consensus.comparison.errors import Convergence
    from sde_consensus.runs.run import Run
    from sde_consensus.studies.bias_study import BiasStudy


def run_frame(run: "Run", paths: bool) -> pd.DataFrame:
    """See `Run.to_frame`."""
    count = run.settings.paths if paths else 1
    axes = {"path": np.arange(count).repeat(len(run.times))} if paths else {}
    axes |= {"t": np.tile(run.times, count), "steps": np.tile(run.steps, count)}
    records: list[tuple[str, np.ndarray]] = []
    for name in run:
        entries = run.mean(name).shape[1:]
        means, errors = (each.reshape(len(run.times), -1) for each in (run.mean(name), run.standard_error(name)))
        values = run[name].reshape(count * len(run.times), -1) if paths else means
        for entry, index in enumerate(np.ndindex(entries)):
            column = f"{name}[{', '.join(map(str, index))}]" if entries else name
            records.append((column, values[:, entry]))
            if not paths:
                records.append((f"{column}_standard_error", errors[:, entry]))
    return _table([*axes.items(), *records])


def _table(columns: Iterable[tuple[str, object]]) -> pd.DataFrame:
    """A user's name that is already taken gains an underscore, so that no column is lost."""
    unique: dict[str, object] = {}
    for name, values in columns:
        while name in unique:
            name += "_"
        unique[name] = values
    return pd.DataFrame(unique)


def stacked(parts: Iterable[tuple[Mapping[str, object], pd.DataFrame]]) -> pd.DataFrame:
    """Tables one below the other, each after columns that repeat its labels. A label that is no number becomes text."""

    def plain(label: object) -> object:
        return label if label is None or isinstance(label, Real | str) else repr(label)

    tables = [
        _table([*((name, plain(label)) for name, label in labels.items()), *table.items()]) for labels, table in parts
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def by_integrator(columns: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    """One row for each integrator and step, from each integrator's columns."""
    return stacked(({"integrator": name}, pd.DataFrame(each)) for name, each in columns.items())


def convergence_frame(result: "Convergence") -> pd.DataFrame:
    """See `Convergence.to_frame`."""
    columns = {
        name: {
            "dt": each.steps,
            "strong_error": each.strong,
            "strong_band": each.strong_band,
            "weak_error": each.weak,
            "weak_band": each.weak_band,
            "strong_order": np.nan if each.strong_order.value is None else each.strong_order.value,
            "weak_order": np.nan if each.weak_order.value is None else each.weak_order.value,
        }
        for name, each in result.errors.items()
    }
    return by_integrator(columns)


def stationary_frame(result: "StationaryBias") -> pd.DataFrame:
    """See `StationaryBias.to_frame`."""
    columns = {
        name: {
            "dt": result.steps,
            "rate": result.rates[name],
            "floor": result.floors[name],
            "rate_bias": result.rate_bias(name),
            "floor_bias": result.floor_bias(name),
        }
        for name in result.rates
    }
    return by_integrator(columns)


def bias_frame(study: "BiasStudy", curves: bool) -> pd.DataFrame:
    """See `BiasStudy.to_frame`."""
    if curves:
        return stacked(
            ({"method": name, "sigma": sigma}, pd.DataFrame({"t": study.times, "mean_square": curve}))
            for name in study.noisy
            for sigma, curve in zip((0.0, *study.sigmas), (study.noiseless[name], *study.noisy[name]), strict=True)
        )

    def floors(name: str) -> pd.DataFrame:
        measured = {"floor": study.floors[name], "standard_error": study.floor_errors[name]}
        return pd.DataFrame({"sigma": study.sigmas, **measured, "exact": study.exact_floors.get(name, np.nan)})

    return stacked(({"method": name}, floors(name)) for name in study.floors)
