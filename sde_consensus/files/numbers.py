"""Turn columns of text into numbers, whichever decimal mark and digit grouping they use."""

import re
from dataclasses import dataclass

import numpy as np

from .messages import listing, quote

TEXT = np.dtypes.StringDType()
# Compared in lower case. The second set could be a category, so it counts as missing only among numbers.
_NO_VALUE = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "?"})
NO_NUMBER = _NO_VALUE | {"none", "-", "--", ".", "–", "—"}
_GROUPING = " '’\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}
_PATTERN = {
    mark: rf"[-+−]?(?:(?:[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})++|[0-9]++)(?:[{mark}][0-9]*+)?"
    rf"|[{mark}][0-9]++)(?:[eE][-+−]?[0-9]++)?"
    for mark, other in _OTHER.items()
}
_EITHER = f"(?:{_PATTERN['.']}|{_PATTERN[',']})"
_NUMBER = re.compile(_EITHER)
# These search a whole column, joined by line feeds, which is far quicker than a loop over its cells.
_NOT_A_NUMBER = re.compile(rf"^(?!{_EITHER}$).+", re.M)
_PROOF = {mark: re.compile(rf"^(?!{_PATTERN[other]}$){_PATTERN[mark]}$", re.M) for mark, other in _OTHER.items()}
_AMBIGUOUS = re.compile(r"^[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:[eE].*)?$", re.M)


@dataclass
class Column:
    """`values` (rows,) is float64, or text for a column of labels; `missing` (rows,) marks the cells with no value."""

    name: str
    values: np.ndarray
    missing: np.ndarray

    @property
    def is_text(self) -> bool:
        return self.values.dtype == TEXT


def is_number(cell: str) -> bool:
    """Whether `cell` is a finite number under either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def cell_text(value: object) -> str:
    """A cell of a spreadsheet or data frame as text that reads back to the same value."""
    text = "" if value is None else str(value).strip()
    return text + "0" if isinstance(value, float) and _AMBIGUOUS.match(text) and "e" not in text else text


def parse_columns(
    cells: dict[str, np.ndarray], lines: np.ndarray, unit: str, decimal: str | None, delimiter: str, notices: list[str]
) -> list[Column]:
    """Type each named column (rows,). `decimal` settles only what a column's own cells leave open, such as 1,234."""
    columns, undecided = {}, {}
    proven: set[str] = set()
    for name, raw in cells.items():
        if raw.dtype != TEXT:
            values = raw.astype(float)
            columns[name] = Column(name, values, np.isnan(values))
            continue
        # One line a cell; a line feed inside a cell becomes a character that is no part of any number.
        text = "\n".join(words := raw.tolist())
        if text.count("\n") >= len(words):
            text = "\n".join(word.replace("\n", "\0") for word in words)
        plain = _floats(words) if "_" not in text else None
        if plain is None and (strays := set(_NOT_A_NUMBER.findall(text))):
            if _holds_labels(name, words, strays, lines, unit):
                columns[name] = Column(name, raw, np.array([word.lower() in _NO_VALUE for word in words]))
                continue
            text = _NOT_A_NUMBER.sub("", text)
        proofs = {mark: proof[0] for mark in _OTHER if (proof := _proof(mark, text))}
        if len(proofs) == 2:
            raise ValueError(f"Column {quote(name)} mixes decimal marks: {listing([*proofs.values()])}. Use one.")
        proven |= proofs.keys()
        if not proofs and (example := _AMBIGUOUS.search(text)):
            undecided[name] = text, example
        else:
            values = _convert(text, next(iter(proofs), ".")) if plain is None else plain
            columns[name] = Column(name, values, np.isnan(values))

    for name, (text, example) in undecided.items():
        if decimal or len(proven) == 1:
            mark = decimal or next(iter(proven))
        elif not proven and "," not in text and delimiter != ";":  # semicolons hint at a locale with decimal commas
            mark = "."
        else:
            line = lines[text.count("\n", 0, example.start())]
            raise ValueError(
                f"In column {quote(name)}, {unit} {line}, the mark in {quote(example[0])} could be decimal or separate "
                "thousands. Name the decimal mark with --decimal . or --decimal , (decimal='.' or ',')."
            )
        if example[1] != mark:
            notices.append(f"In column {quote(name)}, the mark in {quote(example[0])} was taken to separate thousands.")
        values = _convert(text, mark)
        columns[name] = Column(name, values, np.isnan(values))
    if "," in proven:
        notices.append("Read commas in numbers as decimal marks.")
    return [columns[name] for name in cells]


def _proof(mark: str, text: str) -> re.Match[str] | None:
    """A cell that is a number only if `mark` is the decimal mark."""
    other = _OTHER[mark]
    if mark in text or (other in text and re.search(rf"[{other}][0-9]{{3}}[{other}]", text)):
        return _PROOF[mark].search(text)
    return None


def _floats(words: list[str]) -> np.ndarray | None:
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return None


def _convert(text: str, mark: str) -> np.ndarray:
    for separator in _OTHER[mark] + _GROUPING:
        text = text.replace(separator, "")
    return np.array([word or "nan" for word in text.replace(mark, ".").replace("−", "-").split("\n")], dtype=float)


def _holds_labels(name: str, words: list[str], strays: set[str], lines: np.ndarray, unit: str) -> bool:
    """Whether a column is text. A stray word among numbers is refused, lest a typo turn them into categories."""
    strays = {word.replace("\0", "\n") for word in strays}
    labels = {word for word in strays if word.lower() not in NO_NUMBER}
    if not labels:
        return False
    if sum(word in labels for word in words) > sum(word not in strays for word in words if word):
        return True
    row = next(row for row, word in enumerate(words) if word in labels)
    raise ValueError(
        f"Column {quote(name)} holds numbers, but {unit} {lines[row]} has {quote(words[row])}. "
        "Mend that cell, or leave the column out with --drop-column NAME (drop_columns=[NAME])."
    )


def read_weights(words: list[str]) -> np.ndarray:
    """Cells as floats, NaN where a cell is empty, no number, or open to two readings."""
    text = "\n".join(word.replace("\n", "\0") for word in words)
    if "_" not in text and (plain := _floats(words)) is not None:
        return plain
    text = _NOT_A_NUMBER.sub("", text)
    marks = [mark for mark in _OTHER if _proof(mark, text)]
    if len(marks) != 1:
        text = re.sub(r"(?m)^.*,.*$", "", text)
    return _convert(text, marks[0] if len(marks) == 1 else ".")
