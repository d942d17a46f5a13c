"""One sheet of an .xlsx workbook."""

import io
from collections.abc import Iterable, Iterator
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
    title = _first_table(sheets) if wanted is None else _find_sheet(wanted, sheets)
    if title is None:
        choices = listing(list(sheets), 20)
        raise ValueError(f"No sheet is named {quote(wanted)}. Give --sheet (sheet=) one of {choices}.")
    others = [name for name in sheets if name != title]
    if others and wanted is None:
        notices.append(f"Read the sheet {quote(title)}, not {listing(others)}. Choose with --sheet NAME (sheet=NAME).")
    return gather(enumerate(_rows(sheets[title]), 1), "row", notices)


def _first_table(sheets: dict[str, "ReadOnlyWorksheet"]) -> str | None:
    """The title of the first visible sheet that holds numbers, or else of the first of all."""
    for title, sheet in sheets.items():
        if sheet.sheet_state == "visible" and _holds_numbers(sheet):
            return title
    return next(iter(sheets), None)


def _holds_numbers(sheet: "ReadOnlyWorksheet") -> bool:
    """Whether the first rows hold a number. The first column does not count, since it may only number some notes."""
    top = islice(_rows(sheet), 100)
    return any(is_number(cell) for row in top for cell in row[1:])


def _find_sheet(wanted: str, titles: Iterable[str]) -> str | None:
    """The first title that is `wanted`, but for case and outer blanks."""
    for title in titles:
        if title.strip().casefold() == str(wanted).strip().casefold():
            return title
    return None


def _rows(sheet: "ReadOnlyWorksheet") -> Iterator[list[str]]:
    sheet.reset_dimensions()  # programs other than Excel often state them wrongly
    values = sheet.values
    for done in count(0, 100):
        with parsing("an .xlsx workbook"):  # openpyxl parses as it goes
            block = list(islice(values, 100))
        if not block:
            return
        limits.check(done + len(block), limits.SHEET_ROWS, "rows in a sheet")
        for row in block:
            yield [cell_text(cell) for cell in row]
