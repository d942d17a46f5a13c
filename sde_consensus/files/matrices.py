"""Adjacency matrices: arrays, and Matrix Market."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from . import limits
from .arrays import Matrix
from .edges import END_COLUMNS, Edges
from .messages import count, listing, parsing, quote

_SIZE = r"[0-9]{1,18}([ \t]+[0-9]{1,18}){1,2}[^\S\n]*"  # rows, columns and, in a sparse file, entries


def matrix_edges(matrix: Matrix, names: Sequence[str] | None, notices: list[str], base: int = 0) -> Edges:
    """An arc for each entry of an (N, N) matrix that is neither 0 nor inf. Unnamed nodes are numbered from `base`."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"It holds {matrix.dtype} of shape {matrix.shape}. An adjacency matrix is real and square. "
            f"If two columns hold the ends of edges, {END_COLUMNS}."
        )
    limits.check(matrix.shape[0], limits.NODES, "nodes")
    entries = sparse.coo_array(matrix.astype(float))
    names = names or [str(base + i) for i in range(matrix.shape[0])]
    ends = np.column_stack(entries.coords)
    is_nan = np.isnan(entries.data)
    if is_nan.any():
        i, j = ends[np.argmax(is_nan)]
        raise ValueError(
            f"The entry from {quote(names[i])} to {quote(names[j])} is NaN. Write 0 where there is no edge."
        )
    edges = Edges(names, ends, entries.data, directed=True, is_matrix=True)
    return _without_absent(edges, notices)


def _without_absent(edges: Edges, notices: list[str]) -> Edges:
    """In a matrix, a weight of 0 and a distance of inf both say that there is no edge."""
    if edges.weights is None:
        return edges
    absent = (edges.weights == 0) | np.isinf(edges.weights)
    if not absent.any():
        return edges
    notices.append(f"Read {count(absent.sum(), 'value')} of zero or inf as no edge.")
    return replace(edges, ends=edges.ends[~absent], weights=edges.weights[~absent])


def choose_array(arrays: dict[str, Matrix], wanted: str | None, notices: list[str]) -> Matrix:
    """The array that the user names, else the only one, the one named 'adjacency', or the only square one."""
    if wanted:
        choices = [wanted]
    elif len(arrays) == 1:
        choices = list(arrays)
    elif "adjacency" in arrays:
        choices = ["adjacency"]
    else:
        choices = [name for name, array in arrays.items() if array.ndim == 2 and array.shape[0] == array.shape[1]]

    if not arrays:
        raise ValueError("It holds no array of numbers. Save the adjacency matrix.")
    if len(choices) != 1 or choices[0] not in arrays:
        raise ValueError(f"It holds {listing(list(arrays), 20)}. Choose with --graph-variable NAME (variable=NAME).")
    chosen = choices[0]
    others = [name for name in arrays if name != chosen]
    if others and not wanted:
        notices.append(f"Read the array {quote(chosen)}, not {listing(others)}.")
    return arrays[chosen]


def read_matrix_market(text: str, notices: list[str]) -> Edges:
    """A Matrix Market file, whose nodes are numbered from 1.

    numpy.loadtxt parses the entries. scipy.io.mmread rejects a slightly wrong banner, and doubles the weights of a
    symmetric file that lists both triangles.
    """
    # The first line that is no comment gives the size.
    comments, size_line, rest = re.split(r"(?m)^[ \t]*+([^\s%#].*+|\Z)", text + "\n", maxsplit=1)
    banner = _banner(comments, notices)
    if "complex" in banner or "skew" in banner:
        raise ValueError(f"Its banner, {quote(banner)}, is not that of an adjacency matrix. Save absolute values.")
    if not re.fullmatch(_SIZE, size_line):
        raise _missing_size(comments, size_line)
    size, columns, *announced = map(int, size_line.split())
    limits.check(size, limits.NODES, "nodes")
    with parsing("Matrix Market"):
        entries = np.loadtxt(io.StringIO(rest), comments="%", ndmin=2)
    if _is_first_entry([size, columns, *announced], entries, banner):
        raise _missing_size(comments, size_line)
    if size != columns:
        raise ValueError(f"It is {size:,} × {columns:,}, but an adjacency matrix is square. Check that it is a graph.")
    names = [str(i + 1) for i in range(size)]

    if not announced:  # only a sparse file counts its entries
        symmetric = "symmetric" in banner or "hermitian" in banner
        return matrix_edges(_dense_matrix(entries.ravel(), size, symmetric), names, notices)

    _check_count(announced[0], len(entries))
    ends = entries[:, :2]
    is_index = (ends >= 1) & (ends <= size) & (ends == np.round(ends))
    if ends.shape[1] < 2 or not is_index.all():
        raise ValueError(f"Each entry must start with a row and a column from 1 to {size:,}. Mend those that do not.")
    if entries.shape[1] > 3:
        notices.append("Skipped the columns after the third.")
    weights = entries[:, 2] if entries.shape[1] > 2 else None
    # Whether a symmetric file lists one triangle or both, it is read like an edge list that does not say.
    directed = True if "general" in banner else None
    edges = Edges(names, ends.astype(np.int64) - 1, weights, directed)
    return _without_absent(edges, notices)


def _is_first_entry(numbers: list[int], entries: np.ndarray, banner: str) -> bool:
    """Whether the line that should give the size is like the entries below it, and does not describe them."""
    rows, columns, *announced = numbers
    if not announced:
        is_sparse = "coordinate" in banner or (not banner and rows != columns)
        return is_sparse and entries.shape[1] > 1
    if entries.shape[1] != len(numbers):
        return False
    holds_entries = np.all(entries[:, :2] <= (rows, columns))
    describes_them = rows == columns and announced[0] == len(entries) and rows > 1
    return not holds_entries and not describes_them


def _missing_size(comments: str, first_line: str) -> ValueError:
    commented = re.search(rf"(?m)^[ \t%#]++{_SIZE}$", comments)
    if commented:
        remedy = f"If it is {quote(commented[0])}, remove the comment mark"
    else:
        remedy = "Add a line with the numbers of rows, columns and, unless the file lists every value, entries"
    return ValueError(f"The size line is missing: the data start with {quote(first_line)}. {remedy}.")


def _banner(comments: str, notices: list[str]) -> str:
    """The line that says what kind of matrix follows, in lower case, or "" if there is none."""
    found = re.search(r"%+\s*matrix\s*market.*", comments.lower())
    banner = found[0].strip() if found else ""
    if not re.fullmatch(r"%%matrixmarket +matrix +(coordinate|array) +\w+ +(general|symmetric)", banner):
        notices.append("The Matrix Market banner is missing or not standard; the layout was taken from the entries.")
    return banner


def _dense_matrix(values: np.ndarray, size: int, symmetric: bool) -> np.ndarray:
    """The matrix whose entries, or those of its lower triangle if it is `symmetric`, are listed column by column."""
    if not symmetric:
        _check_count(size * size, len(values))
        return values.reshape(size, size).T
    _check_count(size * (size + 1) // 2, len(values))
    matrix = np.zeros((size, size))
    upper = np.triu_indices(size)
    matrix[upper] = values
    matrix.T[upper] = values
    return matrix


def _check_count(expected: int, listed: int) -> None:
    if listed != expected:
        raise ValueError(f"It announces {expected:,} entries but has {listed:,}. Fetch it again, or mend that number.")
