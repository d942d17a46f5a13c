"""Read a graph."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from . import limits
from .adjacency import connected_part, simple_adjacency
from .arrays import load_arrays
from .edge_list import read_edge_list, read_neighbours, split_graph_text
from .edges import Edges, Request
from .foreign import refuse_foreign, refuse_foreign_rows
from .gml import read_gml
from .graphml import read_graphml
from .grid import CellGrid
from .matrices import choose_array, matrix_edges, read_matrix_market
from .matrix_text import read_matrix_text
from .messages import listing, naming, quote
from .numbers import TEXT
from .pajek import read_pajek
from .source import binary_kind, decode, read_bytes, suffix

GRAPH_FORMATS = ("graphml", "gml", "pajek", "mtx", "edgelist", "adjacency", "npy", "npz", "mat", "adjlist")
_SIGNATURES = {
    "graphml": r"\s*+<(\?xml|!|(\w+:)?graphml)",
    "mtx": r"(?i)\s*+%++\s*+matrix\s*+market",
    "pajek": r"(?i)(\s++|[%#].*+)*+\*\s*+(vertices|network|partition|vector|permutation|cluster)\b",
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
    end_columns: Sequence[str | int] | None = None,
    weight_column: str | int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    variable: str | None = None,
) -> GraphFile:
    """Read GraphML, GML, Pajek, Matrix Market, a list of edges or neighbours, or a matrix (text, npy, npz, mat).

    Args:
        weighted: use the file's weights. Those of parallel edges add up.
        symmetrise: accept a directed graph, joining two nodes if either points to the other.
        largest_component: accept a disconnected graph, keeping its largest component.
        end_columns: the two columns of an edge list that hold the ends, by name or by position from 1.
        weight_column: the column, or the edges' attribute, that holds the weights. It implies `weighted`.
        variable: the array to read from an .npz or .mat file.
        format, encoding, header, delimiter: settle what the file leaves open; None detects it.
    """
    if format is not None and format not in GRAPH_FORMATS:
        raise ValueError(f"--graph-format (format=) must be one of {listing(GRAPH_FORMATS, 10)}, not {quote(format)}.")
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"A graph is read from a path, not from {type(path).__name__}.")
    if end_columns is not None and (isinstance(end_columns, str | int) or len(end_columns) != 2):
        raise ValueError(f"end_columns must be two names or positions, not {quote(end_columns)}.")
    weighted = weighted or weight_column is not None
    asked = Request(format, weighted, largest_component, end_columns, weight_column, header, delimiter)
    notices: list[str] = []
    with naming(path):
        edges, format = _parse(Path(path), asked, encoding, variable, notices)
        limits.check(len(edges.names), limits.NODES, "nodes")
        adjacency = simple_adjacency(edges, weighted, symmetrise, notices)
        adjacency, names = connected_part(adjacency, edges.names, largest_component, notices)
    return GraphFile(adjacency, tuple(names), tuple(notices), format)


def _parse(path: Path, asked: Request, encoding: str | None, key: str | None, notices: list[str]) -> tuple[Edges, str]:
    data, format = read_bytes(path), asked.format
    if (binary := binary_kind(data, path)) == "xlsx":
        raise ValueError("A graph cannot be read from a workbook. Save the sheet as CSV.")
    if binary := binary or (format if format in ("npy", "npz", "mat") else None):
        matrix = choose_array(load_arrays(data, binary), key, notices)
        is_list = isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype.kind in "iufU"
        if is_list and (asked.end_columns or len(matrix) > matrix.shape[1] == 2):
            grid, asked.header = CellGrid(matrix.astype(TEXT), np.arange(len(matrix)), "row"), False
            return read_edge_list(grid, asked, notices), binary
        return matrix_edges(matrix, None, notices, base=binary == "mat"), binary
    text = decode(data, encoding, notices)
    del data
    format = format or next((name for name, start in _SIGNATURES.items() if re.match(start, text)), None)
    if format is None and suffix(path) in (*_SIGNATURES, "adjlist"):  # its own parser can best say what is wrong
        format = suffix(path)
    if asked.end_columns and format not in (None, "edgelist"):
        raise ValueError(f"It is read as {format}, which has no columns. Leave out --end-columns (end_columns=).")
    if format in ("graphml", "gml"):
        return (read_gml if format == "gml" else read_graphml)(text, asked.weight_names, notices), format
    if format in ("pajek", "mtx"):
        return (read_pajek if format == "pajek" else read_matrix_market)(text, notices), format
    if format is None:
        refuse_foreign(text)
    grid = split_graph_text(text, asked, notices)
    is_open = not (format or asked.end_columns or asked.weight_column) and grid.directed is None
    if format == "adjlist" or (is_open and any(line.startswith("# GMT ") for line in grid.preamble)):  # networkx's
        return read_neighbours(grid, strict=not asked.format), "adjlist"
    if not (format or asked.end_columns) and grid.cells.shape[1] > 1:
        refuse_foreign_rows(grid, suffix(path))
    if (is_open or format == "adjacency") and (edges := read_matrix_text(grid, not is_open, notices)):
        return edges, "adjacency"
    return read_edge_list(grid, asked, notices), "edgelist"
