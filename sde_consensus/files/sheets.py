"""Each source of tables, brought to one form: named columns whose cells are not yet interpreted."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from . import limits
from .arrays import Matrix, load_arrays
from .foreign import refuse_foreign
from .grid import SPACE, CellGrid, split_text
from .header import are_numbered, commented_names, find_header, header_or_data, is_count, lacks_corner
from .libsvm import is_libsvm, read_libsvm
from .messages import listing, parsing
from .numbers import TEXT, cell_text, is_fraction
from .source import binary_kind, decode, read_bytes
from .workbook import read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame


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
    index: int = 0  # how many leading columns only name the rows
    unlisted: int | None = None  # a column that the format does not count: LIBSVM's label, or R's row names
    categories: tuple[int, ...] = ()  # the columns that hold labels, even if these look like numbers

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"


def load_file(
    path: Path, encoding: str | None, delimiter: str | None, header: bool | None, sheet: str | None, notices: list[str]
) -> Sheet:
    """The table in a file, whose format is told by its content."""
    data = read_bytes(path)
    if (format := binary_kind(data, path)) == "xlsx":
        return _from_grid("xlsx", read_workbook(data, sheet, notices), header, notices)
    if sheet is not None:
        raise ValueError("It is not an .xlsx workbook, so it has no sheets. Leave out --sheet (sheet=).")
    if format:
        return _from_arrays(format, load_arrays(data, format))
    text = decode(data, encoding, notices)
    del data
    if delimiter is None and is_libsvm(text):
        columns, lines = read_libsvm(text, notices)
        return Sheet("libsvm", [*columns], [*columns.values()], lines, "line", "", "label", unlisted=len(columns) - 1)
    refuse_foreign(text)
    grid = split_text(text, delimiter, notices)
    return _from_grid({"\t": "tsv", SPACE: "whitespace"}.get(grid.delimiter, "csv"), grid, header, notices)


def load_frame(frame: "DataFrame", notices: list[str]) -> Sheet:
    """The columns of a pandas data frame. Messages count its rows from 0, as `iloc` does."""
    limits.check_shape(*frame.shape)
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        notices.append("The data frame's index was not used. Make it a column with reset_index().")
    columns = []
    for _, series in frame.items():
        if series.dtype.kind in "biuf":
            columns.append(series.to_numpy(dtype=float, na_value=np.nan))
        else:
            cells = zip(series.astype(object).tolist(), series.isna().tolist(), strict=True)
            columns.append(np.array(["" if absent else cell_text(cell) for cell, absent in cells], dtype=TEXT))
    categories = tuple(j for j, dtype in enumerate(frame.dtypes) if dtype.name == "category")
    return Sheet("dataframe", [*map(str, frame.columns)], columns, np.arange(len(frame)), categories=categories)


def _from_grid(format: str, grid: CellGrid, header: bool | None, notices: list[str]) -> Sheet:
    names, start = find_header(grid, header, is_table=True, notices=notices)
    extents, side = grid.extents[start:], grid.cells[start:, 0].tolist()
    width = int(np.median(extents).round())
    # Between commas, a row with one cell too many may instead hold a decimal comma.
    short = lacks_corner(grid, names, start) and (grid.quoted or grid.delimiter != ",")
    short = short and (grid.quoted or is_count(side) or not any(map(is_fraction, side)))
    names = ["", *names] if short else names
    if not names and header is None:
        if width > 2 and are_numbered(grid.cells[start, 1:width].tolist()) and side[0] == "0":
            raise header_or_data(grid, start, is_table=True)
        names = commented_names(grid, width)
        bare = "There is no header, so the columns are numbered from 1. If the first row is one, use --header."
        notices.append("Took the columns' names from the comment above the first row." if names else bare)
    if grid.delimiter == SPACE and len(names) > extents.max():
        remedy = "Put quotes round names that hold spaces, or use --no-header (header=False) if it is a title"
        raise grid.refusal(f"The header has {len(names)} words but the rows have {width} cells", remedy)
    index = next((j for j, name in enumerate(names) if not re.fullmatch(r"(Unnamed: 0(\.[0-9])?)?", name)), 0)
    names = names or [""] * width
    for row in np.flatnonzero(extents > len(names))[:1]:  # its cells may all be in the wrong columns
        cause = f"{grid.place(start + row).capitalize()} has {extents[row]} cells, but the table has {len(names)}"
        raise grid.refusal(cause, "Name each column, quote the cells that hold the delimiter, or set --delimiter")
    if side[-1].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        notices.append(f"The last row, {grid.show(-1)}, was not set apart. If it sums up the others, delete it.")
    columns, unlisted = [*grid.cells[start:, : len(names)].T], 0 if short else None
    return Sheet(format, names, columns, grid.lines[start:], grid.unit, grid.delimiter, None, index, unlisted)


def _from_arrays(format: str, arrays: dict[str, Matrix]) -> Sheet:
    """Arrays side by side. Beside a matrix, a vector named y, b or target is the target."""
    if len(arrays) == 1 and (record := next(iter(arrays.values()))).dtype.names:
        arrays = {name: record[name] for name in record.dtype.names}
    if len({array.shape[:1] for array in arrays.values()}) != 1 or any(a.ndim not in (1, 2) for a in arrays.values()):
        shapes = listing([f"{name} {array.shape}".strip() for name, array in arrays.items()]) or "nothing"
        raise ValueError(f"It holds {shapes}. Save a matrix, or matrices and vectors with the same number of rows.")
    names, columns = list[str](), list[np.ndarray]()
    for name, array in arrays.items():
        if array.dtype.kind not in "biufUS":
            raise ValueError(f"It holds an array of {array.dtype}. Save real numbers or text.")
        width = array.shape[1] if array.ndim == 2 else 1
        limits.check_shape(rows := array.shape[0], len(names) + width)
        block = (array if isinstance(array, np.ndarray) else array.toarray()).reshape(rows, width)
        with parsing("a NumPy file"):
            columns += [*(np.strings.strip(block.astype(TEXT)) if array.dtype.kind in "US" else block).T]
        names += [name if width == 1 else f"{name} {j + 1}" if len(arrays) > 1 else "" for j in range(width)]
    has_matrix = any(array.ndim == 2 for array in arrays.values())
    target = next((name for name in names if has_matrix and name.lower() in ("y", "b", "target")), None)
    return Sheet(format, names, columns, np.arange(rows), target=target)
