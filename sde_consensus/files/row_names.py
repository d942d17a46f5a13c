"""Tell the columns that only number or name a table's rows from its features."""

import re

import numpy as np

from .messages import DROP, plain, quote
from .numbers import TEXT

# What R, readr, pandas and Arrow call an index when they write it as a column, or read it back.
_WRITTEN_INDEX = re.compile(r"(?i)row[ ._]?names?|\.\.\.1|unnamed: 0(\.[0-9])*|__index_level_[0-9]+__")
# Such as id, patient_id and PassengerId, but not acid.
_ID = re.compile(r"(?i:(.*[\W_]|row)?id)|.*[a-z]I[dD]")
# In the first column these count the rows. Further on, they may well be measurements, as NO and obs are.
_COUNTER = re.compile(
    r"index|idx|level0|(row|obs|observation|record|case|sample|serial)(id|index|no|nr|num|number)?|(s|sl|sr)?no|nr|rn"
)
_FEWEST_RISING = 5  # fewer numbers often rise by chance


def is_written_index(name: str) -> bool:
    """Whether a program gave this name to the rows' names, which may then be anything."""
    return _WRITTEN_INDEX.fullmatch(name) is not None


def numbers_rows(name: str, values: np.ndarray, is_first: bool) -> bool:
    """Whether a column counts up from 0 or 1, or is named as an id and holds distinct whole numbers."""
    if not _are_whole(values):
        return False
    if _is_named_as_id(name, is_first) and len(np.unique(values)) == len(values):
        return True
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def tell_possible_id(name: str, values: np.ndarray, is_first: bool, notices: list[str]) -> None:
    """Point out a feature that may be an id, although its name or its numbers leave that open."""
    if not _are_whole(values):
        return
    rises = len(values) >= _FEWEST_RISING and np.all(np.diff(values) > 0)
    if _is_named_as_id(name, is_first) or (is_first and rises):
        notices.append(f"Column {quote(name)} is a feature. If it only numbers the rows, leave it out with {DROP}.")


def _are_whole(values: np.ndarray) -> bool:
    if values.dtype == TEXT:
        return False
    present = values[~np.isnan(values)]
    return len(present) >= 3 and bool(np.all(present == np.round(present)))


def _is_named_as_id(name: str, is_first: bool) -> bool:
    if _ID.fullmatch(name):
        return True
    is_counter = name in ("#", "№") or _COUNTER.fullmatch(plain(name)) is not None
    return is_first and is_counter
