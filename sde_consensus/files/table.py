"""Read a table of features and a target."""

import os
from collections.abc import Container, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import limits
from .columns import distinct_names, find_column, indicators, target_values, usable_rows
from .messages import DROP, listing, naming, quote
from .numbers import TEXT, Named, Place, parse_columns
from .row_names import is_written_index, numbers_rows, tell_possible_id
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
    is_frame = hasattr(source, "iloc") and hasattr(source, "columns")
    if path is None and not is_frame:
        raise ValueError(f"A table is read from a path or a pandas DataFrame, not from {type(source).__name__}.")

    notices: list[str] = []
    with naming(source if path else "The data frame"):
        raw = load_file(path, encoding, delimiter, header, sheet, notices) if path else load_frame(source, notices)
        if len(raw.lines) == 0 or not raw.names:
            raise ValueError("It has no rows or no columns.")
        raw.names = distinct_names(raw.names, notices)
        roles = _find_roles(raw, target, node_column, drop_columns, keep_columns, notices)

        cells = dict(zip(raw.names, raw.columns, strict=True))
        cells = _without(cells, roles.dropped)
        node_labels = {}
        if roles.node is not None:
            node_labels[roles.node] = _node_labels(cells.pop(roles.node))
        columns = _interpret(raw, cells, roles, decimal, notices)

        text = {}  # the features that are text and will stay so
        if not encode_text:
            text = {name: values for name, values in columns.items() if values.dtype == TEXT and name != roles.target}
        strict = roles.target is not None
        rows = usable_rows(columns | node_labels, text, raw.place, strict, drop_missing, notices)

        features: list[tuple[str, np.ndarray]] = []
        y = None
        classes = None
        for name, values in _without(columns, text).items():
            if name == roles.target:
                y, classes = target_values(name, values[rows], notices)
            elif values.dtype == TEXT:
                features += indicators(name, values[rows], notices)
            else:
                features.append((name, values[rows]))
            limits.check_shape(len(rows), len(features))

    names = [name for name, _ in features]
    vectors = [values for _, values in features]
    no_features = np.empty((rows.sum(), 0))  # gives the matrix its rows even if it has no columns
    matrix = np.column_stack([no_features, *vectors])
    if roles.target is not None and y is not None:
        names.append(roles.target)
        vectors.append(y)
    names = distinct_names(names, notices)  # an encoded name may be another column's
    nodes = None
    if roles.node is not None:
        nodes = tuple(node_labels[roles.node][rows].tolist())
    return Table(
        features=matrix,
        feature_names=tuple(names[: len(features)]),
        target=y,
        target_name=roles.target,
        classes=classes,
        nodes=nodes,
        header=tuple(name for j, name in enumerate(raw.names) if j != raw.unlisted),
        means=_means(names, vectors),
        notices=tuple(notices),
        format=raw.format,
    )


class _Roles(NamedTuple):
    """The columns that the user singled out, by their exact names."""

    target: str | None
    node: str | None
    dropped: list[str]
    kept: list[str]


def _find_roles(
    raw: Sheet,
    target: str | int | None,
    node: str | int | None,
    drop_columns: Iterable[str | int],
    keep_columns: Iterable[str | int],
    notices: list[str],
) -> _Roles:
    if target is None and raw.target is not None:
        target = raw.target
        notices.append(f"Took {quote(target)} as the target.")
    if target is not None:
        target = find_column(target, raw.names, "--target (target=)")
    if node is not None:
        node = find_column(node, raw.names, "--node-column (node_column=)")
    dropped = _find_all(drop_columns, raw.names, "--drop-column (drop_columns=)")
    kept = _find_all(keep_columns, raw.names, "--keep-column (keep_columns=)")
    for name in (target, node):
        if name is not None and (name in dropped or target == node):
            raise ValueError(f"Column {quote(name)} can be only one of the target, the node column, or dropped.")
    if dropped:
        notices.append(f"Left out, as asked: {listing(dropped)}.")
    return _Roles(target, node, dropped, kept)


def _find_all(wanted: Iterable[str | int], names: list[str], option: str) -> list[str]:
    if isinstance(wanted, str | int):
        wanted = [wanted]
    return [find_column(name, names, option) for name in wanted]


def _without(columns: Named, names: Container[str | None]) -> Named:
    return {name: values for name, values in columns.items() if name not in names}


def _node_labels(cells: np.ndarray) -> np.ndarray:
    """Labels stay as they are written: "007" is not 7, and "NA" may be Namibia."""
    if cells.dtype == TEXT:
        return np.asarray(cells, dtype=TEXT)
    words = [str(number).removesuffix(".0").replace("nan", "") for number in cells.tolist()]
    return np.array(words, dtype=TEXT)


def _interpret(raw: Sheet, cells: Named, roles: _Roles, decimal: str | None, notices: list[str]) -> Named:
    """The columns as numbers or labels, without those that only number or name the rows."""
    wanted = (roles.target, *roles.kept)
    index = [name for j, name in enumerate(raw.names) if j < raw.index or is_written_index(name)]
    idle = [name for name in index if name in cells and name not in wanted]
    to_parse = _without(cells, idle + _categories(raw, roles.target))
    columns = cells | parse_columns(to_parse, raw.place, decimal, raw.delimiter, notices)

    first = next((name for name in raw.names if name not in index), None)
    for name in _without(to_parse, wanted):
        if numbers_rows(name, columns[name], name == first):
            idle.append(name)
        else:
            tell_possible_id(name, columns[name], name == first, notices)
    for name in idle:
        notices.append(
            f"Left out column {quote(name)}, which only numbers or names the rows. "
            "Keep it with --keep-column NAME (keep_columns=[NAME])."
        )
    for name, values in columns.items():
        if values.dtype != TEXT:
            _check_size(name, values, raw.place)
    return _without(columns, idle)


def _categories(raw: Sheet, target: str | None) -> list[str]:
    """The columns that stay labels. A target of two classes keeps its numbers, as it does from any other source."""
    names = []
    for j in raw.categories:
        name = raw.names[j]
        if name != target or len(set(raw.columns[j]) - {""}) > 2:
            names.append(name)
    return names


def _check_size(name: str, values: np.ndarray, place: Place) -> None:
    too_large = np.abs(values) > 1e150  # squares would overflow
    if too_large.any():
        row = int(np.argmax(too_large))
        raise ValueError(
            f"Column {quote(name)} has {values[row]:g} in {place(row)}, which is too large to compute with. "
            f"Mend that cell, or leave the column out with {DROP}."
        )


def _means(names: list[str], vectors: list[np.ndarray]) -> dict[str, float]:
    """The mean of each column that has any value."""
    means = {}
    for name, values in zip(names, vectors, strict=True):
        if not np.isnan(values).all():
            means[name] = float(np.nanmean(values))
    return means
