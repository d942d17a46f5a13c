"""Formats that are not read, and how to convert each to one that is."""

import re

from .grid import CellGrid

# How each format starts, and what to say of it.
_SIGNATURES = {
    r"\s*+\?SNDlib": (
        "an SNDlib network. List its links with "
        "`awk '/^[)]/ {on = 0} on && $2 == \"(\" {print $3, $4} /^LINKS/ {on = 1}' FILE > edges.txt`"
    ),
    r"(?i)(\s++|%.*+)*+@relation\b": (
        "ARFF. To make it CSV, replace everything up to and including the @data line with "
        "one line of the attributes' names, separated by commas"
    ),
    r'\s*+(\{\s*+"|\[\s*+[\[{]|(strict\s++)?(di)?graph\b.*\{)': "JSON or DOT. Save it as CSV, or a graph as GraphML",
    r"(?i)\s*+<(\?xml|!|html)": "XML or HTML. Save it as CSV",
}


def refuse_foreign(text: str) -> None:
    """Name a format that its first lines give away."""
    for signature, advice in _SIGNATURES.items():
        if re.match(signature, text):
            raise ValueError(f"It looks like {advice}.")


def refuse_foreign_rows(grid: CellGrid, suffix: str) -> None:
    """Name SIF and METIS, whose rows could pass for edges."""
    _refuse_sif(grid, suffix)
    _refuse_metis(grid)


def _refuse_sif(grid: CellGrid, suffix: str) -> None:
    """A row of SIF is a node, a kind of link such as pp or pd, and the node's neighbours."""
    second_cells = set(grid.cells[:1000, 1].tolist())
    has_kinds = grid.extents.max() > 2 and second_cells <= {"", "pp", "pd"}
    if suffix == "sif" or has_kinds:
        awk = "awk -F'\\t'" if grid.delimiter == "\t" else "awk"
        command = awk + " '{for (i = 3; i <= NF; i++) print $1 \"\\t\" $i}' FILE > edges.txt"
        raise ValueError(f"It looks like SIF, whose second column is a kind of link. List its edges with `{command}`.")


def _refuse_metis(grid: CellGrid) -> None:
    """METIS starts with the numbers of nodes and edges, then perhaps a code and the number of weights a node has."""
    first_row = grid.cells[0, : grid.extents[0]].tolist()
    if not 2 <= len(first_row) <= 4 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in first_row):
        return
    nodes, edges, *optional = map(int, first_row)
    code = optional[0] if optional else 0
    weights_per_node = optional[1] if len(optional) == 2 else 1

    # The code's three digits say whether there are sizes of nodes, weights of nodes, and weights of edges.
    node_sizes = code // 100
    node_weights = code // 10 % 10
    edge_weights = code % 10
    skip = node_sizes + node_weights * weights_per_node  # cells before a row's first neighbour
    step = 1 + edge_weights  # cells for each neighbour
    cells = nodes * skip + 2 * edges * step  # each edge is listed from both of its ends
    if edge_weights > 1 or nodes != len(grid.cells) - 1 or grid.extents[1:].sum() != cells:
        return

    fields = "k - 1, $i, $(i + 1)" if edge_weights else "k - 1, $i"
    command = f"awk '!/^%/ && k++ {{for (i = {skip + 1}; i <= NF; i += {step}) print {fields}}}' FILE > edges.txt"
    raise ValueError(
        f"It looks like METIS, in which row k lists the neighbours of node k. List its edges with `{command}`, "
        "or if its rows are edges already, use --graph-format edgelist (format='edgelist')."
    )
