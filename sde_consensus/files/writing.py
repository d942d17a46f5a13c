"""Write CSV files that a spreadsheet can open without running anything."""

import csv
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from .messages import printable, quote


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, Collection[object]]) -> None:
    """Write named columns, each of shape (rows,), as UTF-8 CSV.

    Numbers keep full precision, and None is an empty cell. Text that a spreadsheet would take for a formula gains a
    leading apostrophe.
    """
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{quote(name)} has {len(column)}" for name, column in columns.items())
        raise ValueError(f"The columns of a CSV file must have the same length, but {lengths}.")
    with Path(path).open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        cells = [map(_cell, column) for column in columns.values()]
        writer.writerows(zip(*cells, strict=True))


def _cell(value: object) -> object:
    if hasattr(value, "dtype"):  # a scalar of NumPy or JAX
        value = np.asarray(value).tolist()
    if value is None or isinstance(value, int | float):
        return value
    # A spreadsheet set to split at semicolons starts a new cell after each one.
    parts = printable(value).split(";")
    return ";".join(map(_defused, parts))


def _defused(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    starts_formula = text.lstrip(' "').startswith(("=", "+", "-", "@"))
    if starts_formula and not re.fullmatch(r"[-+][0-9.]+", text):  # a signed number is harmless
        return "'" + text
    return text
