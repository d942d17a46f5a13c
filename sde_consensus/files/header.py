"""Find where the rows of a table or an edge list start, below any title, and what their columns are called."""

import csv

import numpy as np

from .grid import SPACE, CellGrid
from .messages import count
from .numbers import NO_NUMBER, is_number


def header_or_data(grid: CellGrid, row: int, is_table: bool) -> ValueError:
    choice = "Say which with --{0} or --no-{0} (header=True or False).".format("header" if is_table else "graph-header")
    return ValueError(f"{grid.place(row).capitalize()}, {grid.show(row)}, could be a header or data. {choice}")


def find_header(grid: CellGrid, header: bool | None, is_table: bool, notices: list[str]) -> tuple[list[str], int]:
    """The header's cells up to its last name, none if there is no header, and the index of the first row of data."""
    top, filled = grid.cells[:100, :1000], (grid.cells[:100] != "").sum(axis=1)
    number = np.array([[is_number(cell) or cell.lower() == "inf" for cell in row] for row in top.tolist()])
    word = ~number & np.array([[cell.lower() not in NO_NUMBER for cell in row] for row in top.tolist()])
    lower = slice(len(top) // 2, None)  # shows what a row of data looks like
    numeric = number[lower].sum(axis=0) >= np.maximum(word[lower].sum(axis=0), 1)
    width = int(np.median(filled[lower]))
    wide = (filled >= min(2, width)) & (2 * filled >= width)
    numbers, words = number[:, numeric].sum(axis=1) > 0, word[:, numeric].sum(axis=1) > 0

    first = int(np.argmax(wide & ~words & ((top[:, numeric] != "").any(axis=1) | ~numeric.any())))
    # pandas numbers the columns that have no names, and leaves the corner above its index empty.
    numbered = are_numbered(top[first, int(not top[first, 0]) :].tolist())
    numbered &= not top[first, 0] or word[lower][:, ~numeric].any()
    first += bool(header is not False and (numbered or not numeric.any()) and (len(top) > 1 or is_table))
    # The header is the row above the data that best fits its width. Split at spaces, a title may be too wide.
    fit = -np.abs(filled - width + 0.25) if grid.delimiter == SPACE else np.minimum(filled, width)
    row = max((i for i in range(first) if wide[i]), key=lambda i: (fit[i], not numbers[i], i), default=None)
    if header is None and row is not None:
        labels = top[row, (word | number)[row] & ~numeric][:20].tolist() if top[row, 0] and not words[row] else []
        again = sum((grid.cells[row + 1 :, np.flatnonzero(~numeric)] == label).any() for label in labels)
        if again and 2 * again >= len(labels):  # labels that come back below are data
            row, first = None, int(np.argmax(wide))
        elif again or (numbers[row] and not (is_count(top[row, number[row]].tolist()) and (is_table or numbered))):
            raise header_or_data(grid, row, is_table)

    if header is False or (row is None and not header):
        is_data = (numbers & ~words) | ((filled == width) & (header is False))
        row = start = next((i for i in range(first) if is_data[i]), first)
        names = []
    else:
        row = first if row is None else row
        if (start := row + 1) == len(grid.cells):
            raise ValueError("It has a header but no rows of data.")
        if row and grid.delimiter != SPACE and filled[row - 1] == filled[row] == width > 2 and not numbers[row - 1]:
            notices.append(f"Skipped {grid.place(row)}, {grid.show(row)}, as a second header or a row of units.")
            row -= 1
        elif header is None and not words[row] and is_table:
            notices.append(f"Took {grid.place(row)}, {grid.show(row)}, as the header. If it is data, use --no-header.")
        names = grid.cells[row, : grid.extents[row]].tolist()
    if row:
        notices.append(f"Skipped a title of {count(row, grid.unit)}: {grid.show(0)}.")
    return names, start


def lacks_corner(grid: CellGrid, names: list[str], start: int) -> bool:
    """Whether the header is one cell short above a column of distinct cells, as R writes it above its row names."""
    short = 0 < len(names) == np.median(grid.extents[start:]) - 1
    return short and len(set(grid.cells[start:, 0].tolist())) == len(grid.cells) - start


def commented_names(grid: CellGrid, width: int) -> list[str]:
    """The names in the comment above the first row, where numpy.savetxt writes its header, if they fit."""
    comment = "".join(grid.preamble[-1:]).lstrip("#%").strip()[: csv.field_size_limit()]
    comment = " ".join(comment.split()) if grid.delimiter == SPACE else comment
    names = next(csv.reader([comment], delimiter=grid.delimiter or SPACE, skipinitialspace=True), [])
    return [name.strip() for name in names] if len(names) == width and not all(map(is_number, names)) else []


def is_count(cells: list[str]) -> bool:
    """Whether `cells` are two or more consecutive whole numbers, as years are."""
    if len(cells) < 2 or not (cells[0].isdecimal() and len(cells[0]) < 10):
        return False
    return cells == [str(int(cells[0]) + i) for i in range(len(cells))]


def are_numbered(names: list[str], as_in_r: bool = False) -> bool:
    """Whether `names` only count from 0 or 1, or with `as_in_r` perhaps as V1, V2 or X1, X2."""
    digits = [name.lstrip("VX") if as_in_r else name for name in names]
    return is_count(digits) and digits[0] in ("0", "1")
