"""Lists of edges or of neighbours. A list is read only if every cell is accounted for, or the user names its ends."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from .columns import find_column
from .edge_header import find_edge_header
from .edges import END_COLUMNS, WEIGHT_NAMES, Edges, Request
from .ends import ROW_NAME, evident_ends, named_ends
from .grid import CellGrid
from .messages import listing, plain, quote
from .numbers import is_fraction, is_number, read_weights, whole

_QUOTES = "Put quotes round names that hold blanks or commas"
_SPLIT = "If the cells were split wrongly, set --graph-delimiter (delimiter=)"


def read_neighbours(grid: CellGrid, strict: bool) -> Edges:
    """Each row is a node and then its neighbours. If `strict`, every node must have one row, as networkx writes it."""
    heads = np.strings.rstrip(grid.cells[:, 0], ":")
    neighbours = grid.cells[:, 1:]
    rows, columns = np.nonzero(neighbours != "")
    cells = np.column_stack([heads[rows], neighbours[rows, columns]]).ravel().tolist()
    names = list(dict.fromkeys(heads.tolist() + cells))
    if strict and names != heads.tolist():
        raise grid.refusal("A list of neighbours needs one row for each node", _QUOTES)
    index = {name: i for i, name in enumerate(names)}
    return Edges(names, _pairs(cells, index), weights=None, directed=None)


def read_edge_list(grid: CellGrid, asked: Request, notices: list[str]) -> Edges:
    """One edge a row. Nodes are in order of first appearance."""
    is_only_header = len(grid.cells) == 1 and named_ends(grid.cells[0].tolist())
    if grid.cells.shape[1] < 2 or is_only_header:
        raise grid.refusal("Its rows do not name two nodes", f"Check that this is the graph's file. {_SPLIT}")
    header, start = find_edge_header(grid, asked, notices)
    body = grid.cells[start:, : len(header)]
    ends = _find_ends(grid, start, header, asked, notices)
    others = [j for j in range(len(header)) if j not in ends and _holds_anything(body[:, j])]

    column = _named_weights(header, others, asked)
    is_guessed = column is None
    if is_guessed:
        column = _guessed_weights(grid, header, ends, others)
    if ends[0] == ends[1] or column in ends:
        raise ValueError("The two ends and the weight need a column each. Name different ones.")

    weights = None
    if column is not None:
        weights = read_weights(body[:, column].tolist())
        if asked.weighted and is_guessed and header[column]:
            notices.append(f"Took the column {quote(header[column])} as the weights.")
        if not asked.weighted and np.isnan(weights).all():  # it holds something else
            column = None
            weights = None

    labels = _labels(header)
    skipped = [labels[j] for j in others if j != column]
    if skipped:
        notices.append(f"Skipped the other columns: {listing(skipped)}.")
    directed = _stated_direction(grid, body, header, others)
    names, pairs = _nodes(body[:, ends].ravel().tolist(), notices)
    return Edges(names, pairs, weights, directed)


def _labels(header: list[str]) -> list[str]:
    """What messages and options call the columns."""
    return [name or f"column {j}" for j, name in enumerate(header, 1)]


def _position(wanted: str | int, header: list[str], option: str) -> int:
    """The index of the column that the user gave to `option`."""
    labels = _labels(header)
    return labels.index(find_column(wanted, labels, option))


def _holds_anything(column: np.ndarray) -> bool:
    return bool(((column != "") & (column != "nan")).any())


def _find_ends(grid: CellGrid, start: int, header: list[str], asked: Request, notices: list[str]) -> list[int]:
    """The two columns of the ends: those that the user names, or the header, or else those that look it."""
    body = grid.cells[start:, : len(header)]
    if asked.end_columns:
        ends = [_position(name, header, "--end-columns") for name in asked.end_columns]
    else:
        ends = named_ends(header)

    doubt = ""
    if not ends:
        ends, doubt = evident_ends(body, header)
        if ends != [0, 1]:
            labels = _labels(header)
            notices.append(f"Took {listing([labels[j] for j in ends])} as the ends.")

    # A user who names the ends or the format vouches that this is a list of edges.
    if not asked.end_columns and not asked.format:
        _check_skipped_rows(grid, start, body[:, ends], asked)
        _check_lengths(grid, start, header)
        if doubt and grid.directed is None:
            raise grid.refusal(doubt, f"If two columns hold the ends, {END_COLUMNS}. {_SPLIT}")

    lacks_end = (body[:, ends] == "").any(axis=1)
    if lacks_end.any():
        row = start + int(np.argmax(lacks_end))
        raise ValueError(f"In {grid.place(row)}, {grid.show(row)} does not name two nodes. Mend it.")
    return ends


def _check_skipped_rows(grid: CellGrid, start: int, ends: np.ndarray, asked: Request) -> None:
    """Refuse a title or a header that names a node, since it may be an edge with a slip in it."""
    if start == 0:
        return
    nodes = set(ends.ravel().tolist())
    stop = start - 1 if asked.header else start  # a header that the user vouches for may name anything
    for row, cells in enumerate(grid.cells[:stop].tolist()):
        names_node = any(cell and cell in nodes and not is_number(cell) for cell in cells)
        names_weights = any(cell in WEIGHT_NAMES for cell in cells)
        if names_node and not names_weights:
            raise ValueError(
                f"In {grid.place(row)}, {grid.show(row)} names a node but is unlike the edges below it. "
                f"{_QUOTES}, mend any weight, or put a # before a title or a header."
            )


def _check_lengths(grid: CellGrid, start: int, header: list[str]) -> None:
    """Refuse rows of different lengths, unless something explains the cells that only some of them have."""
    shortest = max(2, grid.extents[start:].min())
    if len(header) <= shortest or header[-1]:
        return
    last_cells = grid.cells[start : start + 100, -1].tolist()
    ends_in_weight = len(header) == 3 and any(map(is_fraction, last_cells))
    if ends_in_weight or grid.directed is not None:
        return
    remedy = f"{_QUOTES}, fill gaps, and put a # before counts. "
    heads = grid.cells[:, 0].tolist()
    if len(set(heads)) == len(heads):
        remedy += "If a row lists a node's neighbours after it, use --graph-format adjlist (format='adjlist')"
    else:  # a list of neighbours has one row for each node
        remedy += "If row k lists the neighbours of node k, start it with k"
    raise grid.refusal("Its rows differ in length", remedy)


def _named_weights(header: list[str], others: list[int], asked: Request) -> int | None:
    """The column that the user or the header names as the weights."""
    if asked.weight_column is not None:
        return _position(asked.weight_column, header, "--weight-column")
    for name in WEIGHT_NAMES:
        for j in others:
            if header[j].lower() == name:
                return j
    return None


def _guessed_weights(grid: CellGrid, header: list[str], ends: list[int], others: list[int]) -> int | None:
    """The only column after the ends that is no id, or the first of several in a KONECT file, where times follow."""
    is_konect = grid.directed is not None and not any(header)
    spare = [j for j in others if j > max(ends) and not _is_id(header[j])]
    if len(spare) == 1 or (spare and is_konect):
        return spare[0]
    return None


def _is_id(name: str) -> bool:
    # A bare "id" may be a node's, so ROW_NAME leaves it out. After the ends it is the edge's, as a "key" is.
    return ROW_NAME.fullmatch(plain(name).replace("id", "key")) is not None


def _stated_direction(grid: CellGrid, body: np.ndarray, header: list[str], others: list[int]) -> bool | None:
    """Whether the file calls the graph directed, in Gephi's column Type or else in a comment. None if in neither."""
    kinds: set[str] = set()
    for j in others:
        if header[j].lower() == "type":
            kinds.update(kind.lower() for kind in set(body[:, j].tolist()))
    if kinds and kinds <= {"directed", "undirected"}:
        return "directed" in kinds
    return grid.directed


def _nodes(cells: list[str], notices: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct names, and the ends (edges, 2) as indices among them."""
    name_of = {cell: whole(cell) for cell in dict.fromkeys(cells)}
    if not all(map(str.isdecimal, name_of.values())):  # 1.0 is the node 1, but not beside 1.1
        name_of = {cell: cell for cell in name_of}
    names = list(dict.fromkeys(name_of.values()))
    _tell_lookalikes(names, notices)
    index_of_name = {name: i for i, name in enumerate(names)}
    index_of_cell = {cell: index_of_name[name] for cell, name in name_of.items()}
    return names, _pairs(cells, index_of_cell)


def _tell_lookalikes(names: Iterable[str], notices: list[str]) -> None:
    """Point out the first two names that look alike, since a slip in typing a name makes a new node."""
    seen: dict[str, str] = {}
    for name in names:
        look = unicodedata.normalize("NFKC", name).casefold().lstrip("0")
        if look in seen:
            twin = seen[look]
            notices.append(f"Names that look alike, such as {quote(twin)} and {quote(name)}, are different nodes.")
            return
        seen[look] = name


def _pairs(cells: list[str], index: dict[str, int]) -> np.ndarray:
    """The ends (edges, 2), from cells that give a source and a target by turns."""
    return np.array([index[cell] for cell in cells], dtype=int).reshape(-1, 2)
