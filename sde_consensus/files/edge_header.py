"""The header of an edge list. It is harder to tell than a table's, since two names look just like an edge."""

import re

import numpy as np

from .edges import Request
from .ends import named_ends, starts_with_end
from .grid import SPACE, CellGrid
from .header import are_numbered, commented_names, find_header, header_or_data, lacks_corner
from .numbers import is_number

_USUAL_NAMES = re.compile(r"(?i)uv|ij|01|([vx])1\1[2]")  # of two ends, joined


def find_edge_header(grid: CellGrid, asked: Request, notices: list[str]) -> tuple[list[str], int]:
    """A name for each column, "" where the file gives none that means anything, and the index of the first edge."""
    names, start = find_header(grid, asked.header, is_table=False, notices=notices)
    body = grid.cells[start:]
    width = max(2, grid.extents[start:].max())
    if grid.delimiter != SPACE:  # split at spaces, more names than cells are the words of a title
        width = max(width, len(names))

    if _is_lone_count(grid, start):
        notices.append(f"Skipped {grid.place(start)}, which counts the nodes or the edges.")
        start += 1
    elif asked.header is None and not names and _is_like_pandas_header(grid, start):
        notices.append("Took the row 0,1 as an edge. If pandas wrote it above the columns, use --graph-header.")
        if _first_row_stands_out(body, asked):
            raise header_or_data(grid, start, is_table=False)
    elif names and not named_ends(names):
        if asked.header is None and _could_be_edge(names, body, width):
            # Two words that never come back are a header, or else an edge apart from the rest.
            if len(body) > 1 and not asked.largest_component:
                raise header_or_data(grid, start - 1, is_table=False)
            return ["", ""], start - 1
        notices.append(f"Took {grid.place(start - 1)}, {grid.show(start - 1)}, as a header.")

    # Above a column that names the rows, R writes no cell, and pandas an empty one.
    corner = []
    if width > 2:
        if lacks_corner(grid, names, start) and (grid.quoted or not starts_with_end(body, [0, 1, 2])):
            corner = ["index"]
        elif names and not names[0]:
            corner = ["index"]
            names = names[1:]

    names = names or commented_names(grid, width)
    only_numbers_columns = are_numbered(names, as_in_r=True) and not asked.end_columns
    if only_numbers_columns or len(names) > width:
        names = []
    padded = corner + names + [""] * width
    return padded[:width], start


def _is_lone_count(grid: CellGrid, row: int) -> bool:
    """Whether `row` holds only the number of edges below it, or of their nodes."""
    below = grid.cells[row + 1 :]
    if len(below) == 0 or grid.extents[row] != 1:
        return False
    nodes = set(below[:, :2].flat)
    return grid.cells[row, 0] in (str(len(below)), str(len(nodes)))


def _is_like_pandas_header(grid: CellGrid, row: int) -> bool:
    return grid.delimiter == "," and "".join(grid.cells[row]) in ("01", "012")


def _first_row_stands_out(body: np.ndarray, asked: Request) -> bool:
    """Whether a first row 0,1 is unlike an edge: no other row names these nodes, or all others end in decimals."""
    if len(body) <= 2:
        return False
    comes_back = np.isin(body[1:, :2], ["0", "1"]).any()
    if not comes_back and not asked.largest_component:
        return True
    return all("." in cell for cell in body[1:100, -1].tolist())


def _could_be_edge(names: list[str], body: np.ndarray, width: int) -> bool:
    """Whether a header is two words above words, and not two that programs write above the ends."""
    if len(names) != 2 or width != 2:
        return False
    return not is_number(body[0, 1]) and not _USUAL_NAMES.fullmatch("".join(names))
