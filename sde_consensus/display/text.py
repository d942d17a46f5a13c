"""Lines and tables as text. A table fits its terminal, or else 80 columns, and no word is split."""

import io
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import TextIO

from rich.cells import cell_len

from sde_consensus.display.blocks import Block, TextTable
from sde_consensus.files.messages import printable

_WIDTH = 80
_GAP = "  "

Column = list[str]
"""The heading, and then the cells."""


def write_blocks(blocks: Iterable[Block], stream: TextIO) -> None:
    """Write the lines and tables, with an empty line around each table."""
    width = shutil.get_terminal_size().columns if stream.isatty() else _WIDTH
    follows_table = False
    for block in blocks:
        if isinstance(block, str):
            print(printable(block), file=stream)
        else:
            if not follows_table:
                print(file=stream)
            for line in _table_lines(block, width):
                print(line, file=stream)
        follows_table = not isinstance(block, str)


def as_text(blocks: Iterable[Block]) -> str:
    """The lines and tables as they are written to a file."""
    stream = io.StringIO()
    write_blocks(blocks, stream)
    return stream.getvalue().removesuffix("\n")


def _table_lines(table: TextTable, width: int) -> Iterator[str]:
    """Rich's tables would split a word to fit. These move the columns that have no room to a further table."""
    columns = [list(map(printable, column)) for column in zip_longest(table.header, *table.rows, fillvalue="")]
    for group in _groups(columns, width):
        widths = _widths(group, width)
        heading, *rows = zip(*group, strict=True)
        yield from _row_lines(heading, widths)
        yield _GAP.join("─" * each for each in widths)
        for row in rows:
            yield from _row_lines(row, widths)
        yield ""


def _groups(columns: list[Column], width: int) -> Iterator[list[Column]]:
    """As many columns at a time as fit. The first one names the rows, so it opens each group."""
    first, *rest = columns
    group = [first]
    for column in rest:
        needed = _total([_longest_word(each) for each in [*group, column]])
        if needed > width and len(group) > 1:
            yield group
            group = [first]
        group.append(column)
    yield group


def _widths(columns: list[Column], width: int) -> list[int]:
    """Each column gets its longest word. The room that is left keeps cells on one line, and then headings."""
    widths = [_longest_word(column) for column in columns]
    for first_row in (1, 0):
        wished = [max(map(cell_len, column[first_row:]), default=0) for column in columns]
        lacking = [max(0, wish - had) for wish, had in zip(wished, widths, strict=True)]
        for index in sorted(range(len(columns)), key=lacking.__getitem__):
            room = max(0, width - _total(widths))
            widths[index] += min(lacking[index], room)
    return widths


def _total(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _words(cell: str) -> list[str]:
    """A number stays with its error, as in 1.01 ± 0.02."""
    return re.split(r"(?<!±) (?!±)", cell)


def _longest_word(column: Column) -> int:
    return max((cell_len(word) for cell in column for word in _words(cell)), default=0)


def _row_lines(cells: Sequence[str], widths: list[int]) -> Iterator[str]:
    wrapped = map(_wrapped, cells, widths)
    for pieces in zip_longest(*wrapped, fillvalue=""):
        padded = [piece + " " * (width - cell_len(piece)) for piece, width in zip(pieces, widths, strict=True)]
        yield _GAP.join(padded).rstrip()


def _wrapped(cell: str, width: int) -> list[str]:
    """`textwrap` counts characters, and some take two columns."""
    first, *words = _words(cell)
    lines = [first]
    for word in words:
        longer = f"{lines[-1]} {word}"
        if cell_len(longer) <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return lines
