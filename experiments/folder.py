"""The output folder: a CSV file and a picture for each figure, and the setting that they were made in."""

import contextlib
import dataclasses
import json
import platform
from pathlib import Path

import pandas as pd

import sde_consensus as sc
from experiments.figure import Figure
from experiments.study import Study
from sde_consensus.plots import style

_SETTING = "setting.json"
_DIGITS = 8


def file_of(folder: Path, figure: Figure, suffix: str) -> Path:
    """Such as figure_5a.png."""
    return folder / f"figure_{figure.name}.{suffix}"


def read_numbers(folder: Path, figure: Figure) -> pd.DataFrame:
    """The table that `write_numbers` wrote."""
    return pd.read_csv(file_of(folder, figure, "csv"), encoding="utf-8")


def write_numbers(study: Study, figure: Figure) -> None:
    """Compute the figure's table and write it, all or nothing."""
    table, partial = figure.compute(study), file_of(study.folder, figure, "part")
    sc.write_csv(partial, {name: list(map(cell, column)) for name, column in table.items()})
    partial.replace(file_of(study.folder, figure, "csv"))


def cell(value: object, digits: int = _DIGITS) -> object:
    """A value as a CSV file holds it: rounded, and empty for NaN."""
    if pd.isna(value):
        return None
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def write_pictures(folder: Path, figure: Figure, pdf: bool) -> None:
    """Draw the figure from its CSV file."""
    picture = figure.draw(read_numbers(folder, figure))
    for suffix in ("png", "pdf") if pdf else ("png",):
        style.finish(picture, file_of(folder, figure, suffix), dpi=130)


def read_setting(folder: Path) -> dict[str, object]:
    """The fields of the `Size`, and the processor."""
    return json.loads((folder / _SETTING).read_text(encoding="utf-8"))


def claim_folder(study: Study) -> None:
    """Make the folder and record the setting. Figures of another size are never overwritten."""
    if (study.folder / _SETTING).exists() and (size := read_setting(study.folder)["name"]) != study.size.name:
        raise ValueError(f"{study.folder} holds {size} figures, not {study.size.name} ones; choose another --out")
    study.folder.mkdir(parents=True, exist_ok=True)
    setting = {**dataclasses.asdict(study.size), "processor": _processor()}
    (study.folder / _SETTING).write_text(json.dumps(setting, indent=2) + "\n", encoding="utf-8")


def _processor() -> str:
    with contextlib.suppress(OSError, IndexError):  # `platform` names only the architecture on Linux
        return Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip(" \t:")
    return platform.processor() or platform.machine()
