"""An adjacency matrix as delimited text, and how it is told apart from a list of edges."""

import numpy as np

from .edges import END_COLUMNS, Edges, node_names
from .ends import named_ends
from .grid import SPACE, CellGrid
from .header import are_numbered
from .matrices import matrix_edges
from .messages import count, plain, quote
from .numbers import is_number, read_weights

_WORDS = {"": "0", "false": "0", "true": "1", "inf": "inf", "infinity": "inf", "∞": "inf"}


def read_matrix_text(grid: CellGrid, required: bool, notices: list[str]) -> Edges | None:
    """The matrix in `grid`, with or without names above and beside it. None for an edge list, unless `required`."""
    start = int(np.argmax((grid.extents[:100] > 1) | (grid.cells[:100, 0] == "0")))  # a title fills only one cell
    cells = grid.cells[start : start + 2 * grid.cells.shape[1]]  # enough to see that it is not square
    if not required and (named_ends(cells[0].tolist()) or cells.shape[1] < min(len(cells) - 1, 4)):
        return None
    names, body, sure = _names_and_body(cells)
    matrix = read_weights([_WORDS.get(cell.lower(), cell) for cell in body.ravel().tolist()]).reshape(body.shape)
    blank, size, is_square = body == "", min(body.shape), len(body) == body.shape[1] > 0 and names != []
    square = np.where(np.isinf(matrix), 0, matrix)[:size, :size]
    symmetric, hollow = np.array_equal(square, square.T), not square.diagonal().any()
    is_binary = body.shape[1] > 2 and (np.isin(matrix, (0, 1)).all() or np.isinf(matrix[:, :2]).any())
    if not (required or sure or (size > 1 and (is_binary or (symmetric and hollow)))):
        # A small square of numbers may also be a few edges, with their weights and times.
        is_full = np.isnan(square).sum() < size and (grid.delimiter != SPACE or size > 5 or not blank.any())
        if not (is_square and is_full and size > 3 - (symmetric or hollow)):
            return None
        has_counter = are_numbered(body[0].tolist()) or are_numbered(body[:, 0].tolist())
        if size < 6 or has_counter or not (hollow or square[1:].diagonal().any()):  # or a header and too few rows
            remedy = "For a matrix with all its rows, use --graph-format adjacency (format='adjacency'); for edges"
            raise grid.refusal(f"It could be a matrix or a list of {size} edges", f"{remedy}, {END_COLUMNS}")
    if not is_square:
        remedy = f"Give it all its rows, named as its columns are, or if it lists edges, {END_COLUMNS}"
        raise grid.refusal("It is not a square matrix", remedy)
    # Empty cells may stand for a triangle or for every zero. Any others are left by a row that is cut short.
    upper = np.triu(np.ones_like(blank), 1)
    is_cut = not symmetric and any(blank[half].any() > blank[half].all() for half in (upper, upper.T))
    is_cut = is_cut and (grid.delimiter == SPACE or ((matrix == 0) & ~blank)[upper | upper.T].any())
    for row, column in np.argwhere(np.isnan(matrix) | (blank & is_cut))[:1]:
        place = grid.place(len(grid.cells) - size + row)
        raise ValueError(f"In {place}, {quote(body[row, column])} is not a plain number. Write 0 for no edge.")
    if start:
        notices.append(f"Skipped a title of {count(start, 'line')}: {grid.show(0)}.")
    if blank.any():
        notices.append(f"Read {count(blank.sum(), 'empty cell')} as no edge.")
    return matrix_edges(matrix, names and node_names([*map(str, range(size))], names, notices), notices)


def _names_and_body(cells: np.ndarray) -> tuple[list[str] | None, np.ndarray, bool]:
    """The nodes' names ([] if those above and beside disagree), the entries, and whether they prove a matrix."""
    top, side = cells[0].tolist(), cells[1:, 0].tolist()
    above = top[1:] if top[-1] else top[:-1]  # R writes no corner cell
    is_counted = are_numbered(above, as_in_r=True)
    in_top, in_side = (any(is_number(cell) or cell.lower() in _WORDS for cell in line) for line in (top, side))
    if len(top) > 2 and not (is_number(top[0]) and top[-1]) and all(above + side):
        for key in (str, lambda name: plain(name).removeprefix("x")):  # R writes 'New York' as New.York, and 7 as X7
            position = {key(name): j for j, name in enumerate(above, 1)}
            if len(position) == len(above) == len(side) and position.keys() == set(map(key, side)):
                return side, cells[1:, [position[key(name)] for name in side]], len(side) > 3 or not is_counted
        if not (top[0] and top[-1] and in_side):
            is_above = are_numbered(side) and (above[0].isdecimal() or not is_counted)
            return above if is_above else side if is_counted else [], cells[1:, 1:], False
    if not in_top or len(side) == len(top) == len({*top}) > 2:
        return top, cells[1:], False
    if not (in_side or is_number(top[0])) or (len(above) > 3 and are_numbered([top[0], *side])):
        return [top[0], *side], cells[:, 1:], False
    return None, cells, False
