"""Adjacency matrices: arrays, and Matrix Market."""

import io
import re
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from . import limits
from .arrays import Matrix
from .edges import Edges
from .messages import count, listing, parsing, quote


def matrix_edges(matrix: Matrix, names: Sequence[str] | None, notices: list[str], base: int = 0) -> Edges:
    """An arc for each entry of an (N, N) matrix that is neither 0 nor inf. Unnamed nodes are numbered from `base`."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(f"It holds {matrix.dtype} of shape {matrix.shape}. An adjacency matrix is real and square.")
    limits.check(matrix.shape[0], limits.NODES, "nodes")
    entries = sparse.coo_array(matrix.astype(float))
    names = names or [str(base + i) for i in range(matrix.shape[0])]
    for k in np.flatnonzero(np.isnan(entries.data))[:1]:
        ends = f"{quote(names[entries.row[k]])} to {quote(names[entries.col[k]])}"
        raise ValueError(f"The entry from {ends} is NaN. Write 0 where there is no edge.")
    return _linked(Edges(names, np.column_stack(entries.coords), entries.data, True, is_matrix=True), notices)


def _linked(edges: Edges, notices: list[str]) -> Edges:
    if edges.weights is not None and (absent := (edges.weights == 0) | np.isinf(edges.weights)).any():
        notices.append(f"Read {count(absent.sum(), 'value')} of zero or inf as no edge.")
        edges.ends, edges.weights = edges.ends[~absent], edges.weights[~absent]
    return edges


def choose_array(arrays: dict[str, Matrix], wanted: str | None, notices: list[str]) -> Matrix:
    """The array that the user names, else the only one, the one named 'adjacency', or the only square one."""
    square = [name for name, array in arrays.items() if array.shape == array.shape[:1] * 2 and array.ndim]
    choices = [wanted] if wanted else [*arrays] if len(arrays) == 1 else {"adjacency"} & {*arrays} or square
    if len(choices) != 1 or (chosen := min(choices)) not in arrays:
        remedy = "Choose with --graph-variable NAME (variable=NAME)" if arrays else "Save the adjacency matrix"
        raise ValueError(f"It holds {listing([*arrays], 20) or 'no array of numbers'}. {remedy}.")
    if not wanted and (others := [name for name in arrays if name != chosen]):
        notices.append(f"Read the array {quote(chosen)}, not {listing(others)}.")
    return arrays[chosen]


def read_matrix_market(text: str, notices: list[str]) -> Edges:
    """A Matrix Market file, whose nodes are numbered from 1.

    numpy.loadtxt parses the entries. scipy.io.mmread rejects a slightly wrong banner, and doubles the weights of a
    symmetric file that lists both triangles.
    """
    comments, line, rest = re.split(r"(?m)^[ \t]*+([^\s%#].*+|\Z)", text + "\n", maxsplit=1)
    banner = "".join(re.findall(r"%+\s*matrix\s*market.*", comments.lower())[:1]).strip()
    if not re.fullmatch(r"%%matrixmarket +matrix +(coordinate|array) +\w+ +(general|symmetric)", banner):
        notices.append("The Matrix Market banner is missing or not standard; the layout was taken from the entries.")
    if not re.fullmatch(r"[0-9]{1,18}(\s+[0-9]{1,18}){1,2}\s*", line):
        raise ValueError(f"Expected the numbers of rows, columns and entries, not {quote(line)}. Mend that line.")
    size, columns, *stated = map(int, line.split())
    if size != columns or "complex" in banner or "skew" in banner:
        raise ValueError("It is complex, skew-symmetric or not square, so it is no adjacency matrix.")
    limits.check(size, limits.NODES, "nodes")
    with parsing("Matrix Market"):
        entries = np.loadtxt(io.StringIO(rest), comments="%", ndmin=2)
    symmetric, names = "symmetric" in banner or "hermitian" in banner, [str(i + 1) for i in range(size)]
    expected = stated[0] if stated else size * (size + 1) // 2 if symmetric else size * size
    if (listed := len(entries) if stated else entries.size) != expected:
        raise ValueError(f"It announces {expected:,} entries but has {listed:,}. Fetch it again, or mend that number.")
    if not stated:  # dense, column by column
        matrix = np.zeros((size, size))
        matrix.T[np.triu_indices(size, 0 if symmetric else -size)] = entries.ravel()
        return matrix_edges(np.where(matrix == 0, matrix.T, matrix) if symmetric else matrix, names, notices)
    ends = entries[:, :2]
    if ends.shape[1] < 2 or not np.all((ends >= 1) & (ends <= size) & (ends == np.round(ends))):
        raise ValueError(f"Each entry must start with a row and a column from 1 to {size:,}. Mend those that do not.")
    if entries.shape[1] > 3:
        notices.append("Skipped the columns after the third.")
    weights = entries[:, 2] if entries.shape[1] > 2 else None
    # Whether a symmetric file lists one triangle or both, it is read like an edge list that does not say.
    return _linked(Edges(names, ends.astype(np.int64) - 1, weights, True if "general" in banner else None), notices)
