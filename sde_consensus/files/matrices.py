"""Adjacency matrices: Matrix Market, and NumPy's and SciPy's files."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from . import limits
from .arrays import load_arrays
from .edges import Edges
from .messages import listing, parsing, quote


def matrix_edges(matrix: Any, names: Sequence[str] | None = None) -> Edges:
    """An arc for each non-zero entry of a dense or sparse (N, N) matrix. Nodes are numbered from 0 if unnamed."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"It holds an array of shape {matrix.shape}, but an adjacency matrix is square.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"It holds an array of {matrix.dtype}, but an adjacency matrix holds real numbers.")
    limits.check(matrix.shape[0], limits.NODES, "nodes")
    entries = sparse.coo_array(matrix.astype(float))
    entries.eliminate_zeros()
    names = names or [str(i) for i in range(matrix.shape[0])]
    for k in np.flatnonzero(np.isnan(entries.data))[:1]:
        ends = f"{quote(names[entries.row[k]])} to {quote(names[entries.col[k]])}"
        raise ValueError(f"The entry from {ends} is NaN. Write 0 where there is no edge.")
    return Edges(names, np.column_stack(entries.coords), entries.data, directed=True, is_matrix=True)


def read_numpy(data: bytes, notices: list[str]) -> Edges:
    """The matrix in an .npy file, or in an .npz file from numpy.savez or scipy.sparse.save_npz."""
    arrays = load_arrays(data)
    if {"format", "shape", "data"} <= arrays.keys():
        with parsing("a sparse matrix"):
            matrix = sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):  # SciPy would follow a damaged index out of bounds
                matrix.check_format(full_check=True)
        return matrix_edges(matrix)
    square = [name for name, array in arrays.items() if array.shape == array.shape[:1] * 2 and array.ndim]
    choices = [*arrays] if len(arrays) == 1 else ["adjacency"] if "adjacency" in arrays else square
    if len(choices) != 1:
        raise ValueError(
            f"It holds {listing([*arrays]) or 'nothing'}. Save the square matrix alone, or as 'adjacency'."
        )
    if others := [name for name in arrays if name != choices[0]]:
        notices.append(f"Read the array {quote(choices[0])}, not {listing(others)}.")
    return matrix_edges(arrays[choices[0]])


def read_matrix_market(text: str, notices: list[str]) -> Edges:
    """A Matrix Market file, whose nodes are numbered from 1.

    numpy.loadtxt parses the entries. scipy.io.mmread rejects a slightly wrong banner, and doubles the weights of a
    symmetric file that lists both triangles.
    """
    stream = io.StringIO(text)
    comments, line = [], ""
    for line in map(str.strip, stream):
        if line and line[0] not in "%#":
            break
        comments.append(line)
    banner = next((comment.lower() for comment in comments if re.match(r"(?i)%+\s*matrix\s*market", comment)), "")
    if not re.fullmatch(r"%%matrixmarket +matrix +(coordinate|array) +\w+ +(general|symmetric)", banner):
        notices.append("The Matrix Market banner is missing or not standard; the layout was taken from the entries.")
    if "complex" in banner or "skew" in banner:
        raise ValueError("The matrix is complex or skew-symmetric, so it is no adjacency matrix.")
    if not re.fullmatch(r"[0-9]{1,18}(\s+[0-9]{1,18}){1,2}", line):
        raise ValueError(f"Expected the numbers of rows, columns and entries, not {quote(line)}. Mend that line.")
    size, columns, *stated = map(int, line.split())
    if size != columns:
        raise ValueError(f"The matrix is {size:,} by {columns:,}, but an adjacency matrix is square.")
    limits.check(size, limits.NODES, "nodes")
    with parsing("Matrix Market"):
        entries = np.loadtxt(stream, comments="%", ndmin=2)
    symmetric = "symmetric" in banner or "hermitian" in banner
    names = [str(i + 1) for i in range(size)]
    expected = stated[0] if stated else size * (size + 1) // 2 if symmetric else size * size
    if (listed := len(entries) if stated else entries.size) != expected:
        raise ValueError(f"It announces {expected:,} entries but has {listed:,}. Fetch it again, or mend that number.")

    if not stated:  # dense, column by column
        matrix = np.zeros((size, size))
        matrix.T[np.triu_indices(size, 0 if symmetric else -size)] = entries.ravel()
        edges = matrix_edges(matrix, names)
        edges.directed = not symmetric
        return edges
    ends = entries[:, :2]
    if ends.shape[1] < 2 or not np.all((ends >= 1) & (ends <= size) & (ends == np.round(ends))):
        raise ValueError(f"Each entry must start with a row and a column from 1 to {size:,}. Mend those that do not.")
    if entries.shape[1] > 3:
        notices.append("Skipped the columns after the third.")
    weights = entries[:, 2] if entries.shape[1] > 2 else None
    if weights is not None and not weights.all():
        notices.append(f"Left out the entries that are zero ({np.sum(weights == 0):,}).")
        ends, weights = ends[weights != 0], weights[weights != 0]
    # Whether a symmetric file lists one triangle or both, it is read like an edge list that does not say.
    return Edges(names, ends.astype(np.int64) - 1, weights, directed=True if "general" in banner else None)
