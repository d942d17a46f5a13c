"""An adjacency matrix as delimited text, and how it is told apart from a list of edges."""

import numpy as np

from .edge_list import CHOICE, named_ends
from .edges import Edges, node_names
from .grid import Grid
from .matrices import matrix_edges
from .messages import count, quote
from .numbers import is_number, read_weights


def read_matrix_text(grid: Grid, required: bool, notices: list[str]) -> Edges | None:
    """The matrix in `grid`, with or without names above and beside it. None for an edge list, unless `required`."""
    start = int(np.argmax((grid.cells[:100, 1:] != "").any(axis=1)))  # a title fills only the first cell
    cells = grid.cells[start:]
    top = cells[0].tolist()
    names, body = _names_and_body(cells)
    labelled = len(body) < min(cells.shape)
    # An empty corner marks a matrix with names above and beside it, or an edge list that pandas numbered.
    required |= len(top) > 4 and not top[0] and not named_ends(top)
    numeric = labelled or all(is_number(cell) for cell in body[0].tolist() if cell)
    if body.shape[0] != body.shape[1] or not numeric:
        if required or (len(cells) == len(top) > 2 and not top[0] and not named_ends(top)):
            raise ValueError(
                f"Its {len(cells):,} rows of {len(top):,} cells are no adjacency matrix, which is square and holds "
                f"numbers, with the same names, if any, above and beside them. If it lists edges, use "
                "--graph-format edgelist (format='edgelist')."
            )
        return None

    matrix = read_weights(body.ravel().tolist()).reshape(body.shape)
    blank = body == ""
    matrix[blank] = 0
    if labelled and np.isnan(matrix[:, 0]).all() and not required:  # edges, whose names only happen to repeat
        return None
    if not (required or labelled or _is_matrix(matrix, top if len(body) < len(cells) else None)):
        return None
    for row, column in np.argwhere(np.isnan(matrix))[:1]:
        place = grid.place(len(grid.cells) - len(body) + row)
        raise ValueError(f"In {place}, {quote(body[row, column])} is not a plain number. Write 0 for no edge.")
    if start:
        notices.append(f"Skipped a title of {count(start, 'line')}: {grid.show(0)}.")
    if blank.any():
        notices.append(f"Read {count(blank.sum(), 'empty cell')} as no edge.")
    return matrix_edges(matrix, names and node_names([str(i) for i in range(len(names))], names, notices))


def _names_and_body(cells: np.ndarray) -> tuple[list[str] | None, np.ndarray]:
    rows, width = cells.shape
    top, side = cells[0].tolist(), cells[: width + 1, 0].tolist()
    if rows == width > 2 and not is_number(top[0]):
        beside = [name.casefold() for name in side[1:]]
        above = [name.casefold() for name in (top[1:] if top[-1] else top[:-1])]  # R writes no corner cell
        if above == beside:
            return side[1:], cells[1:, 1:]
        position = {name: j for j, name in enumerate(above, 1)}
        if len(position) == len(above) and position.keys() == set(beside):
            return side[1:], cells[1:, [position[name] for name in beside]]
    if rows == width + 1:
        return top, cells[1:]
    if rows == width - 1 and not any(map(is_number, side)):
        return side, cells[:, 1:]
    return None, cells


def _is_matrix(square: np.ndarray, header: list[str] | None) -> bool:
    """A small square of numbers may also be a few edges, with their weights and times."""
    size, symmetric, hollow = len(square), np.array_equal(square, square.T), not square.diagonal().any()
    if header and (named_ends(header) or len(set(header)) < size):
        return False
    if header and any(map(is_number, header)):  # which may just be the first edge
        return size > 5 or (size > 2 and symmetric and hollow)
    if size <= 2:
        return size == 2 and symmetric and hollow
    if size > 5 or (symmetric and hollow) or np.isin(square, (0, 1)).all():
        return True
    if symmetric or hollow or size > 3:
        raise ValueError(f"It could be an adjacency matrix or a list of {size} edges. {CHOICE}")
    return False
