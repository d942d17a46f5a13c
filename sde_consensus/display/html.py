"""Lines and tables as HTML, in which a result shows itself in a notebook."""

import html
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from sde_consensus.display.blocks import Block, TextTable
from sde_consensus.files.messages import printable

_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


class Shown:
    """A result that a notebook shows as the lines and tables of `_blocks`."""

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        parts = [_line(block) if isinstance(block, str) else _table(block) for block in self._blocks()]
        return "\n".join([f'<div class="{_NO_MATHEMATICS}">', *parts, "</div>"])


def _line(text: str) -> str:
    return f"<p>{_escaped(text.strip())}</p>"


def _table(table: TextTable) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        filled = (cell for cell, _ in zip_longest(cells, table.header, fillvalue=""))
        inner = "".join(f'<{tag} style="text-align: left">{_escaped(cell)}</{tag}>' for cell in filled)
        return f"<tr>{inner}</tr>"

    body = [row("td", cells) for cells in table.rows]
    return "\n".join(["<table>", f"<thead>{row('th', table.header)}</thead>", "<tbody>", *body, "</tbody>", "</table>"])


def _escaped(text: str) -> str:
    # Not every viewer heeds the classes above, but none reads mathematics across elements.
    return html.escape(printable(text)).replace("$", "<span>$</span>")
