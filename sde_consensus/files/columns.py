"""Name a table's columns, find the ones that the user means, and deal with those that cannot be fitted as they are."""

import re
import unicodedata
from collections import Counter

import numpy as np

from . import limits
from .messages import DROP, count, listing, quote, switch
from .numbers import TEXT, Named, Place, is_number, read_weights


def distinct_names(names: list[str], notices: list[str]) -> list[str]:
    """A name of its own for every column, using its position if it has none or shares one."""
    names = [" ".join(name.split()) or f"column {j}" for j, name in enumerate(names, 1)]
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        notices.append(f"Columns that share a name were told apart by their positions: {listing(repeated)}.")
    while len(uses := Counter(names)) < len(names):
        names = [f"{name} ({j})" if uses[name] > 1 else name for j, name in enumerate(names, 1)]
    return names


def find_column(wanted: str | int, names: list[str], option: str) -> str:
    """The column with this name; failing that, one alike but for case and spacing; failing that, in this position."""
    wanted = str(wanted)
    if wanted in names:
        return wanted
    alike = [name for name in names if _loosely(name) == _loosely(wanted)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise ValueError(f"{quote(wanted)} could mean {listing(alike)}. Give {option} the exact name.")
    if re.fullmatch(r"-?[1-9][0-9]{0,8}", wanted) and abs(position := int(wanted)) <= len(names):
        return names[position - 1 if position > 0 else position]
    choices = f"a position (1 is first, -1 last) or one of {listing(names, 20)}"
    raise ValueError(f"No column is named {quote(wanted)}. Give {option} {choices}.")


def _loosely(name: str) -> str:
    return re.sub(r"[\s_\u200b]", "", unicodedata.normalize("NFKC", name).casefold())


def numbers_rows(name: str, values: np.ndarray) -> bool:
    """Whether a column counts up from 0 or 1, or is named as an id and holds distinct whole numbers."""
    if values.dtype == TEXT or len(values) < 3 or not np.all(values == np.round(values)):
        return False
    if _loosely(name) in ("id", "rowid"):
        return len(np.unique(values)) == len(values)
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def usable_rows(columns: Named, text: Named, place: Place, strict: bool, drop: bool, notices: list[str]) -> np.ndarray:
    """The rows (rows,) to keep. Empty cells, unless `drop`, and `text` are refused if `strict`, and else told."""
    if not columns:
        raise ValueError("No column is left to read.")
    missing = np.array([values == "" if values.dtype == TEXT else np.isnan(values) for values in columns.values()])
    gaps, objections = missing.any(axis=0), [_text_message(text, place)] if text else []
    row, rows = int(np.argmax(gaps)), count(gaps.sum(), "incomplete row")
    first, worst = (quote([*columns][np.argmax(score)]) for score in (missing[:, row], missing.sum(axis=1)))
    if gaps.all():
        objections.insert(0, f"Every row has an empty cell, most often in {worst}. Leave that column out with {DROP}.")
    elif gaps.any() and not drop:
        cause = f"Column {first} has an empty or missing value in {place(row)}"
        objections.insert(0, f"{cause}. Leave out the {rows} with {switch('drop_missing')}.")
    elif gaps.any():
        notices.append(f"Left out {count(gaps.sum(), 'row')} with a missing value, the first in {place(row)}.")
    if objections and (strict or (drop and gaps.all())):
        raise ValueError(" ".join(objections))
    notices += objections
    return np.asarray(~(gaps & drop))


def _text_message(columns: Named, place: Place) -> str:
    """Which columns hold text, and what to do about them. Encoding is offered only where it gives categories."""
    first, *others = columns
    row = int(np.argmax(columns[first] != ""))
    also = f"; there is text in {listing(others)} too" if others else ""
    message = f"Column {quote(first)} holds text, such as {quote(columns[first][row])} in {place(row)}{also}."
    for name, values in columns.items():
        levels = {*values.tolist()} - {""}
        units = {re.sub(r"^[-+]?[0-9.,]*[0-9] ?(?=\D*$)", "", level) for level in levels} - {""}
        if len(units) == 1 and not units & levels and len(levels) > 1:
            return f"{message} Remove the unit {quote(*units)} from {quote(name)}, or leave it out with {DROP}."
        if len(levels) > limits.LEVELS or len(levels) == np.sum(values != "") > 2:
            return f"{message} {quote(name)} has too many different values to encode. Leave it out with {DROP}."
    return f"{message} Turn text into 0/1 columns with {switch('encode_text')}, or leave a column out with {DROP}."


def indicators(name: str, labels: np.ndarray, notices: list[str]) -> list[tuple[str, np.ndarray]]:
    """A 0/1 column (rows,) for each label but the first, which would make them collinear with the intercept."""
    levels = _levels(labels)
    if len(levels) > limits.LEVELS or len(levels) == np.sum(labels != "") > 2:
        raise ValueError(f"Column {quote(name)} has too many different values to encode. Leave it out with {DROP}.")
    if len(levels) < 2:
        notices.append(f"Left out column {quote(name)}, which is {listing(levels) or 'empty'} in every row.")
    else:
        notices.append(f"Encoded {quote(name)} as 0/1 columns for {listing(levels[1:])}, against {quote(levels[0])}.")
    limits.check_shape(len(labels), len(levels))
    return [(f"{name}={level}", np.where(labels == "", np.nan, labels == level)) for level in levels[1:]]


def target_values(name: str, values: np.ndarray, notices: list[str]) -> tuple[np.ndarray, tuple[str, str] | None]:
    """The target (rows,) as numbers, and its two classes if it has two."""
    if values.dtype.kind == "f":
        low, high = float(values.min()), float(values.max())
        two = low < high and np.all((values == low) | (values == high))
        return values, (str(low).removesuffix(".0"), str(high).removesuffix(".0")) if two else None
    if len(levels := _levels(values)) != 2:
        cause = f"The target {quote(name)} has {count(len(levels), 'label')} ({listing(levels)})"
        raise ValueError(f"{cause}, but must hold numbers or two labels. Choose another with --target (target=).")
    notices.append(f"In the target {quote(name)}, {quote(levels[0])} is -1 and {quote(levels[1])} is +1.")
    return np.where(values == levels[1], 1.0, -1.0), (levels[0], levels[1])


def _levels(labels: np.ndarray) -> list[str]:
    """The distinct labels in alphabetical order, or by size if all are numbers."""
    levels = sorted({*labels.tolist()} - {""}, key=lambda word: (word.casefold(), word))
    return sorted(levels, key=lambda word: read_weights([word])[0]) if all(map(is_number, levels)) else levels
