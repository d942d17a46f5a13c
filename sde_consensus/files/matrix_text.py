"""An adjacency matrix as delimited text, and how it is told apart from a list of edges."""

import re

import numpy as np

from .edges import END_COLUMNS, Edges, node_names
from .ends import named_ends
from .grid import SPACE, CellGrid
from .header import are_numbered
from .matrices import matrix_edges
from .messages import count, plain, quote
from .numbers import is_number, read_weights

_WORDS = {"": "0", "false": "0", "true": "1", "inf": "inf", "infinity": "inf", "∞": "inf"}
_RATIO = re.compile(r"(-?[0-9]{1,9})/([1-9][0-9]{0,8})")  # as a mixing matrix is typed: 1/3
_ROUNDING = 0.005  # of an entry with two decimals


def read_matrix_text(grid: CellGrid, required: bool, notices: list[str]) -> Edges | None:
    """The matrix in `grid`, with or without names above and beside it. None for an edge list, unless `required`."""
    # A title fills only one cell, as does the 0 that starts a lower triangle.
    is_below_title = (grid.extents[:100] > 1) | (grid.cells[:100, 0] == "0")
    start = int(np.argmax(is_below_title))
    width = grid.cells.shape[1]
    cells = grid.cells[start : start + 2 * width]  # enough to see that it is not square
    is_narrow = width < 4 and width < len(cells) - 1
    if not required and (named_ends(cells[0].tolist()) or is_narrow):
        return None

    names, body, is_proven = _names_and_body(cells)
    entries = _Entries(body)
    is_square = len(body) == body.shape[1] > 0 and names != []
    if not (required or is_proven or entries.is_unlike_edges()):
        # A small square of numbers may also be a few edges, with their weights and times.
        if not is_square or not entries.could_be_matrix(grid.delimiter):
            return None
        if entries.could_be_edges():
            raise grid.refusal(
                f"It could be a matrix or a list of {entries.size} edges",
                "For a matrix with all its rows, use --graph-format adjacency (format='adjacency'); "
                f"for edges, {END_COLUMNS}",
            )
    if not is_square:
        remedy = f"Give it all its rows, named as its columns are, or if it lists edges, {END_COLUMNS}"
        raise grid.refusal("It is not a square matrix", remedy)

    faulty = np.isnan(entries.values)
    if entries.has_short_row(grid.delimiter):
        faulty |= entries.blank
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        place = grid.place(len(grid.cells) - entries.size + row)
        raise ValueError(f"In {place}, {quote(body[row, column])} is not a plain number. Write 0 for no edge.")

    if start:
        notices.append(f"Skipped a title of {count(start, 'line')}: {grid.show(0)}.")
    if entries.blank.any():
        notices.append(f"Read {count(entries.blank.sum(), 'empty cell')} as no edge.")
    if names:
        ids = [str(i) for i in range(entries.size)]
        names = node_names(ids, names, notices)
    return matrix_edges(entries.values, names, notices)


class _Entries:
    """The cells of what may be a matrix, without its names, and the signs that it is one."""

    def __init__(self, body: np.ndarray) -> None:
        words = [_as_decimal(cell) for cell in body.ravel().tolist()]
        self.body = body
        self.values = read_weights(words).reshape(body.shape)
        self.blank = body == ""

        # The leading square shows a matrix even if rows are missing.
        self.size = min(body.shape)
        finite = np.where(np.isinf(self.values), 0, self.values)
        self.square = finite[: self.size, : self.size]
        self.is_symmetric = np.array_equal(self.square, self.square.T)
        self.has_zero_diagonal = not self.square.diagonal().any()

    def is_unlike_edges(self) -> bool:
        """Whether no list of edges would have these entries."""
        if self.size < 2:
            return False
        if self.is_symmetric and self.has_zero_diagonal:
            return True
        if self._is_mixing_or_laplacian():
            return True
        is_binary = np.isin(self.values, (0, 1)).all()
        has_inf_for_end = np.isinf(self.values[:, :2]).any()
        return self.body.shape[1] > 2 and bool(is_binary or has_inf_for_end)

    def _is_mixing_or_laplacian(self) -> bool:
        """Whether the ends would be negative or fractions, in a square that is symmetric or has a matrix's sums."""
        if self.body.shape != self.square.shape:
            return False
        ends = self.square[:, :2]
        if np.all((ends >= 0) & (ends == np.round(ends))):
            return False
        if self.size > 2 and np.allclose(self.square, self.square.T, atol=0):
            return True
        for sums in (self.square.sum(axis=0), self.square.sum(axis=1)):
            for total in (0, 1):
                if np.all(np.abs(sums - total) <= self.size * _ROUNDING):
                    return True
        return False

    def could_be_matrix(self, delimiter: str) -> bool:
        """Whether a square is large enough, and full enough of numbers, to be taken for a matrix."""
        smallest = 3 if self.is_symmetric or self.has_zero_diagonal else 4
        is_numeric = np.isnan(self.square).sum() < self.size
        is_ragged = delimiter == SPACE and self.size < 6 and self.blank.any()
        return self.size >= smallest and bool(is_numeric) and not is_ragged

    def could_be_edges(self) -> bool:
        """Whether a square that could be a matrix could as well be something else."""
        if self.size < 6:
            return True
        has_counter = are_numbered(self.body[0].tolist()) or are_numbered(self.body[:, 0].tolist())
        # A diagonal of zeros that lies one row too low speaks of a header, and too few rows below it.
        is_shifted = not self.has_zero_diagonal and not self.square[1:].diagonal().any()
        return has_counter or is_shifted

    def has_short_row(self, delimiter: str) -> bool:
        """Empty cells may stand for a triangle or for every zero. Any others are left by a row that is cut short."""
        if self.is_symmetric:
            return False
        upper = np.triu(np.ones_like(self.blank), 1)
        lower = upper.T
        triangles = (self.blank[upper], self.blank[lower])
        if not any(blank.any() and not blank.all() for blank in triangles):
            return False
        if delimiter == SPACE:  # blanks cannot mark an empty cell
            return True
        written_zeros = (self.values == 0) & ~self.blank
        return bool(written_zeros[upper | lower].any())


def _names_and_body(cells: np.ndarray) -> tuple[list[str] | None, np.ndarray, bool]:
    """The nodes' names ([] if those above and beside disagree), the entries, and whether they prove a matrix."""
    top = cells[0].tolist()
    side = cells[1:, 0].tolist()
    has_corner = top[-1] != ""  # R writes none, so its first row is a cell short
    above = top[1:] if has_corner else top[:-1]
    side_has_entries = any(map(_is_entry, side))

    # Names both above and beside.
    starts_with_entry = has_corner and (is_number(top[0]) or _RATIO.fullmatch(top[0]))
    if len(top) > 2 and not starts_with_entry and all(above + side):
        order = _column_order(above, side)
        if order is not None:
            is_proven = len(side) > 3 or not are_numbered(above, as_in_r=True)
            return side, cells[1:, order], is_proven
        if not (has_corner and top[0] and side_has_entries):
            return _real_names(above, side), cells[1:, 1:], False

    # Names above only. They may be numbers, if they are distinct and leave a square below them.
    heads_square = len(top) > 2 and len(set(top)) == len(top) == len(side)
    if heads_square or not any(map(_is_entry, top)):
        return top, cells[1:], False

    # Names beside only.
    first_column = [top[0], *side]
    is_words = not side_has_entries and not is_number(top[0])
    if is_words or (len(above) > 3 and are_numbered(first_column)):
        return first_column, cells[:, 1:], False
    return None, cells, False


def _is_entry(cell: str) -> bool:
    return cell.lower() in _WORDS or is_number(_as_decimal(cell))


def _as_decimal(cell: str) -> str:
    """An entry that is written as a word or a ratio, as a number. Any other cell as it is."""
    ratio = _RATIO.fullmatch(cell)
    if ratio:
        return str(int(ratio[1]) / int(ratio[2]))
    return _WORDS.get(cell.lower(), cell)


def _column_order(above: list[str], side: list[str]) -> list[int] | None:
    """For each name in `side` its column, counted from 1, if `above` holds the same names in some order."""
    for spell in (str, _as_in_r):
        position = {spell(name): j for j, name in enumerate(above, 1)}
        wanted = [spell(name) for name in side]
        if len(position) == len(above) == len(side) and set(position) == set(wanted):
            return [position[name] for name in wanted]
    return None


def _as_in_r(name: str) -> str:
    """What is left of a name either way, where R writes 'New York' as New.York, and 7 as X7."""
    return plain(name).removeprefix("x")


def _real_names(above: list[str], side: list[str]) -> list[str]:
    """Of two lists of names that disagree, the one that does more than count. [] if both do."""
    above_counts = are_numbered(above, as_in_r=True)
    if are_numbered(side) and (above[0].isdecimal() or not above_counts):
        return above
    if above_counts:
        return side
    return []
