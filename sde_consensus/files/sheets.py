"""Each source of tables, brought to one form: named columns whose cells are not yet interpreted."""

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
from .row_names import is_written_index
from .source import binary_kind, decode, read_bytes
from .workbook import read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_FORMAT_BY_DELIMITER = {"\t": "tsv", SPACE: "whitespace"}
_SUMMARIES = ("total", "totals", "sum", "mean", "average")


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
    format = binary_kind(data, path)
    if format == "xlsx":
        return _from_grid("xlsx", read_workbook(data, sheet, notices), header, notices)
    if sheet is not None:
        raise ValueError("It is not an .xlsx workbook, so it has no sheets. Leave out --sheet (sheet=).")
    if format:
        return _from_arrays(format, load_arrays(data, format))

    text = decode(data, encoding, notices)
    del data  # a large file should not be held twice
    if delimiter is None and is_libsvm(text):
        return _from_libsvm(text, notices)
    refuse_foreign(text)
    grid = split_text(text, delimiter, notices)
    format = _FORMAT_BY_DELIMITER.get(grid.delimiter, "csv")
    return _from_grid(format, grid, header, notices)


def load_frame(frame: "DataFrame", notices: list[str]) -> Sheet:
    """The columns of a pandas data frame. Messages count its rows from 0, as `iloc` does."""
    limits.check_shape(*frame.shape)
    index_is_named = any(name is not None for name in frame.index.names)
    if index_is_named or frame.index.dtype.kind not in "iu":
        notices.append("The data frame's index was not used. Make it a column with reset_index().")
    names = [str(name) for name in frame.columns]
    columns = [_from_series(series) for _, series in frame.items()]
    categories = tuple(j for j, dtype in enumerate(frame.dtypes) if dtype.name == "category")
    return Sheet("dataframe", names, columns, np.arange(len(frame)), categories=categories)


def _from_series(series: "Series") -> np.ndarray:
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    cells = zip(series.astype(object).tolist(), series.isna().tolist(), strict=True)
    return np.array(["" if absent else cell_text(cell) for cell, absent in cells], dtype=TEXT)


def _from_libsvm(text: str, notices: list[str]) -> Sheet:
    columns, lines = read_libsvm(text, notices)
    last = len(columns) - 1
    return Sheet("libsvm", list(columns), list(columns.values()), lines, unit="line", target="label", unlisted=last)


def _from_grid(format: str, grid: CellGrid, header: bool | None, notices: list[str]) -> Sheet:
    names, start = find_header(grid, header, is_table=True, notices=notices)
    extents = grid.extents[start:]
    width = int(np.median(extents).round())

    unlisted = None
    if _has_row_names(grid, names, start):
        names = ["", *names]
        unlisted = 0
    if not names and header is None:
        names = _names_without_header(grid, start, width, notices)
    if grid.delimiter == SPACE and len(names) > extents.max():
        raise grid.refusal(
            f"The header has {len(names)} words but the rows have {width} cells",
            "Put quotes round names that hold spaces, or use --no-header (header=False) if it is a title",
        )
    index = _count_index_columns(names)
    names = names or [""] * width

    too_long = extents > len(names)  # the cells of such a row may all be in the wrong columns
    if too_long.any():
        row = int(np.argmax(too_long))
        raise grid.refusal(
            f"{grid.place(start + row).capitalize()} has {extents[row]} cells, but the table has {len(names)}",
            "Name each column, quote the cells that hold the delimiter, or set --delimiter",
        )
    if grid.cells[-1, 0].lower().rstrip(":") in _SUMMARIES:
        notices.append(f"The last row, {grid.show(-1)}, was not set apart. If it sums up the others, delete it.")
    columns = list(grid.cells[start:, : len(names)].T)
    return Sheet(format, names, columns, grid.lines[start:], grid.unit, grid.delimiter, index=index, unlisted=unlisted)


def _has_row_names(grid: CellGrid, names: list[str], start: int) -> bool:
    """Whether the first column holds R's row names, above which the header has no cell."""
    if not lacks_corner(grid, names, start):
        return False
    if grid.quoted:
        return True
    if grid.delimiter == ",":  # a row with one cell too many may instead hold a decimal comma
        return False
    side = grid.cells[start:, 0].tolist()
    return is_count(side) or not any(map(is_fraction, side))


def _names_without_header(grid: CellGrid, start: int, width: int, notices: list[str]) -> list[str]:
    """The names that a comment gives, if any, for a table in which no header was found."""
    first_row = grid.cells[start, :width].tolist()
    if width > 2 and first_row[0] == "0" and are_numbered(first_row[1:]):  # pandas may have numbered the columns
        raise header_or_data(grid, start, is_table=True)
    names = commented_names(grid, width)
    if names:
        notices.append("Took the columns' names from the comment above the first row.")
    else:
        notices.append("There is no header, so the columns are numbered from 1. If the first row is one, use --header.")
    return names


def _count_index_columns(names: list[str]) -> int:
    """How many columns come before the first that has a real name; none if no column has one."""
    for j, name in enumerate(names):
        if name and not is_written_index(name):
            return j
    return 0


def _from_arrays(format: str, arrays: dict[str, Matrix]) -> Sheet:
    """Arrays side by side. Beside a matrix, a vector named y, b or target is the target."""
    if len(arrays) == 1:
        (only,) = arrays.values()
        if only.dtype.names:  # a record array, whose fields are the columns
            arrays = {name: only[name] for name in only.dtype.names}
    rows = _common_rows(arrays)

    names: list[str] = []
    columns: list[np.ndarray] = []
    for name, array in arrays.items():
        if array.dtype.kind not in "biufUS":
            raise ValueError(f"It holds an array of {array.dtype}. Save real numbers or text.")
        width = array.shape[1] if array.ndim == 2 else 1
        limits.check_shape(rows, len(names) + width)
        columns.extend(_dense(array).reshape(rows, width).T)
        if width == 1:
            names.append(name)
        elif len(arrays) == 1:
            names += [""] * width
        else:
            names += [f"{name} {j + 1}" for j in range(width)]

    target = None
    if any(array.ndim == 2 for array in arrays.values()):
        target = next((name for name in names if name.lower() in ("y", "b", "target")), None)
    return Sheet(format, names, columns, np.arange(rows), target=target)


def _common_rows(arrays: dict[str, Matrix]) -> int:
    """The number of rows of arrays that fit side by side. Others are refused."""
    if all(array.ndim in (1, 2) for array in arrays.values()):
        lengths = {array.shape[0] for array in arrays.values()}
        if len(lengths) == 1:
            return lengths.pop()
    shapes = [f"{name} {array.shape}".strip() for name, array in arrays.items()]
    held = listing(shapes) or "nothing"
    raise ValueError(f"It holds {held}. Save a matrix, or matrices and vectors with the same number of rows.")


def _dense(array: Matrix) -> np.ndarray:
    """Numbers as a dense array, and text stripped."""
    if not isinstance(array, np.ndarray):
        return array.toarray()
    if array.dtype.kind in "US":
        with parsing("a NumPy file"):
            return np.strings.strip(array.astype(TEXT))
    return array
