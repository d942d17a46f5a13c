"""Find where a table starts, below any title, and whether its first row names the columns."""

import csv

import numpy as np

from .grid import SPACE, Grid
from .messages import count
from .numbers import NO_NUMBER, is_number

_CHOICE = "Say which with --header or --no-header (header=True or False)."


def find_header(grid: Grid, header: bool | None, notices: list[str]) -> tuple[list[str], int]:
    """The columns' names ("" where there is none) and the index of the first row of data."""
    top = grid.cells[:100, :1000]
    filled = (grid.cells[:100] != "").sum(axis=1)
    number = np.array([[is_number(cell) for cell in row] for row in top.tolist()])
    word = ~number & np.array([[cell.lower() not in NO_NUMBER for cell in row] for row in top.tolist()])
    # The lower half of the sample shows what a row of data looks like.
    lower = slice(len(top) // 2, None)
    numeric = number[lower].sum(axis=0) >= np.maximum(word[lower].sum(axis=0), 1)
    width = int(np.median(filled[lower]))
    wide = (filled >= min(2, width)) & (2 * filled >= width)
    numbers, words = number[:, numeric].sum(axis=1) > 0, word[:, numeric].sum(axis=1) > 0

    if numeric.any():
        first = int(np.argmax(wide & ~words & (top[:, numeric] != "").any(axis=1)))
    else:
        first = int(np.argmax(wide)) + (header is not False)
    # The header is the row above the data that best fits its width. Split at spaces, a title may be too wide.
    fit = -np.abs(filled - width + 0.25) if grid.delimiter == SPACE else np.minimum(filled, width)
    row = max((i for i in range(first) if wide[i]), key=lambda i: (fit[i], not numbers[i], i), default=None)

    if header is False:
        start = next((i for i in range(first) if filled[i] == width or (numbers[i] and not words[i])), first)
        _title(grid, start, notices)
        return [""] * _width(grid, start, None), start
    if row is None and not header:
        start = next((i for i in range(first) if numbers[i] and not words[i]), first)
        _title(grid, start, notices)
        return _without_header(grid, start, header, notices), start
    row = first if row is None else row
    names = grid.cells[row].tolist()
    if header is None and numbers[row] and not _is_count([name for name in names if is_number(name)]):
        raise ValueError(f"{grid.place(row).capitalize()}, {grid.show(row)}, could be a header or data. {_CHOICE}")
    if row + 1 == len(grid.cells):
        raise ValueError("It has a header but no rows of data.")
    start = row + 1
    if row and grid.delimiter != SPACE and filled[row - 1] == filled[row] == width > 2 and not numbers[row - 1]:
        notices.append(f"Skipped {grid.place(row)}, {grid.show(row)}, as a second header or a row of units.")
        row -= 1
        names = grid.cells[row].tolist()
    _title(grid, row, notices)
    names = names[: np.flatnonzero(grid.cells[row] != "")[-1] + 1]
    # R writes no name above its row names.
    if len(names) == width - 1 and grid.delimiter != "," and _is_count(top[start:, 0].tolist()):
        names = ["", *names]
    if grid.delimiter == SPACE and len(names) > filled[start:].max(initial=width):
        raise ValueError(
            f"{grid.place(row).capitalize()} has {len(names)} words but the rows have {width} cells. Put quotes round "
            "names that hold spaces, or use --no-header (header=False) if that line is a title."
        )
    _width(grid, start, len(names))
    return names, start


def _without_header(grid: Grid, start: int, header: bool | None, notices: list[str]) -> list[str]:
    width = _width(grid, start, None)
    cells = grid.cells[start, :width].tolist()
    if width > 2 and cells[0] in ("", "0") and cells[1] in ("0", "1") and _is_count(cells[1:]):
        raise ValueError(
            f"{grid.place(start).capitalize()}, {grid.show(start)}, could number the columns or be data. {_CHOICE}"
        )
    if grid.preamble:  # numpy.savetxt writes its header as a comment
        comment = " ".join(grid.preamble[-1].split()) if grid.delimiter == SPACE else grid.preamble[-1]
        comment = comment.lstrip("#%").strip()[: csv.field_size_limit()]
        names = next(csv.reader([comment], delimiter=grid.delimiter, skipinitialspace=True))
        if len(names) == width and not all(map(is_number, names)):
            notices.append("Took the columns' names from the comment above the first row.")
            return [name.strip() for name in names]
    notices.append(
        "There is no header, so the columns are numbered from 1. If the first row is one, use --header (header=True)."
    )
    return [""] * width


def _width(grid: Grid, start: int, named: int | None) -> int:
    """The number of columns. A longer row is refused, since its cells may all be in the wrong columns."""
    filled = grid.cells[start:] != ""
    extent = filled.shape[1] - np.argmax(filled[:, ::-1], axis=1)
    width = named or int(np.median(extent).round())
    for row in np.flatnonzero(extent > width)[:1]:
        raise ValueError(
            f"{grid.place(start + row).capitalize()} has {extent[row]} cells, but the table has {width}. "
            "Give each column a name, put quotes round cells that hold the delimiter, or set --delimiter (delimiter=)."
        )
    return width


def _title(grid: Grid, rows: int, notices: list[str]) -> None:
    if rows:
        notices.append(f"Skipped a title of {count(rows, grid.unit)} above the table: {grid.show(0)}.")


def _is_count(cells: list[str]) -> bool:
    """Whether `cells` are two or more consecutive whole numbers, as years and default column names are."""
    if len(cells) < 2 or not (cells[0].isdecimal() and len(cells[0]) < 10):
        return False
    return cells == [str(int(cells[0]) + i) for i in range(len(cells))]
