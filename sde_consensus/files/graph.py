"""Read a graph."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from . import limits
from .adjacency import connected_part, simple_adjacency
from .arrays import Matrix, load_arrays
from .edge_list import read_edge_list, read_neighbours
from .edges import Edges, Request
from .foreign import metis_refusal, refuse_foreign, refuse_sif
from .gml import read_gml
from .graph_text import NETWORKX_STAMP, split_graph_text
from .graphml import read_graphml
from .grid import CellGrid
from .matrices import choose_array, matrix_edges, read_matrix_market
from .matrix_text import read_matrix_text
from .messages import listing, naming, quote
from .metis import find_metis
from .numbers import TEXT
from .pajek import read_pajek
from .source import binary_kind, decode, read_bytes, suffix

GRAPH_FORMATS = ("graphml", "gml", "pajek", "mtx", "edgelist", "adjacency", "npy", "npz", "mat", "adjlist")
# How each format starts, after any comments.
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


def _parse(
    path: Path, asked: Request, encoding: str | None, variable: str | None, notices: list[str]
) -> tuple[Edges, str]:
    """The edges in a file, and its format."""
    data = read_bytes(path)
    binary = binary_kind(data, path)
    if binary == "xlsx":
        raise ValueError("A graph cannot be read from a workbook. Save the sheet as CSV.")
    if binary is None and asked.format in ("npy", "npz", "mat"):
        binary = asked.format
    if binary:
        matrix = choose_array(load_arrays(data, binary), variable, notices)
        return _parse_array(matrix, binary, asked, notices), binary

    text = decode(data, encoding, notices)
    del data  # a large file should not be held twice
    format = asked.format or _evident_format(text, path)
    if asked.end_columns and format not in (None, "edgelist"):
        raise ValueError(f"It is read as {format}, which has no columns. Leave out --end-columns (end_columns=).")
    if format == "graphml":
        return read_graphml(text, asked.weight_names, notices), format
    if format == "gml":
        return read_gml(text, asked.weight_names, notices), format
    if format == "pajek":
        return read_pajek(text, notices), format
    if format == "mtx":
        return read_matrix_market(text, notices), format
    if format is None:
        refuse_foreign(text)
    if format in (None, "adjlist") and not asked.end_columns:
        metis = find_metis(text)
        if metis and not (format == "adjlist" and metis.could_be_adjlist):
            raise metis_refusal(metis)
    grid = split_graph_text(text, asked, notices)
    return _parse_rows(grid, path, format, asked, notices)


def _evident_format(text: str, path: Path) -> str | None:
    """The format that the first lines give away, or else the extension: its parser can best say what is wrong."""
    for format, signature in _SIGNATURES.items():
        if re.match(signature, text):
            return format
    extension = suffix(path)
    if extension in _SIGNATURES or extension == "adjlist":
        return extension
    return None


def _parse_array(matrix: Matrix, format: str, asked: Request, notices: list[str]) -> Edges:
    """An array lists edges if the user names its ends, or if it is two long columns. Any other is a matrix."""
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype.kind in "iufU":
        rows, columns = matrix.shape
        if (asked.end_columns and rows) or (columns == 2 and rows > 2):
            grid = CellGrid(matrix.astype(TEXT), np.arange(rows), "row")
            return read_edge_list(grid, replace(asked, header=False), notices)
    base = 1 if format == "mat" else 0  # MATLAB counts from 1
    return matrix_edges(matrix, None, notices, base)


def _parse_rows(
    grid: CellGrid, path: Path, format: str | None, asked: Request, notices: list[str]
) -> tuple[Edges, str]:
    """Delimited text, which is a list of neighbours, a matrix or a list of edges, and which of them it is."""
    # To name columns, or to state the direction as KONECT and SNAP do, is to say that it lists edges.
    is_settled = bool(format or asked.end_columns or asked.weight_column) or grid.directed is not None

    is_from_networkx = any(line.startswith(NETWORKX_STAMP) for line in grid.preamble)
    if format == "adjlist" or (is_from_networkx and not is_settled):
        return read_neighbours(grid, strict=not asked.format), "adjlist"
    if not format and not asked.end_columns and grid.cells.shape[1] > 1:
        refuse_sif(grid, suffix(path))
    if format == "adjacency" or not is_settled:
        edges = read_matrix_text(grid, required=is_settled, notices=notices)
        if edges is not None:
            return edges, "adjacency"
    return read_edge_list(grid, asked, notices), "edgelist"
