"""Read a table of features and a target."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .columns import (
    DROP,
    check_range,
    distinct_names,
    find_column,
    indicators,
    missing_message,
    numbers_rows,
    target_values,
    text_message,
)
from .messages import count, listing, naming, quote
from .numbers import TEXT, Column, parse_columns
from .sheets import Sheet, load_file, load_frame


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
        header: the names of the source's columns, kept or not. LIBSVM's label is not among them.
        means: the mean of each feature and of the target, by name.
        notices: sentences that say what was left out, encoded or assumed.
        format: "csv", "tsv", "whitespace", "libsvm", "xlsx", "npy", "npz" or "dataframe".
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
    source: str | os.PathLike[str] | Any,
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
    """Read a file (CSV, TSV, whitespace, LIBSVM, xlsx, npy, npz) or a pandas data frame.

    A column is given by its name, in any case and spacing, or by its position: 1 is the first and -1 the last.

    Args:
        target: the column to predict. With none, the table is only described: text columns and empty cells then give
            notices, where they would give errors.
        node_column: the column that names each row's node.
        drop_missing: leave out rows that have an empty cell.
        drop_columns: columns to leave out.
        keep_columns: columns to keep although they seem only to number the rows.
        encode_text: turn each text column into 0/1 columns.
        encoding, delimiter, decimal, header, sheet: settle what the file leaves open; None detects it.

    Raises:
        ValueError: with the cause and the remedy, if the table is damaged or ambiguous.
        OSError: if the file cannot be opened.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal (decimal=) must be '.' or ',', not {quote(decimal)}.")
    is_path = isinstance(source, str | os.PathLike)
    if not (is_path or (hasattr(source, "iloc") and hasattr(source, "columns"))):
        raise ValueError(f"A table is read from a path or a pandas DataFrame, not from {type(source).__name__}.")
    notices: list[str] = []
    with naming(source if is_path else "The data frame"):
        raw = (
            load_file(Path(source), encoding, delimiter, header, sheet, notices)
            if is_path
            else load_frame(source, notices)
        )
        if not (len(raw.lines) and raw.names):
            raise ValueError("It has no rows or no columns.")
        raw.names = names = distinct_names(raw.names, notices)
        if target is not None:
            target = find_column(target, names, "--target (target=)")
        elif (target := raw.target) is not None:
            notices.append(f"Took {quote(target)} as the target.")
        node = None if node_column is None else find_column(node_column, names, "--node-column (node_column=)")
        dropped = _find_all(drop_columns, names, "--drop-column (drop_columns=)")
        kept = _find_all(keep_columns, names, "--keep-column (keep_columns=)")
        for name in (target, node):
            if name is not None and (name in dropped or target == node):
                raise ValueError(f"Column {quote(name)} can be only one of the target, the node column, or dropped.")
        if dropped:
            notices.append(f"Left out, as asked: {listing(dropped)}.")

        cells = {name: column for name, column in zip(names, raw.columns, strict=True) if name not in dropped}
        labels = None if node is None else _node_labels(node, cells.pop(node))
        columns = []
        for column in parse_columns(cells, raw.lines, raw.unit, decimal, raw.delimiter, notices):
            check_range(column, raw)
            if column.name != target and column.name not in kept and numbers_rows(column):
                notices.append(
                    f"Left out column {quote(column.name)}, which only numbers the rows. "
                    "Keep it with --keep-column NAME (keep_columns=[NAME])."
                )
            else:
                columns.append(column)
        return _assemble(raw, columns, target, labels, drop_missing, encode_text, notices)


def _find_all(wanted: Iterable[str | int], names: list[str], option: str) -> list[str]:
    return [find_column(name, names, option) for name in ([wanted] if isinstance(wanted, str | int) else wanted)]


def _node_labels(name: str, cells: np.ndarray) -> Column:
    """Labels stay as they are written: "007" is not 7, and "NA" may be Namibia."""
    if cells.dtype != TEXT:
        cells = np.array([str(cell).removesuffix(".0").replace("nan", "") for cell in cells.tolist()], dtype=TEXT)
    return Column(name, cells, cells == "")


def _assemble(
    raw: Sheet,
    columns: list[Column],
    target: str | None,
    labels: Column | None,
    drop_missing: bool,
    encode_text: bool,
    notices: list[str],
) -> Table:
    """Deal with empty cells and text, and put the table together."""
    objections = []
    checked = columns + ([labels] if labels else [])
    if not checked:
        raise ValueError("No column is left to read.")
    gaps = np.logical_or.reduce([column.missing for column in checked])
    rows = ~gaps if drop_missing else np.ones_like(gaps)
    if gaps.any() and not drop_missing:
        objections.append(missing_message(checked, gaps, raw))
    elif gaps.all():
        worst = max(checked, key=lambda column: column.missing.sum()).name
        raise ValueError(
            f"Every row has an empty cell, most often in {quote(worst)}. Leave that column out with {DROP}."
        )
    elif gaps.any():
        first = f"{raw.unit} {raw.lines[np.argmax(gaps)]}"
        notices.append(f"Left out {count(gaps.sum(), 'row')} with an empty or missing value, the first in {first}.")
    if not encode_text and (text := [column for column in columns if column.is_text and column.name != target]):
        objections.append(text_message(text, raw))
    if objections and target is not None:
        raise ValueError(" ".join(objections))
    notices += objections

    features: list[tuple[str, np.ndarray]] = []
    values, classes = None, None
    for column in columns:
        if column.name == target:
            values, classes = target_values(column.name, column.values[rows], notices)
        elif not column.is_text:
            features.append((column.name, column.values[rows]))
        elif encode_text:
            present = ~column.missing[rows]
            for name, indicator in indicators(column.name, column.values[rows][present], notices).items():
                limits.check_shape(len(present), len(features) + 1)
                features.append((name, np.full(len(present), np.nan)))
                features[-1][1][present] = indicator
    named = features + ([(target, values)] if target is not None and values is not None else [])
    names = distinct_names([name for name, _ in named], notices)  # an encoded name may be another column's
    return Table(
        features=np.column_stack([np.empty((rows.sum(), 0)), *(feature for _, feature in features)]),
        feature_names=tuple(names[: len(features)]),
        target=values,
        target_name=target,
        classes=classes,
        nodes=None if labels is None else tuple(labels.values[rows].tolist()),
        header=tuple(raw.names[:-1] if raw.format == "libsvm" else raw.names),
        means={name: float(np.nanmean(v)) for name, (_, v) in zip(names, named, strict=True) if not np.isnan(v).all()},
        notices=tuple(notices),
        format=raw.format,
    )
