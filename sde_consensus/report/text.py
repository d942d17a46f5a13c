"""Results as lines and tables of text, and as plain values. A user's text is never taken for markup."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO, TypeAlias

from sde_consensus.files.messages import printable

_WIDTH = 160
"""Of a table that does not go to a terminal."""


class TextTable(NamedTuple):
    """A table of text. A row may be shorter than the header."""

    header: Sequence[str]
    rows: Iterable[Sequence[str]]


Block: TypeAlias = str | TextTable
"""A line or a table."""


def number(value: float | None, digits: int = 4) -> str:
    """A table cell."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.{digits}g}"


def write_blocks(blocks: Iterable[Block], stream: TextIO) -> None:
    """Write the lines and tables, in the width and the encoding of `stream`."""
    for block in blocks:
        if isinstance(block, str):
            print(printable(block), file=stream)
        else:
            _write_table(block, stream)


def as_text(blocks: Iterable[Block]) -> str:
    """The lines and tables as they are written to a file."""
    stream = io.StringIO()
    write_blocks(blocks, stream)
    return stream.getvalue().removesuffix("\n")


def _write_table(content: TextTable, stream: TextIO) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD)
    for name in content.header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in content.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    width = None if stream.isatty() else _WIDTH
    # In a notebook, rich would display the table itself and write nothing.
    Console(file=stream, highlight=False, width=width, force_jupyter=False).print(table)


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
