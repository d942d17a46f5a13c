"""Build pandas tables from plain columns. Import this inside `to_frame`, so that pandas loads only when needed."""

from collections.abc import Iterable, Mapping
from numbers import Real

import pandas as pd


def from_columns(columns: Iterable[tuple[str, object]]) -> pd.DataFrame:
    """A table of named columns. A user's name that is already taken gains an underscore, so that none is lost."""
    unique: dict[str, object] = {}
    for name, values in columns:
        while name in unique:
            name += "_"
        unique[name] = values
    return pd.DataFrame(unique)


def labelled(labels: Mapping[str, object], table: pd.DataFrame) -> pd.DataFrame:
    """`table`, after a constant column for each label."""
    constants = [(name, _cell(label)) for name, label in labels.items()]
    return from_columns([*constants, *table.items()])


def _cell(label: object) -> object:
    """A label that is no number becomes text. pandas would spread a list, for one, over the rows."""
    if label is None or isinstance(label, Real | str):
        return label
    return repr(label)


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables one below the other."""
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, ignore_index=True)


def stacked_by(label: str, groups: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    """The columns of each group, one group below the other, after the column `label` with the group's name."""
    tables = [labelled({label: name}, pd.DataFrame(columns)) for name, columns in groups.items()]
    return stacked(tables)
