"""Sizes past which a file is refused, so that a damaged or hostile one cannot exhaust the machine."""

BYTES = 2**30  # of a file, and of what it unpacks to
NODES = 10_000_000
DEPTH = 100  # of nested XML elements and GML lists
CELLS = 200_000_000  # rows × columns of a table or a dense matrix
COLUMNS = 100_000
SHEET_ROWS = 2**20  # Excel's own limit
LEVELS = 1_000  # distinct values in a text column that is encoded


def check(amount: int, limit: int, what: str) -> None:
    """Refuse an `amount` of `what` that is past its limit."""
    if amount > limit:
        raise ValueError(f"The limit of {limit:,} {what} is exceeded. Use a smaller file.")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a dense array that is too large, before it is allocated."""
    check(columns, COLUMNS, "columns")
    check(rows * columns, CELLS, "cells")
