"""Recognise METIS, whose rows could pass for edges, or for nodes with their neighbours."""

import re
from dataclasses import dataclass

# The numbers of nodes and edges, then perhaps a code and the number of weights that a node has.
_HEADER = re.compile(
    r"(?:\s++|[%#].*+)*+(?P<nodes>[0-9]{1,9})[ \t]++(?P<edges>[0-9]{1,12})"
    r"(?:[ \t]++(?P<code>[01]{1,3})(?:[ \t]++(?P<weights>[0-9]{1,3}))?)?[ \t]*+\n"
)


@dataclass(frozen=True)
class Metis:
    """The layout of a file in which row k lists the neighbours of node k.

    Attributes:
        base: the number of the first node.
        skip: how many cells come before a row's first neighbour.
        has_weights: whether a weight follows each neighbour.
        isolated: how many nodes have no neighbour.
        could_be_adjlist: whether the rows could as well each start with a node of their own.
    """

    base: int
    skip: int
    has_weights: bool
    isolated: int
    could_be_adjlist: bool


def find_metis(text: str) -> Metis | None:
    """The layout of `text`, if its rows name each other in return, or else fit the counts above them exactly."""
    header = _HEADER.match(text)
    if header is None:
        return None
    nodes = int(header["nodes"])
    # An empty line is a node without neighbours. At the end of the file, an editor may have removed it.
    lines = text[header.end() :].rstrip().split("\n")
    rows = [line for line in lines if not line.lstrip().startswith(("%", "#"))]
    while rows and not rows[-1].strip():
        rows.pop()
    if len(rows) > nodes:
        return None

    # The code's three digits say whether there are sizes of nodes, weights of nodes, and weights of edges.
    node_sizes, node_weights, edge_weights = map(int, (header["code"] or "").zfill(3))
    weights_per_node = int(header["weights"] or 0) or 1
    skip = node_sizes + node_weights * weights_per_node
    step = 1 + edge_weights
    neighbours = [row.split()[skip::step] for row in rows]

    base = 1
    if any("0" in row for row in neighbours):
        base = 0
    arcs = {(str(node), other) for node, row in enumerate(neighbours, base) for other in row}
    is_mirrored = all(node != other and (other, node) in arcs for node, other in arcs)
    cells = sum(len(row.split()) for row in rows)
    fits_counts = len(rows) == nodes and cells == nodes * skip + 2 * int(header["edges"]) * step
    if not arcs or not (is_mirrored or fits_counts):
        return None
    isolated = nodes - sum(map(bool, neighbours))
    heads = [header["nodes"], *(row.split()[0] for row in rows if row.strip())]
    could_be_adjlist = not is_mirrored or len(set(heads)) == len(heads)
    return Metis(base, skip, bool(edge_weights), isolated, could_be_adjlist)
