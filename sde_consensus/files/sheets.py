"""Each source of tables, brought to one form: named columns whose cells are not yet interpreted."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .arrays import load_arrays
from .grid import SPACE, Grid, split_text
from .header import find_header
from .libsvm import is_libsvm, read_libsvm
from .messages import listing, parsing
from .numbers import TEXT, cell_text
from .source import NPY, ZIP, archive_kind, decode, read_bytes
from .workbook import read_workbook


@dataclass
class Sheet:
    """`columns` holds a (rows,) array of numbers or text for each of `names`; `lines` (rows,) locates the rows."""

    format: str
    names: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    unit: str = "row"
    delimiter: str = ""
    target: str | None = None  # the format's own


def load_file(
    path: Path, encoding: str | None, delimiter: str | None, header: bool | None, sheet: str | None, notices: list[str]
) -> Sheet:
    """The table in a file, whose format is told by its content."""
    data = read_bytes(path)
    format = archive_kind(data) if data.startswith(ZIP) else "npy" if data.startswith(NPY) else None
    if format == "xlsx":
        return _from_grid(format, read_workbook(data, sheet, notices), header, notices)
    if sheet is not None:
        raise ValueError("It is not an .xlsx workbook, so it has no sheets. Leave out --sheet (sheet=).")
    if format:
        return _from_arrays(format, load_arrays(data), notices)
    text = decode(data, encoding, notices)
    del data
    if delimiter is None and is_libsvm(text):
        columns, lines = read_libsvm(text, notices)
        return Sheet("libsvm", list(columns), list(columns.values()), lines, "line", target="label")
    if text[:1000].lstrip().startswith(("<?xml", "<!", "<html", "{", "[{", "[[", "[\n", "@relation", "@RELATION")):
        raise ValueError("It looks like XML, HTML, JSON or ARFF, which are not supported. Save the table as CSV.")
    grid = split_text(text, delimiter, notices)
    return _from_grid({"\t": "tsv", SPACE: "whitespace"}.get(grid.delimiter, "csv"), grid, header, notices)


def load_frame(frame: Any, notices: list[str]) -> Sheet:
    """The columns of a pandas data frame. Messages count its rows from 0, as `iloc` does."""
    limits.check_shape(*frame.shape)
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        notices.append("The data frame's index was not used. Make it a column with reset_index().")
    columns = []
    for _, series in frame.items():
        if series.dtype.kind in "biuf":
            columns.append(series.to_numpy(dtype=float, na_value=np.nan))
        else:
            cells = zip(series.tolist(), series.isna().tolist(), strict=True)
            columns.append(np.array(["" if absent else cell_text(cell) for cell, absent in cells], dtype=TEXT))
    return Sheet("dataframe", [str(name) for name in frame.columns], columns, np.arange(len(frame)))


def _from_grid(format: str, grid: Grid, header: bool | None, notices: list[str]) -> Sheet:
    names, start = find_header(grid, header, notices)
    if grid.cells[-1, 0].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        notices.append(f"The last row, {grid.show(-1)}, was not set apart. If it sums up the others, delete it.")
    columns = [grid.cells[start:, j] for j in range(len(names))]
    return Sheet(format, names, columns, grid.lines[start:], grid.unit, grid.delimiter)


def _from_arrays(format: str, arrays: dict[str, np.ndarray], notices: list[str]) -> Sheet:
    """Arrays side by side. Beside a matrix, a vector named y, b or target is the target."""
    if {"format", "shape", "data"} <= arrays.keys():
        raise ValueError("It holds a sparse matrix. Save the table dense, or in the LIBSVM format.")
    if len(arrays) == 1 and (record := next(iter(arrays.values()))).dtype.names:
        arrays = {name: record[name] for name in record.dtype.names}
    if (
        not arrays
        or any(array.ndim not in (1, 2) for array in arrays.values())
        or len({*map(len, arrays.values())}) > 1
    ):
        shapes = listing([f"{name} {array.shape}".strip() for name, array in arrays.items()]) or "nothing"
        raise ValueError(f"It holds {shapes}. Save a matrix, or matrices and vectors with the same number of rows.")
    names: list[str] = []
    columns = []
    for name, array in arrays.items():
        if array.dtype.kind not in "biufUS":
            raise ValueError(f"It holds an array of {array.dtype}. Save real numbers or text.")
        block = array[:, None] if array.ndim == 1 else array
        limits.check_shape(len(block), len(names) + block.shape[1])
        if array.dtype.kind in "US":
            with parsing("a NumPy file"):
                block = np.strings.strip(block.astype(TEXT))
        columns += list(block.T)
        if block.shape[1] == 1:
            names.append(name)
        else:
            names += [f"{name} {j + 1}" if len(arrays) > 1 else "" for j in range(block.shape[1])]
    target = None
    if any(array.ndim == 2 for array in arrays.values()):
        target = next((name for name in names if name.lower() in ("y", "b", "target")), None)
    return Sheet(format, names, columns, np.arange(len(block)), target=target)
