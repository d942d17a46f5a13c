"""Lists of edges or of neighbours. A list is read only if every cell is accounted for, or the user names its ends."""

import re
import unicodedata

import numpy as np

from .columns import find_column
from .edges import END_COLUMNS, WEIGHT_NAMES, Edges, Request
from .ends import ROW_NAME, evident_ends, is_fraction, named_ends, starts_with_end, whole
from .grid import SPACE, CellGrid, split_text
from .header import are_numbered, commented_names, find_header, header_or_data, lacks_corner
from .messages import listing, plain, quote
from .numbers import is_number, read_weights

_QUOTES = "Put quotes round names that hold blanks or commas"
_SPLIT = "If the cells were split wrongly, set --graph-delimiter (delimiter=)"


def split_graph_text(text: str, asked: Request, notices: list[str]) -> CellGrid:
    """The cells of a list or a matrix. networkx quotes no names, and ends each line with a dict of attributes."""
    delimiter, start, weight = asked.delimiter, text[:10_000], asked.weight_names[0]
    if attributes := re.search(r"([ \t,;|])\{('.*)?\}$", text.rstrip().rpartition("\n")[2]):
        value = re.compile(rf"(?i)'{re.escape(weight)}': (?:np\.\w+\()?([^,)}}]+)")
        text = re.sub(r"(?m)\{('.*)?\} *$", lambda said: next(iter(value.findall(said[0])), "nan"), text)
        delimiter = delimiter or attributes[1]
    if re.search(r"(?m)(^|\) )\([^()\n]*, ", start) and '"' not in text:  # tuples
        text = re.sub(r"\((?:[^()\n]++|\([^()\n]*+\))*+\)", r'"\g<0>"', text)
    mixed = "\t" in text and re.search(r"(?m)^[0-9]++ ++[0-9]++[0-9.\t ]*+$", start)  # as in KONECT's files
    firsts = set() if '"' in start else {*re.findall(r"(?m)^(?![0-9]++,\D)([^\s,]++,\S++) ", start)}
    commas = firsts & {*re.findall(r"(?m)^\S++ (\S++)", start)}  # a word such as Paris,FR that comes back is a name
    grid = split_text(text, delimiter or (SPACE if mixed or commas or "\n# GMT " in start else None), notices)
    if attributes and grid.delimiter == SPACE and grid.extents.max() > 3:
        raise grid.refusal("networkx wrote names that hold blanks", "Have it write them with delimiter='\\t'")
    grid.preamble += [grid.delimiter.join(["source", "target", weight])] if attributes else []
    return grid


def read_neighbours(grid: CellGrid, strict: bool) -> Edges:
    """Each row is a node and then its neighbours. If `strict`, every node must have one row, as networkx writes it."""
    heads, (rows, columns) = np.strings.rstrip(grid.cells[:, 0], ":"), np.nonzero(grid.cells[:, 1:] != "")
    cells = np.column_stack([heads[rows], grid.cells[rows, columns + 1]]).ravel().tolist()
    index = {name: i for i, name in enumerate(dict.fromkeys(heads.tolist() + cells))}
    if strict and not len(index) == len({*heads.tolist()}) == len(heads):
        raise grid.refusal("A list of neighbours needs one row for each node", _QUOTES)
    return Edges([*index], np.array([index[name] for name in cells], dtype=int).reshape(-1, 2), None, None)


def read_edge_list(grid: CellGrid, asked: Request, notices: list[str]) -> Edges:
    """One edge a row. Nodes are in order of first appearance."""
    if grid.cells.shape[1] < 2 or (len(grid.cells) == 1 and named_ends(grid.cells[0].tolist())):
        raise grid.refusal("Its rows do not name two nodes", "Check that this is the graph's file")
    header, start = _header(grid, asked, notices)
    body, labels = grid.cells[start:, : len(header)], [name or f"column {j}" for j, name in enumerate(header, 1)]
    given = [labels.index(find_column(name, labels, "--end-columns")) for name in asked.end_columns or ()]
    ends, doubt = (named, "") if (named := given or named_ends(header)) else evident_ends(body, header)
    if not (given or asked.format):
        _check_rows(grid, start, header, body[:, ends], asked)
        if doubt and grid.directed is None:
            raise grid.refusal(doubt, f"If two columns hold the ends, {END_COLUMNS}. {_SPLIT}")
    for row in start + np.flatnonzero((body[:, ends] == "").any(axis=1))[:1]:
        raise ValueError(f"In {grid.place(row)}, {grid.show(row)} does not name two nodes. Mend it.")
    if not named and ends != [0, 1]:
        notices.append(f"Took {listing([labels[j] for j in ends])} as the ends.")

    # The weights are in the column named so, or else in the only one after the ends. KONECT puts times after them.
    others = [j for j in range(len(header)) if j not in ends and ((body[:, j] != "") & (body[:, j] != "nan")).any()]
    spare = [j for j in others if j > max(ends) and not ROW_NAME.fullmatch(plain(header[j]).replace("id", "key"))]
    titled = [j for name in asked.weight_names for j in others if header[j].lower() == name]
    if asked.weight_column is not None:
        titled = [labels.index(find_column(asked.weight_column, labels, "--weight-column"))]
    is_declared = grid.directed is not None and not any(header)
    column = titled[0] if titled else spare[0] if len(spare) == 1 or (spare and is_declared) else None
    if len({*ends, column}) < 3:
        raise ValueError("The two ends and the weight need a column each. Name different ones.")
    weights = None if column is None else read_weights(body[:, column].tolist())
    if weights is not None and np.isnan(weights).all() and not asked.weighted:
        column = weights = None
    if column is not None and asked.weighted and header[column] and not titled:
        notices.append(f"Took the column {quote(header[column])} as the weights.")
    if skipped := [labels[j] for j in others if j != column]:
        notices.append(f"Skipped the other columns: {listing(skipped)}.")
    kinds = {kind.lower() for j in others if header[j].lower() == "type" for kind in {*body[:, j].tolist()}}  # Gephi's
    directed = "directed" in kinds if kinds and kinds <= {"directed", "undirected"} else grid.directed
    return Edges(*_nodes(body[:, ends].ravel().tolist(), notices), weights, directed)


def _header(grid: CellGrid, asked: Request, notices: list[str]) -> tuple[list[str], int]:
    """A name for each column, "" where the file gives none that means anything, and the index of the first edge."""
    names, start = find_header(grid, asked.header, is_table=False, notices=notices)
    body, width = grid.cells[start:], max(2, grid.extents[start:].max(), len(names) * (grid.delimiter != SPACE))
    if len(body) > 1 == grid.extents[start] and body[0, 0] in (str(len(body) - 1), str(len({*body[1:, :2].flat}))):
        notices.append(f"Skipped {grid.place(start)}, which counts the nodes or the edges.")
        start += 1
    elif asked.header is None and not names and grid.delimiter == "," and "".join(body[0]) in ("01", "012"):
        notices.append("Took the row 0,1 as an edge. If pandas wrote it above the columns, use --graph-header.")
        is_apart = not (np.isin(body[1:, :2], ["0", "1"]).any() or asked.largest_component)
        if len(body) > 2 and (is_apart or all("." in cell for cell in body[1:100, -1].tolist())):
            raise header_or_data(grid, start, is_table=False)
    elif names and not named_ends(names):
        # Two words that never come back are a header, or else an edge apart from the rest.
        is_usual = is_number(body[0, 1]) or re.fullmatch("(?i)uv|ij|01|([vx])1\\1[2]", "".join(names))
        if asked.header is None and len(names) == width == 2 and not is_usual:
            if len(body) > 1 and not asked.largest_component:
                raise header_or_data(grid, start - 1, is_table=False)
            return ["", ""], start - 1
        notices.append(f"Took {grid.place(start - 1)}, {grid.show(start - 1)}, as a header.")
    is_short = width > 2 and lacks_corner(grid, names, start) and (grid.quoted or not starts_with_end(body, [0, 1, 2]))
    corner = ["index"] if is_short or (names[:1] == [""] and width > 2) else []
    names = names[bool(corner) and not is_short :] or commented_names(grid, width)
    is_idle = len(names) > width or (are_numbered(names, as_in_r=True) and not asked.end_columns)
    return [*corner, *([] if is_idle else names), *[""] * width][:width], start


def _check_rows(grid: CellGrid, start: int, header: list[str], ends: np.ndarray, asked: Request) -> None:
    """Refuse a title or a header that names a node, and rows whose cells do not line up."""
    nodes = {*ends.ravel().tolist()} if start else set()
    for row, cells in enumerate(grid.cells[: start - bool(asked.header)].tolist()):
        if any(cell and cell in nodes and not is_number(cell) for cell in cells) and not {*WEIGHT_NAMES} & {*cells}:
            cause = f"In {grid.place(row)}, {grid.show(row)} names a node but is unlike the edges below it"
            raise ValueError(f"{cause}. {_QUOTES}, mend any weight, or put a # before a title or a header.")
    is_weight = len(header) == 3 and any(map(is_fraction, grid.cells[start : start + 100, -1].tolist()))
    if len(header) > max(2, grid.extents[start:].min()) and not (header[-1] or is_weight) and grid.directed is None:
        lists = "If a row lists a node's neighbours after it, use --graph-format adjlist (format='adjlist')"
        raise grid.refusal("Its rows differ in length", f"{_QUOTES}, fill gaps, and put a # before counts. {lists}")


def _nodes(cells: list[str], notices: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct names, and the ends (edges, 2) as indices among them."""
    names = {name: whole(name) for name in dict.fromkeys(cells)}
    names = names if all(map(str.isdecimal, names.values())) else {name: name for name in names}  # keep 1.0 beside 1.1
    index = {name: i for i, name in enumerate(dict.fromkeys(names.values()))}
    codes, seen = {cell: index[name] for cell, name in names.items()}, dict[str, str]()
    for name in index:  # a slip in typing a name makes a new node
        if (twin := seen.setdefault(unicodedata.normalize("NFKC", name).casefold().lstrip("0"), name)) != name:
            notices.append(f"Names that look alike, such as {quote(twin)} and {quote(name)}, are different nodes.")
            break
    return [*index], np.array([codes[cell] for cell in cells], dtype=int).reshape(-1, 2)
