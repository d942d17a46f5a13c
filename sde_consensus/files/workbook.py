"""One sheet of an .xlsx workbook."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

from . import limits
from .grid import Grid, gather
from .messages import listing, parsing, quote
from .numbers import cell_text, is_number

_KIND = "an .xlsx workbook"


def read_workbook(data: bytes, wanted: str | None, notices: list[str]) -> Grid:
    """The cells of the sheet named `wanted`, or else of the first visible sheet that holds numbers."""
    import openpyxl  # which refuses XML entities, since defusedxml is installed

    with parsing(_KIND):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        title = {name.strip().casefold(): name for name in sheets}.get(str(wanted).strip().casefold())
    else:
        tables = (name for name, sheet in sheets.items() if sheet.sheet_state == "visible" and _has_numbers(sheet))
        title = next(tables, next(iter(sheets), None))
    if title is None:
        raise ValueError(f"No sheet is named {quote(wanted)}. Give --sheet (sheet=) one of {listing([*sheets], 20)}.")
    if wanted is None and (others := [name for name in sheets if name != title]):
        notices.append(f"Read the sheet {quote(title)}, not {listing(others)}. Choose with --sheet NAME (sheet=NAME).")
    return Grid(*gather(enumerate(_rows(sheets[title]), 1), notices), unit="row")


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(cell) for row in islice(_rows(sheet), 100) for cell in row[1:])


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # programs other than Excel often state them wrongly
    values, done = sheet.values, 0
    while True:
        with parsing(_KIND):  # openpyxl parses as it goes
            block = list(islice(values, 100))
        if not block:
            return
        done += len(block)
        limits.check(done, limits.SHEET_ROWS, "rows in a sheet")
        yield from ([cell_text(cell) for cell in row] for row in block)
