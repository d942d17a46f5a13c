"""Name a table's columns, find the ones that the user means, and deal with those that cannot be fitted as they are."""

import re
import unicodedata
from collections import Counter

import numpy as np

from . import limits
from .messages import count, listing, quote, switch
from .numbers import Column
from .sheets import Sheet

DROP = "--drop-column NAME (drop_columns=[NAME])"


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
    raise ValueError(
        f"No column is named {quote(wanted)}. Give {option} a position (1 is first, -1 last) or one of "
        f"{listing(names, 20)}."
    )


def _loosely(name: str) -> str:
    return re.sub(r"[\s_\u200b]", "", unicodedata.normalize("NFKC", name).casefold())


def numbers_rows(column: Column) -> bool:
    """Whether a column counts up from 0 or 1, or is named as an id and holds distinct whole numbers."""
    values = column.values
    if column.is_text or len(values) < 3 or not np.all(values == np.round(values)):
        return False
    if _loosely(column.name) in ("id", "rowid", "unnamed:0"):
        return len(np.unique(values)) == len(values)
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def check_range(column: Column, sheet: Sheet) -> None:
    """Refuse infinities, and values whose squares would overflow."""
    if not column.is_text:
        for row in np.flatnonzero(np.abs(column.values) > 1e150)[:1]:
            raise ValueError(
                f"Column {quote(column.name)} has {column.values[row]:g} in {sheet.unit} {sheet.lines[row]}, which is "
                f"too large to compute with. Mend that cell, or leave the column out with {DROP}."
            )


def missing_message(columns: list[Column], gaps: np.ndarray, sheet: Sheet) -> str:
    """Where the first empty cell is, and what to do about the rows (rows,) that `gaps` marks."""
    for column in columns:
        if column.missing.all():
            return f"Column {quote(column.name)} has no values. Leave it out with {DROP}."
    row = int(np.argmax(gaps))
    name = next(column.name for column in columns if column.missing[row])
    return (
        f"Column {quote(name)} has an empty or missing value in {sheet.unit} {sheet.lines[row]}. "
        f"Leave out the {count(gaps.sum(), 'incomplete row')} with {switch('drop_missing')}."
    )


def text_message(columns: list[Column], sheet: Sheet) -> str:
    """Which columns hold text, and what to do about them."""
    first, *others = columns
    row = int(np.argmax(~first.missing))
    also = f"; there is text in {listing([column.name for column in others])} too" if others else ""
    return (
        f"Column {quote(first.name)} holds text, such as {quote(first.values[row])} in {sheet.unit} {sheet.lines[row]}"
        f"{also}. Turn text into 0/1 columns with {switch('encode_text')}, or leave a column out with {DROP}."
    )


def indicators(name: str, labels: np.ndarray, notices: list[str]) -> dict[str, np.ndarray]:
    """A 0/1 column (rows,) for each label but the first, which would make them collinear with the intercept."""
    levels, codes = _factorise(labels)
    if len(levels) > limits.LEVELS or len(levels) == len(labels) > 2:
        raise ValueError(
            f"Column {quote(name)} has {len(levels):,} different values, too many to encode. Leave it out with {DROP}."
        )
    if len(levels) == 1:
        notices.append(f"Left out column {quote(name)}, which is {quote(levels[0])} in every row.")
    else:
        notices.append(f"Encoded {quote(name)} as 0/1 columns for {listing(levels[1:])}, against {quote(levels[0])}.")
    limits.check_shape(len(labels), len(levels))
    return {f"{name}={level}": codes == code for code, level in enumerate(levels) if code}


def target_values(name: str, values: np.ndarray, notices: list[str]) -> tuple[np.ndarray, tuple[str, str] | None]:
    """The target (rows,) as numbers, and its two classes if it has two."""
    if values.dtype.kind == "f":
        low, high = float(values.min()), float(values.max())
        two = low < high and np.all((values == low) | (values == high))
        return values, (str(low).removesuffix(".0"), str(high).removesuffix(".0")) if two else None
    levels, codes = _factorise(values)
    if len(levels) != 2:
        raise ValueError(
            f"The target {quote(name)} holds text with {count(len(levels), 'label')} ({listing(levels)}), but must "
            "hold numbers or exactly two labels. Choose another with --target NAME (target=NAME)."
        )
    notices.append(f"In the target {quote(name)}, {quote(levels[0])} is -1 and {quote(levels[1])} is +1.")
    return 2.0 * codes - 1, (levels[0], levels[1])


def _factorise(labels: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct labels in alphabetical order, and each row's index among them."""
    words = labels.tolist()
    index = {word: i for i, word in enumerate(sorted(set(words), key=lambda word: (word.casefold(), word)))}
    return list(index), np.array([index[word] for word in words])
