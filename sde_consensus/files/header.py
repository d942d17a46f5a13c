"""Find where the rows of a table or an edge list start, below any title, and what their columns are called."""

import csv

import numpy as np

from .grid import SPACE, CellGrid
from .messages import count
from .numbers import NO_NUMBER, is_number


class _Top:
    """What the first rows of a file look like. Their lower half is below any title, and so shows a row of data."""

    def __init__(self, grid: CellGrid) -> None:
        self.cells = grid.cells[:100, :1000]
        rows = self.cells.tolist()
        lower = slice(len(rows) // 2, None)

        # For each cell. One that is empty, or says NA, is neither a number nor a word.
        self.is_number = np.array([[is_number(cell) or cell.lower() == "inf" for cell in row] for row in rows])
        is_missing = np.array([[cell.lower() in NO_NUMBER for cell in row] for row in rows])
        self.is_word = ~self.is_number & ~is_missing

        # For each column: whether its data are mostly numbers.
        numbers = self.is_number[lower].sum(axis=0)
        words = self.is_word[lower].sum(axis=0)
        self.numeric = numbers >= np.maximum(words, 1)
        self.has_text_column = bool(words[~self.numeric].any())

        # For each row: what it holds in the numeric columns, which is where a header differs from data.
        self.has_numbers = self.is_number[:, self.numeric].sum(axis=1) > 0
        self.has_words = self.is_word[:, self.numeric].sum(axis=1) > 0

        # For each row: how many cells it fills. A title fills far fewer than a row of data.
        self.filled = (grid.cells[:100] != "").sum(axis=1)
        self.width = int(np.median(self.filled[lower]))
        self.is_wide = (self.filled >= min(2, self.width)) & (2 * self.filled >= self.width)


def find_header(grid: CellGrid, header: bool | None, is_table: bool, notices: list[str]) -> tuple[list[str], int]:
    """The header's cells up to its last name, none if there is no header, and the index of the first row of data."""
    top = _Top(grid)
    first = _first_like_data(top)

    # A header looks like data if it only numbers the columns, or if the data are words too.
    is_numbered = _numbers_the_columns(top, first)
    could_be_header = is_numbered or not top.numeric.any()
    is_only_edge = len(top.cells) == 1 and not is_table
    if could_be_header and header is not False and not is_only_edge:
        first += 1

    row = _likeliest_header(top, first, grid.delimiter)
    if header is None and row is not None:
        labels = _labels(top, row)
        returning = _count_returning(grid, top, row, labels)
        if returning and 2 * returning >= len(labels):  # labels that come back below are data
            row = None
            first = int(np.argmax(top.is_wide))
        elif returning or _has_stray_numbers(top, row, may_count=is_table or is_numbered):
            raise header_or_data(grid, row, is_table)
    if header and row is None:
        row = first

    if header is False or row is None:
        start = _start_without_header(top, first, header)
        _tell_title(grid, start, notices)
        return [], start

    start = row + 1
    if start == len(grid.cells):
        raise ValueError("It has a header but no rows of data.")
    if _is_second_header(top, row, grid.delimiter):
        notices.append(f"Skipped {grid.place(row)}, {grid.show(row)}, as a second header or a row of units.")
        row -= 1
    elif header is None and is_table and not top.has_words[row]:
        notices.append(f"Took {grid.place(row)}, {grid.show(row)}, as the header. If it is data, use --no-header.")
    _tell_title(grid, row, notices)
    return grid.cells[row, : grid.extents[row]].tolist(), start


def _first_like_data(top: _Top) -> int:
    """The first wide row that has something in the numeric columns, but no word."""
    is_like_data = top.is_wide & ~top.has_words
    if top.numeric.any():
        is_like_data &= (top.cells[:, top.numeric] != "").any(axis=1)
    return int(np.argmax(is_like_data))


def _numbers_the_columns(top: _Top, row: int) -> bool:
    """Whether `row` is the 0, 1, 2 that pandas writes above columns that have no names."""
    cells = top.cells[row].tolist()
    if not cells[0]:  # the corner above its index
        return are_numbered(cells[1:])
    return are_numbered(cells) and top.has_text_column  # above numbers alone, it may well be data


def _likeliest_header(top: _Top, first: int, delimiter: str) -> int | None:
    """The row above `first` that best fits the data's width. Ties go to a row without numbers, then to the last."""
    fit = np.minimum(top.filled, top.width)
    if delimiter == SPACE:
        # Split at spaces, a title may be too wide. The quarter prefers a cell too few to a cell too many.
        fit = -np.abs(top.filled - top.width + 0.25)
    candidates = [row for row in range(first) if top.is_wide[row]]
    return max(candidates, key=lambda row: (fit[row], not top.has_numbers[row], row), default=None)


def _labels(top: _Top, row: int) -> list[str]:
    """What `row` holds above the text columns, unless an empty corner or a word above numbers proves it a header."""
    if not top.cells[row, 0] or top.has_words[row]:
        return []
    is_label = (top.is_word[row] | top.is_number[row]) & ~top.numeric
    return top.cells[row, is_label][:20].tolist()


def _count_returning(grid: CellGrid, top: _Top, row: int, labels: list[str]) -> int:
    """How many of `labels` come back in the text columns below `row`."""
    if not labels:
        return 0
    below = grid.cells[row + 1 :, np.flatnonzero(~top.numeric)]
    return sum(bool((below == label).any()) for label in labels)


def _has_stray_numbers(top: _Top, row: int, may_count: bool) -> bool:
    """Whether `row` has numbers above numbers. If it `may_count`, consecutive ones such as years pass for names."""
    if not top.has_numbers[row]:
        return False
    numbers = top.cells[row, top.is_number[row]].tolist()
    return not (may_count and is_count(numbers))


def _start_without_header(top: _Top, first: int, header: bool | None) -> int:
    """Where the data start: at `first`, or at a row above it that can only be data too."""
    is_data = top.has_numbers & ~top.has_words
    if header is False:
        is_data |= top.filled == top.width
    return next((row for row in range(first) if is_data[row]), first)


def _is_second_header(top: _Top, row: int, delimiter: str) -> bool:
    """Whether `row` is below another full row of names. Split at spaces, that could as well be a title."""
    if row == 0 or delimiter == SPACE or top.width <= 2:
        return False
    both_full = top.filled[row - 1] == top.filled[row] == top.width
    return both_full and not top.has_numbers[row - 1]


def _tell_title(grid: CellGrid, rows: int, notices: list[str]) -> None:
    if rows:
        notices.append(f"Skipped a title of {count(rows, grid.unit)}: {grid.show(0)}.")


def header_or_data(grid: CellGrid, row: int, is_table: bool) -> ValueError:
    """The refusal of a row that could be either."""
    option = "header" if is_table else "graph-header"
    return ValueError(
        f"{grid.place(row).capitalize()}, {grid.show(row)}, could be a header or data. "
        f"Say which with --{option} or --no-{option} (header=True or False)."
    )


def lacks_corner(grid: CellGrid, names: list[str], start: int) -> bool:
    """Whether the header is one cell short above a column of distinct cells, as R writes it above its row names."""
    if not names or len(names) != np.median(grid.extents[start:]) - 1:
        return False
    side = grid.cells[start:, 0].tolist()
    return len(set(side)) == len(side)


def commented_names(grid: CellGrid, width: int) -> list[str]:
    """The names in the comment above the first row, where numpy.savetxt writes its header, if they fit."""
    if not grid.preamble:
        return []
    comment = grid.preamble[-1].lstrip("#%").strip()
    comment = comment[: csv.field_size_limit()]
    if grid.delimiter == SPACE:
        comment = " ".join(comment.split())
    reader = csv.reader([comment], delimiter=grid.delimiter or SPACE, skipinitialspace=True)
    names = next(reader, [])
    if len(names) != width or all(map(is_number, names)):
        return []
    return [name.strip() for name in names]


def is_count(cells: list[str]) -> bool:
    """Whether `cells` are two or more consecutive whole numbers, as years are."""
    if len(cells) < 2 or not cells[0].isdecimal() or len(cells[0]) >= 10:
        return False
    first = int(cells[0])
    return cells == [str(first + i) for i in range(len(cells))]


def are_numbered(names: list[str], as_in_r: bool = False) -> bool:
    """Whether `names` only count from 0 or 1, or with `as_in_r` perhaps as V1, V2 or X1, X2."""
    if as_in_r:
        names = [name.lstrip("VX") for name in names]
    return is_count(names) and names[0] in ("0", "1")
