"""One sheet of an .xlsx workbook."""

import io
from collections.abc import Iterator
from itertools import count, islice
from typing import TYPE_CHECKING

from . import limits
from .grid import CellGrid, gather
from .messages import listing, parsing, quote
from .numbers import cell_text, is_number

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


def read_workbook(data: bytes, wanted: str | None, notices: list[str]) -> CellGrid:
    """The cells of the sheet named `wanted`, or else of the first visible sheet that holds numbers."""
    import openpyxl  # which refuses XML entities, since defusedxml is installed

    with parsing("an .xlsx workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    tops = ((name, islice(_rows(sheet), 100)) for name, sheet in sheets.items() if sheet.sheet_state == "visible")
    tables = (name for name, top in tops if any(is_number(cell) for row in top for cell in row[1:]))
    named = (name for name in sheets if name.strip().casefold() == str(wanted).strip().casefold())
    title = next(tables, next(iter(sheets), None)) if wanted is None else next(named, None)
    if title is None:
        raise ValueError(f"No sheet is named {quote(wanted)}. Give --sheet (sheet=) one of {listing([*sheets], 20)}.")
    if wanted is None and (others := [name for name in sheets if name != title]):
        notices.append(f"Read the sheet {quote(title)}, not {listing(others)}. Choose with --sheet NAME (sheet=NAME).")
    return gather(enumerate(_rows(sheets[title]), 1), "row", notices)


def _rows(sheet: "ReadOnlyWorksheet") -> Iterator[list[str]]:
    sheet.reset_dimensions()  # programs other than Excel often state them wrongly
    values = sheet.values
    for done in count(0, 100):
        with parsing("an .xlsx workbook"):  # openpyxl parses as it goes
            block = list(islice(values, 100))
        if not block:
            return
        limits.check(done + len(block), limits.SHEET_ROWS, "rows in a sheet")
        yield from ([cell_text(cell) for cell in row] for row in block)
