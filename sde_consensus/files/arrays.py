"""The arrays in NumPy's, SciPy's and MATLAB's files. Pickles are never loaded."""

import io
import subprocess
import sys
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .foreign import PICKLED
from .messages import parsing

Matrix: TypeAlias = np.ndarray | sparse.sparray


def load_arrays(data: bytes, format: str) -> dict[str, Matrix]:
    """The arrays by name. That of an .npy file or of scipy.sparse.save_npz is named "", and a struct's field "s.A"."""
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("It is in MATLAB's format 7.3, which SciPy does not read. Save it with the option '-v7'.")
    if format == "mat":
        return _load_matlab(data)
    return _load_numpy(data)


def _load_matlab(data: bytes) -> dict[str, Matrix]:
    from scipy.io import loadmat

    # A damaged file can crash SciPy's compiled reader, so another process tries it first.
    program = "import io, sys, scipy.io; scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"
    trial = subprocess.run([sys.executable, "-Pc", program], input=data, capture_output=True)
    if trial.returncode not in (0, 1):  # 1 is an ordinary exception, which is raised again below
        raise ValueError("It is a damaged MATLAB file, or too large for the memory. Save or fetch it again.")
    with parsing("a MATLAB file"):
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
        return dict(_numeric(variables, prefix=""))


def _load_numpy(data: bytes) -> dict[str, Matrix]:
    if not data.startswith((b"\x93NUMPY", b"PK")):  # NumPy would take it for a pickle
        raise ValueError("It is no NumPy file. Leave out --graph-format (format=).")
    with parsing("a NumPy file or a sparse matrix"):
        try:
            loaded = np.load(io.BytesIO(data), allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {"": loaded}
            if {"format", "shape", "data"} <= loaded.keys():  # as scipy.sparse.save_npz writes them
                return {"": _checked(sparse.load_npz(io.BytesIO(data)))}
            return {name: np.asarray(loaded[name]) for name in loaded}
        except ValueError as error:
            if "pickle" not in str(error):
                raise
    raise ValueError(PICKLED)  # NumPy's own message would advise allowing them


def _numeric(variables: Mapping[str, object], prefix: str) -> Iterator[tuple[str, Matrix]]:
    """The arrays of numbers among MATLAB's variables, and within its structs."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}.")
        elif sparse.issparse(value) or _holds_numbers(value):
            yield prefix + name, _checked(value)


def _holds_numbers(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and value.size > 0


def _checked(matrix: Matrix) -> Matrix:
    if hasattr(matrix, "check_format"):  # SciPy would follow a damaged index out of bounds
        matrix.check_format(full_check=True)
    return matrix
