"""Edge lists: SNAP, KONECT, networkx's, and CSV with or without a header."""

import re
import unicodedata

import numpy as np

from . import limits
from .edges import WEIGHT_NAMES, Edges
from .grid import SPACE, Grid, split_text
from .messages import count, quote
from .numbers import is_number, read_weights

CHOICE = "Say which with --graph-format edgelist or adjacency (format='edgelist' or 'adjacency')."
_ENDS = (
    re.compile(r"(source|src|from|start|origin|tail)(node)?(id)?|(node|vertex|id)(1|a|from)"),
    re.compile(r"(target|dst|dest|destination|to|end|head)(node)?(id)?|(node|vertex|id)(2|b|to)"),
)


def split_graph_text(text: str, notices: list[str]) -> Grid:
    """The cells of an edge list or an adjacency matrix."""
    if re.search(r"\s\{('.*)?\}$", text[-1000:].rstrip()):  # networkx ends each line with a dict of attributes
        text = "\n".join(map(_without_attributes, text.split("\n")))
    # Some KONECT files mix spaces and tabs.
    mixed = "\t" in text and re.search(r"^[0-9]++ ++[0-9]++[0-9.\t ]*+$", text[:10_000], re.M)
    return split_text(text, SPACE if mixed else None, notices)


def declared_direction(grid: Grid) -> bool | None:
    """Whether a KONECT or SNAP comment calls the graph directed; None if none says."""
    for comment in grid.preamble:
        if re.match(r"%\s*bip\b", comment):
            raise ValueError("It is a bipartite KONECT graph, whose two columns reuse ids. Give each node its own id.")
        if said := re.match(r"(?i)%\s*(a?sym)\b|#\s*((?:un)?directed)\b", comment):
            return (said[1] or said[2]).lower() in ("asym", "directed")
    return None


def named_ends(header: list[str]) -> list[int] | None:
    """The positions of the source and target columns, if `header` names both."""
    names = [re.sub(r"[\W_]", "", name.lower()) for name in header]
    found = [[j for j, name in enumerate(names) if end.fullmatch(name)] for end in _ENDS]
    return [positions[0] for positions in found] if all(found) else None


def read_edge_list(grid: Grid, required: bool, weighted: bool, notices: list[str]) -> Edges:
    """One edge a row. Nodes are in order of first appearance."""
    if grid.cells.shape[1] < 2:
        raise ValueError(f"It is in no known graph format: {grid.place(0)}, {grid.show(0)}, does not name two nodes.")
    header, start = _header(grid, notices)
    body = grid.cells[start:]
    ends = named_ends(header) or ([1, 2] if len(header) > 2 and not header[0] else [0, 1])  # after pandas' index
    pairs = body[:, ends]
    for row in np.flatnonzero((pairs == "").any(axis=1))[:1]:
        raise ValueError(f"In {grid.place(start + row)}, {grid.show(start + row)} does not name two nodes. Mend it.")
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(id, len(index)) for id in pairs.ravel().tolist()], dtype=int).reshape(-1, 2)
    limits.check(len(index), limits.NODES, "nodes")
    names, codes = _whole_numbers(list(index), codes)

    _look_alikes(names, notices)
    directed = declared_direction(grid)
    if not (required or named_ends(header)) and directed is None:
        _check_shape(body, names, codes)
    lowered = [name.lower() for name in header]
    extra = [j for j in range(body.shape[1]) if j not in ends and (body[:, j] != "").any()]
    if "type" in lowered:  # Gephi's column
        kinds = {kind.lower() for kind in set(body[:, lowered.index("type")].tolist())}
        directed = "directed" in kinds if kinds <= {"directed", "undirected"} else directed
    column = next((lowered.index(name) for name in WEIGHT_NAMES if name in lowered), None)
    unnamed = [j for j in extra if j > max(ends)]
    if column is None and unnamed and (len(unnamed) == 1 or not header):
        column = unnamed[0]
        if weighted and header:
            notices.append(f"Took the column {quote(header[column])} as the weights.")
    weights = None if column is None else read_weights(body[:, column].tolist())
    if weights is not None and np.isnan(weights).all() and not weighted:
        column = weights = None
    if skipped := sum(j != column for j in extra):
        notices.append(f"Skipped {count(skipped, 'extra column')}.")
    return Edges(names, codes, weights, directed)


def _without_attributes(line: str) -> str:
    ends, _, attributes = line.partition("{")
    weight = re.search(r"'weight': (?:np\.\w+\()?([^,)}]+)", attributes)
    return ends + (weight[1] if weight else "")


def _header(grid: Grid, notices: list[str]) -> tuple[list[str], int]:
    """The header, empty if there is none, and the index of the first edge."""
    top = grid.cells[:100].tolist()
    numeric = all(is_number(row[0]) and is_number(row[1]) for row in top[len(top) // 2 :])
    row = next((i for i, cells in enumerate(top[:20]) if named_ends(cells)), None)
    if row is not None and any(is_number(cell) for cells in top[:row] for cell in cells[:2] if cells[1]):
        row = None  # edges come before it
    first = next((i for i, cells in enumerate(top) if cells[1]), 0)  # a title fills only the first cell
    if row is None and numeric:
        above = next(i for i, cells in enumerate(top) if is_number(cells[0]) or is_number(cells[1])) - 1
        row = above if above >= first else None
    elif row is None and len(top) > first + 1:
        cells, below = top[first], top[first + 1]
        over_weights = len(cells) > 2 and cells[2] and not is_number(cells[2]) and is_number(below[2])
        row = first if over_weights or "".join(cells[:2]).lower() in ("uv", "ij") else None
    # Words that come back as nodes were an edge after all.
    if row is not None:
        ends = named_ends(top[row]) or [0, 1]
        if any(top[row][j] and (grid.cells[row + 1 :, ends] == top[row][j]).any() for j in ends):
            row = None
    if title := first if row is None else row:
        notices.append(f"Skipped a title of {count(title, 'line')}: {grid.show(0)}.")
    if row is None:
        return [], first
    if not named_ends(top[row]):
        notices.append(f"Took {grid.place(row)}, {grid.show(row)}, as a header.")
    return top[row], row + 1


def _whole_numbers(names: list[str], codes: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Name the nodes 1 and 2 where a program wrote every id as a float: 1.0, or 2.000e+00."""
    if not all(re.fullmatch(r"[0-9]{1,15}(\.0+)?|[0-9]\.[0-9]+e\+0[0-9]", name) for name in names):
        return names, codes
    index: dict[str, int] = {}
    plain = (repr(float(name)).removesuffix(".0") if "." in name else name for name in names)
    merged = np.array([index.setdefault(name, len(index)) for name in plain], dtype=int)
    return list(index), merged[codes]


def _look_alikes(names: list[str], notices: list[str]) -> None:
    """In an edge list, a slip in typing a name makes a new node."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().lstrip("0")
        if seen.setdefault(key, name) != name:
            notices.append(f"Names that look alike, such as {quote(seen[key])} and {quote(name)}, are different nodes.")
            return


def _check_shape(body: np.ndarray, names: list[str], codes: np.ndarray) -> None:
    """Catch other kinds of file, whose first two columns would pass for edges."""
    rows, width = body.shape
    loops = np.sum(codes[:, 0] == codes[:, 1])
    if width > 3 and (body[:, -1] == "").any() and set(body[:, 2].tolist()) <= {"", *names}:
        doubt = "It seems to list each node's neighbours, which is not supported"
    elif width > 8 or (width > 2 and rows > 2 and (len(names) <= 2 or 2 * loops > rows)):
        doubt = f"With {rows:,} rows of {width:,} cells it is not a square matrix, and is unlike a list of edges"
    elif fraction := next((name for name in names if re.fullmatch(r"-?[0-9]+[.,][0-9]+", name)), None):
        doubt = f"It looks like a table of data, since {quote(fraction)} would be a node"
    elif rows > 3 and str(rows - 1) in body[0, 1:3].tolist() and body[0, 0] == str(len(np.unique(codes[1:]))):
        doubt = "Its first row seems to count the nodes and edges, and then needs a # before it"
    else:
        return
    raise ValueError(f"{doubt}. If every row starts with an edge, use --graph-format edgelist (format='edgelist').")
