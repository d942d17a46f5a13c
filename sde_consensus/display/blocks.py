"""The lines and tables that a result is made of, and its plain values."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias


class TextTable(NamedTuple):
    """A table of text. A row may be shorter than the header."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Block: TypeAlias = str | TextTable
"""A line or a table."""


def number(value: float | None, digits: int = 4) -> str:
    """A table cell."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.{digits}g}"


def facts(items: Mapping[str, str | float | None], heading: str) -> TextTable:
    """A table of named values, less those that are None or empty."""
    rows = []
    for name, value in items.items():
        if value is not None and value != "":
            rows.append([name, value if isinstance(value, str) else number(value)])
    return TextTable([heading, ""], rows)


def plain_values(items: Mapping[str, object]) -> dict[str, object]:
    """`items` in the types that strict JSON has, with None for a number that is not finite."""
    return {key: _plain(item) for key, item in items.items()}


def _plain(item: object) -> object:
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, Mapping):
        return plain_values(item)
    if isinstance(item, list | tuple):
        return [_plain(each) for each in item]
    if isinstance(item, float) and not math.isfinite(item):
        return None
    if isinstance(item, Path):
        return str(item)
    return item
