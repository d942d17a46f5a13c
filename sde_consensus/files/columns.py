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
    uses = Counter(names)
    repeated = [name for name in uses if uses[name] > 1]
    if repeated:
        notices.append(f"Columns that share a name were told apart by their positions: {listing(repeated)}.")
    while len(uses) < len(names):  # a new name such as "x (2)" may be taken too
        names = [f"{name} ({j})" if uses[name] > 1 else name for j, name in enumerate(names, 1)]
        uses = Counter(names)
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
    if re.fullmatch(r"-?[1-9][0-9]{0,8}", wanted):
        position = int(wanted)
        if 0 < position <= len(names):
            return names[position - 1]
        if -len(names) <= position < 0:
            return names[position]
    choices = f"a position (1 is first, -1 last) or one of {listing(names, 20)}"
    raise ValueError(f"No column is named {quote(wanted)}. Give {option} {choices}.")


def _loosely(name: str) -> str:
    return re.sub(r"[\s_\u200b]", "", unicodedata.normalize("NFKC", name).casefold())


def usable_rows(columns: Named, text: Named, place: Place, strict: bool, drop: bool, notices: list[str]) -> np.ndarray:
    """The rows (rows,) to keep. Empty cells, unless `drop`, and `text` are refused if `strict`, and else told."""
    if not columns:
        raise ValueError("No column is left to read.")
    names = list(columns)
    missing = np.array([_is_missing(values) for values in columns.values()])  # (columns, rows)
    incomplete = missing.any(axis=0)
    first_row = int(np.argmax(incomplete))

    objections = []
    if incomplete.all():
        worst = names[np.argmax(missing.sum(axis=1))]
        objections.append(
            f"Every row has an empty cell, most often in {quote(worst)}. Leave that column out with {DROP}."
        )
    elif incomplete.any() and drop:
        rows = count(incomplete.sum(), "row")
        notices.append(f"Left out {rows} with a missing value, the first in {place(first_row)}.")
    elif incomplete.any():
        name = names[np.argmax(missing[:, first_row])]
        objections.append(
            f"Column {quote(name)} has an empty or missing value in {place(first_row)}. "
            f"Leave out the {count(incomplete.sum(), 'incomplete row')} with {switch('drop_missing')}."
        )
    if text:
        objections.append(f"{_where_text_is(text, place)} {_remedy_for_text(text)}")

    keep = np.asarray(~incomplete) if drop else np.ones_like(incomplete)
    if objections and (strict or not keep.any()):
        raise ValueError(" ".join(objections))
    notices += objections
    return keep


def _is_missing(values: np.ndarray) -> np.ndarray:
    return values == "" if values.dtype == TEXT else np.isnan(values)


def _where_text_is(columns: Named, place: Place) -> str:
    first, *others = columns
    row = int(np.argmax(columns[first] != ""))
    also = f"; there is text in {listing(others)} too" if others else ""
    return f"Column {quote(first)} holds text, such as {quote(columns[first][row])} in {place(row)}{also}."


def _remedy_for_text(columns: Named) -> str:
    """What to do about columns of text. Encoding is offered only where it gives categories."""
    for name, labels in columns.items():
        levels = set(labels.tolist()) - {""}
        unit = _common_unit(levels)
        if unit:
            return f"Remove the unit {quote(unit)} from {quote(name)}, or leave it out with {DROP}."
        if _are_too_many(len(levels), labels):
            return f"{quote(name)} has too many different values to encode. Leave it out with {DROP}."
    return f"Turn text into 0/1 columns with {switch('encode_text')}, or leave a column out with {DROP}."


def _common_unit(levels: set[str]) -> str | None:
    """The unit of labels such as "3 kg" and "4.5 kg", if they all have the same."""
    units = {re.sub(r"^[-+]?[0-9.,]*[0-9] ?(?=\D*$)", "", level) for level in levels} - {""}
    if len(levels) > 1 and len(units) == 1 and units.isdisjoint(levels):
        return units.pop()
    return None


def _are_too_many(levels: int, labels: np.ndarray) -> bool:
    """Whether so many distinct labels are no categories: they are past the limit, or every row has its own."""
    if levels > limits.LEVELS:
        return True
    return levels > 2 and levels == int(np.sum(labels != ""))


def indicators(name: str, labels: np.ndarray, notices: list[str]) -> list[tuple[str, np.ndarray]]:
    """A 0/1 column (rows,) for each label but the first, which would make them collinear with the intercept."""
    levels = _levels(labels)
    if _are_too_many(len(levels), labels):
        raise ValueError(f"Column {quote(name)} has too many different values to encode. Leave it out with {DROP}.")
    if len(levels) < 2:
        notices.append(f"Left out column {quote(name)}, which is {listing(levels) or 'empty'} in every row.")
    else:
        notices.append(f"Encoded {quote(name)} as 0/1 columns for {listing(levels[1:])}, against {quote(levels[0])}.")
    limits.check_shape(len(labels), len(levels))
    missing = labels == ""
    return [(f"{name}={level}", np.where(missing, np.nan, labels == level)) for level in levels[1:]]


def target_values(name: str, values: np.ndarray, notices: list[str]) -> tuple[np.ndarray, tuple[str, str] | None]:
    """The target (rows,) as numbers, and its two classes if it has two."""
    if values.dtype.kind == "f":
        return values, _numeric_classes(values)
    levels = _levels(values)
    if len(levels) != 2:
        raise ValueError(
            f"The target {quote(name)} has {count(len(levels), 'label')} ({listing(levels)}), "
            "but must hold numbers or two labels. Choose another with --target (target=)."
        )
    low, high = levels
    notices.append(f"In the target {quote(name)}, {quote(low)} is -1 and {quote(high)} is +1.")
    return np.where(values == high, 1.0, -1.0), (low, high)


def _numeric_classes(values: np.ndarray) -> tuple[str, str] | None:
    """The lower and the higher value as text, if there are just two."""
    low = float(values.min())
    high = float(values.max())
    if low < high and np.all((values == low) | (values == high)):
        return str(low).removesuffix(".0"), str(high).removesuffix(".0")
    return None


def _levels(labels: np.ndarray) -> list[str]:
    """The distinct labels in alphabetical order, or by size if all are numbers."""
    distinct = set(labels.tolist()) - {""}
    levels = sorted(distinct, key=lambda word: (word.casefold(), word))
    if all(map(is_number, levels)):
        levels.sort(key=lambda word: read_weights([word])[0])
    return levels
