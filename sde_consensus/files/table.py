"""Read a table of features and a target."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from . import limits
from .columns import distinct_names, find_column, indicators, numbers_rows, target_values, usable_rows
from .messages import DROP, listing, naming, quote
from .numbers import TEXT, Named, parse_columns
from .sheets import Sheet, load_file, load_frame

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table as numbers, and how it was read.

    Attributes:
        features: (rows, k) float64. It can hold NaN only if there is no target.
        feature_names: the k features' names.
        target: (rows,) float64, or None if none was named and the format has none.
        target_name: its name.
        classes: for a target with two values, the lower and the higher. Text labels became −1 and +1; numbers did not.
        nodes: each row's node label, if a node column was named.
        header: the names of the source's columns, kept or not. LIBSVM's label and R's row names are not among them.
        means: the mean of each feature and of the target, by name.
        notices: sentences that say what was left out, encoded or assumed.
        format: "csv", "tsv", "whitespace", "libsvm", "xlsx", "npy", "npz", "mat" or "dataframe".
    """

    features: np.ndarray
    feature_names: tuple[str, ...]
    target: np.ndarray | None
    target_name: str | None
    classes: tuple[str, str] | None
    nodes: tuple[str, ...] | None
    header: tuple[str, ...]
    means: dict[str, float]
    notices: tuple[str, ...]
    format: str

    @property
    def rows(self) -> int:
        """The number of rows kept."""
        return len(self.features)

    @property
    def columns(self) -> int:
        """The number of columns in the source, kept or not."""
        return len(self.header)

    def __repr__(self) -> str:
        return f"Table(rows={self.rows}, features={len(self.feature_names)}, target={self.target_name!r})"


def read_table(
    source: "str | os.PathLike[str] | DataFrame",
    *,
    target: str | int | None = None,
    node_column: str | int | None = None,
    drop_missing: bool = False,
    drop_columns: Iterable[str | int] = (),
    keep_columns: Iterable[str | int] = (),
    encode_text: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a file (CSV, TSV, whitespace, LIBSVM, xlsx, npy, npz, mat) or a pandas data frame.

    A column is given by its name, in any case and spacing, or by its position: 1 is the first and -1 the last.

    Args:
        target: the column to predict. With none, the table is only described: text columns and empty cells then give
            notices, where they would give errors.
        node_column: the column that names each row's node.
        drop_missing: leave out rows that have an empty cell.
        drop_columns: columns to leave out.
        keep_columns: columns to keep although they seem only to number or name the rows.
        encode_text: turn each text column into 0/1 columns.
        encoding, delimiter, decimal, header, sheet: settle what the file leaves open; None detects it.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal (decimal=) must be '.' or ',', not {quote(decimal)}.")
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if not (path or (hasattr(source, "iloc") and hasattr(source, "columns"))):
        raise ValueError(f"A table is read from a path or a pandas DataFrame, not from {type(source).__name__}.")
    notices: list[str] = []
    with naming(source if path else "The data frame"):
        raw = load_file(path, encoding, delimiter, header, sheet, notices) if path else load_frame(source, notices)
        if not (len(raw.lines) and raw.names):
            raise ValueError("It has no rows or no columns.")
        raw.names = distinct_names(raw.names, notices)
        if target is None and raw.target is not None:
            notices.append(f"Took {quote(target := raw.target)} as the target.")
        target = None if target is None else find_column(target, raw.names, "--target (target=)")
        node = None if node_column is None else find_column(node_column, raw.names, "--node-column (node_column=)")
        dropped = _find_all(drop_columns, raw.names, "--drop-column (drop_columns=)")
        kept = _find_all(keep_columns, raw.names, "--keep-column (keep_columns=)")
        for name in (target, node):
            if name is not None and (name in dropped or target == node):
                raise ValueError(f"Column {quote(name)} can be only one of the target, the node column, or dropped.")
        if dropped:
            notices.append(f"Left out, as asked: {listing(dropped)}.")
        cells = {name: values for name, values in zip(raw.names, raw.columns, strict=True) if name not in dropped}
        labels = {} if node is None else {node: _node_labels(cells.pop(node))}
        columns = _typed(raw, cells, target, kept, decimal, notices)
        text = {name: v for name, v in columns.items() if v.dtype == TEXT and name != target and not encode_text}
        rows = usable_rows(columns | labels, text, raw.place, target is not None, drop_missing, notices)

        features, values, classes = list[tuple[str, np.ndarray]](), None, None
        for name, cell in columns.items():
            if name == target:
                values, classes = target_values(name, cell[rows], notices)
            elif cell.dtype != TEXT or encode_text:
                features += indicators(name, cell[rows], notices) if cell.dtype == TEXT else [(name, cell[rows])]
                limits.check_shape(len(rows), len(features))
    named = features + ([(target, values)] if target is not None and values is not None else [])
    names = distinct_names([name for name, _ in named], notices)  # an encoded name may be another column's
    return Table(
        features=np.column_stack([np.empty((rows.sum(), 0)), *(feature for _, feature in features)]),
        feature_names=tuple(names[: len(features)]),
        target=values,
        target_name=target,
        classes=classes,
        nodes=None if node is None else tuple(labels[node][rows].tolist()),
        header=tuple(name for j, name in enumerate(raw.names) if j != raw.unlisted),
        means={name: float(np.nanmean(v)) for name, (_, v) in zip(names, named, strict=True) if not np.isnan(v).all()},
        notices=tuple(notices),
        format=raw.format,
    )


def _find_all(wanted: Iterable[str | int], names: list[str], option: str) -> list[str]:
    return [find_column(name, names, option) for name in ([wanted] if isinstance(wanted, str | int) else wanted)]


def _node_labels(cells: np.ndarray) -> np.ndarray:
    """Labels stay as they are written: "007" is not 7, and "NA" may be Namibia."""
    words = cells if cells.dtype == TEXT else [str(v).removesuffix(".0").replace("nan", "") for v in cells.tolist()]
    return np.asarray(words, dtype=TEXT)


def _typed(raw: Sheet, cells: Named, y: str | None, kept: list[str], decimal: str | None, notices: list[str]) -> Named:
    """The columns as numbers or labels, without those that only number or name the rows. `y` is the target."""
    idle = [name for name in raw.names[: raw.index] if name in cells and name not in (y, *kept)]
    # A target of two classes keeps its numbers, as it does from any other source.
    labels = [raw.names[j] for j in raw.categories if raw.names[j] != y or len({*raw.columns[j]} - {""}) > 2]
    open_cells = {name: values for name, values in cells.items() if name not in idle + labels}
    cells = cells | parse_columns(open_cells, raw.place, decimal, raw.delimiter, notices)
    idle += [name for name in open_cells if name not in (y, *kept) and numbers_rows(name, cells[name])]
    for name in idle:
        keep = "Keep it with --keep-column NAME (keep_columns=[NAME])"
        notices.append(f"Left out column {quote(name)}, which only numbers or names the rows. {keep}.")
    for name, values in cells.items():
        for row in () if values.dtype == TEXT else np.flatnonzero(np.abs(values) > 1e150)[:1]:  # squares overflow
            cause = f"Column {quote(name)} has {values[row]:g} in {raw.place(row)}, which is too large to compute with"
            raise ValueError(f"{cause}. Mend that cell, or leave the column out with {DROP}.")
    return {name: values for name, values in cells.items() if name not in idle}
