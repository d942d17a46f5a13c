"""Formats that are not read, and how to convert each to one that is."""

import re

from .grid import CellGrid

_SIGNATURES = {
    r"\s*+\?SNDlib": "an SNDlib network. List its links with "
    "`awk '/^[)]/ {on = 0} on && $2 == \"(\" {print $3, $4} /^LINKS/ {on = 1}' FILE > edges.txt`",
    r"(?i)(\s++|%.*+)*+@relation\b": "ARFF. To make it CSV, replace everything up to and including the @data line with "
    "one line of the attributes' names, separated by commas",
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
    counts = grid.cells[0, : grid.extents[0]].tolist()
    if suffix == "sif" or (grid.extents.max() > 2 and set(grid.cells[:1000, 1].tolist()) <= {"", "pp", "pd"}):
        tabs = "-F'\\t' " * (grid.delimiter == "\t")
        command = f"awk {tabs}'{{for (i = 3; i <= NF; i++) print $1 \"\\t\" $i}}' FILE > edges.txt"
        raise ValueError(f"It looks like SIF, whose second column is a kind of link. List its edges with `{command}`.")
    if 2 <= len(counts) <= 4 and all(re.fullmatch("[0-9]{1,9}", cell) for cell in counts):
        nodes, edges, code, node_weights = [*map(int, counts), *(0, 1)[len(counts) - 2 :]]
        skip, step = code // 100 + code // 10 % 10 * node_weights, 1 + code % 10
        if nodes == len(grid.cells) - 1 and grid.extents[1:].sum() == nodes * skip + 2 * edges * step and step < 3:
            raise ValueError(
                "It looks like METIS, in which row k lists the neighbours of node k. List its edges with `awk '!/^%/ "
                f"&& k++ {{for (i = {skip + 1}; i <= NF; i += {step}) print k - 1, $i{', $(i + 1)' * (step - 1)}}}' "
                "FILE > edges.txt`, or if its rows are edges already, use --graph-format edgelist (format='edgelist')."
            )
