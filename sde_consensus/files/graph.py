"""Read a graph."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from scipy import sparse

from .adjacency import connected_part, simple_adjacency
from .edge_list import declared_direction, read_edge_list, split_graph_text
from .edges import Edges
from .gml import read_gml
from .graphml import read_graphml
from .matrices import read_matrix_market, read_numpy
from .matrix_text import read_matrix_text
from .messages import listing, naming, quote
from .pajek import read_pajek
from .source import NPY, ZIP, archive_kind, decode, read_bytes, suffix

_PARSERS = {"graphml": read_graphml, "gml": read_gml, "pajek": read_pajek, "mtx": read_matrix_market}
GRAPH_FORMATS = (*_PARSERS, "edgelist", "adjacency", "npy", "npz")
_SIGNATURES = {
    "graphml": r"\s*+<(\?xml|!|(\w+:)?graphml)",
    "mtx": r"(?i)\s*+%++\s*+matrix\s*+market",
    "pajek": r"(?i)(\s++|[%#].*+)*+\*\s*+(vertices|network)\b",
    "gml": r'(?i)(\s++|#.*+|(?!graph\b)[a-z]\w*+[ \t]++("[^"]*+"|[0-9.]++))*+graph\s*+\[',
}


@dataclass(frozen=True, eq=False, repr=False)
class GraphFile:
    """A connected, undirected graph, and how it was read.

    Attributes:
        adjacency: (N, N) float64, symmetric, with a zero diagonal. Its entries are 1 unless weights were asked for.
        names: the N nodes' distinct names, in the file's order.
        notices: sentences that say what was merged, left out or assumed.
        format: one of `GRAPH_FORMATS`.
    """

    adjacency: sparse.csr_array
    names: tuple[str, ...]
    notices: tuple[str, ...]
    format: str

    def __repr__(self) -> str:
        return f"GraphFile(nodes={len(self.names)}, edges={self.adjacency.nnz // 2}, format={self.format!r})"


def read_graph(
    path: str | os.PathLike[str],
    *,
    weighted: bool = False,
    symmetrise: bool = False,
    largest_component: bool = False,
    format: str | None = None,
    encoding: str | None = None,
) -> GraphFile:
    """Read GraphML, GML, Pajek, Matrix Market, an edge list, or an adjacency matrix as text, .npy or .npz.

    Self-loops are left out and parallel edges merged, each with a notice.

    Args:
        weighted: use the file's weights. Those of parallel edges add up.
        symmetrise: accept a directed graph, joining two nodes if either points to the other.
        largest_component: accept a disconnected graph, keeping its largest component.
        format: one of `GRAPH_FORMATS`; None tells it from the content.
        encoding: of a text file; None detects it.

    Raises:
        ValueError: with the cause and the remedy, if the graph is damaged, ambiguous, directed or disconnected.
        OSError: if the file cannot be opened.
    """
    if format is not None and format not in GRAPH_FORMATS:
        raise ValueError(f"--graph-format (format=) must be one of {listing(GRAPH_FORMATS, 10)}, not {quote(format)}.")
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"A graph is read from a path, not from {type(path).__name__}.")
    notices: list[str] = []
    with naming(path):
        edges, format = _parse(Path(path), format, encoding, weighted, notices)
        adjacency = simple_adjacency(edges, weighted, symmetrise, notices)
        adjacency, names = connected_part(adjacency, edges.names, largest_component, notices)
    return GraphFile(adjacency, tuple(names), tuple(notices), format)


def _parse(
    path: Path, format: str | None, encoding: str | None, weighted: bool, notices: list[str]
) -> tuple[Edges, str]:
    data = read_bytes(path)
    if data.startswith(ZIP) and archive_kind(data) == "xlsx":
        raise ValueError("A graph cannot be read from a workbook. Save the sheet as CSV.")
    if data.startswith((ZIP, NPY)) or format in ("npy", "npz"):
        return read_numpy(data, notices), "npz" if data.startswith(ZIP) else "npy"
    text = decode(data, encoding, notices)
    del data
    format = format or next((name for name, start in _SIGNATURES.items() if re.match(start, text)), None)
    if format is None and suffix(path) in _PARSERS:  # its own parser can best say what is wrong with it
        format = suffix(path)
    if format is not None and format in _PARSERS:
        return _PARSERS[format](text, notices), format
    if format is None and re.match(r'\s*+(\{\s*+"|\[\s*+[\[{]|(strict\s++)?(di)?graph\b.*\{)', text):
        raise ValueError("It looks like JSON or DOT, which are not supported. Save it as GraphML or an edge list.")
    grid = split_graph_text(text, notices)
    may_be_matrix = format == "adjacency" or (format is None and declared_direction(grid) is None)
    if may_be_matrix and (edges := read_matrix_text(grid, format == "adjacency", notices)):
        return edges, "adjacency"
    return read_edge_list(grid, format == "edgelist", weighted, notices), "edgelist"
