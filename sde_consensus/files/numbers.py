"""Turn columns of text into numbers, whichever decimal mark and digit grouping they use."""

import re
from collections.abc import Callable

import numpy as np

from .messages import DROP, listing, quote

Named = dict[str, np.ndarray]  # columns (rows,) by name
Place = Callable[[int], str]  # where the source has a row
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
_MEASURE = re.compile(r"[<>≤≥~(] ?[0-9]*[.,][0-9]+\)?|[0-9]*[.,][0-9]+-")  # a bound, or an accountant's negative number
_AMBIGUOUS = re.compile(r"^[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:[eE].*)?$", re.M)
_WHOLE_AS_FLOAT = re.compile(r"[0-9]{1,15}\.0+|[0-9](\.[0-9]+)?[eE]\+(0?[0-9]|1[0-4])")  # up to 15 digits are exact


def is_number(cell: str) -> bool:
    """Whether `cell` is a finite number under either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def whole(cell: str) -> str:
    """A whole number as digits, where a program wrote it as 2.0, 2.000e+00 or 1e+05. Any other cell as it is."""
    if cell.isdecimal() or not _WHOLE_AS_FLOAT.fullmatch(cell):
        return cell
    value = float(cell)
    return str(int(value)) if value.is_integer() else cell


def is_fraction(cell: str) -> bool:
    """Whether `cell` is a number, but not plainly a whole one."""
    if cell.isdecimal():  # the usual case, and quick to see
        return False
    is_whole = whole(cell.lstrip("-")).isdecimal()
    return not is_whole and is_number(cell)


def cell_text(value: object) -> str:
    """A cell of a spreadsheet or data frame as text that reads back to the same value."""
    text = "" if value is None else str(value).strip()
    return text + "0" if isinstance(value, float) and _AMBIGUOUS.match(text) and "e" not in text else text


def parse_columns(cells: Named, place: Place, decimal: str | None, delimiter: str, notices: list[str]) -> Named:
    """Each column (rows,) as floats, NaN for no value, or as labels, "" for none. `decimal` settles such as 1,234."""
    columns, undecided, proven = {}, {}, set[str]()
    for name, raw in cells.items():
        plain = _floats(words := raw.tolist()) if raw.dtype == TEXT else raw.astype(float)
        text = "" if raw.dtype != TEXT else _numbers(name, words, place, notices) if plain is None else "\n".join(words)
        if text is None:
            columns[name] = np.array(["" if word.lower() in _NO_VALUE else word for word in words], dtype=TEXT)
            continue
        proofs = {mark: proof[0] for mark in _OTHER if (proof := _proof(mark, text))}
        if len(proofs) == 2:
            raise ValueError(f"Column {quote(name)} mixes decimal marks: {listing([*proofs.values()])}. Use one.")
        proven |= proofs.keys()
        if not proofs and (example := _AMBIGUOUS.search(text)):
            undecided[name] = text, example
        columns[name] = _convert(text, next(iter(proofs), ".")) if plain is None else plain
    for name, (text, example) in undecided.items():
        is_english = not proven and "," not in text and delimiter != ";"  # semicolons hint at decimal commas
        if not (mark := decimal or (min(proven) if len(proven) == 1 else "." * is_english)):
            where = f"In column {quote(name)}, {place(text.count(chr(10), 0, example.start()))}"
            remedy = "Name the decimal mark with --decimal . or --decimal , (decimal='.' or ',')"
            raise ValueError(f"{where}, the mark in {quote(example[0])} may be decimal or for thousands. {remedy}.")
        if example[1] != mark:
            notices.append(f"In column {quote(name)}, the mark in {quote(example[0])} was taken to separate thousands.")
        columns[name] = _convert(text, mark)
    if "," in proven:
        notices.append("Read commas in numbers as decimal marks.")
    return columns


def _numbers(name: str, words: list[str], place: Place, notices: list[str]) -> str | None:
    """A column's numbers, one a line, or None for text. A stray word is refused, lest a typo make them categories."""
    if (text := "\n".join(words)).count("\n") < len(words) and not _NOT_A_NUMBER.search(text):
        return text
    text = "\n".join(cells := ["" if word.lower() in NO_NUMBER else word.replace("\n", "\0") for word in words])
    unit = next((sign for sign in "%$€£¥" if sign in text), "")
    if unit and all(unit in cell and is_number(cell.replace(unit, "", 1).strip()) for cell in cells if cell):
        notices.append(f"Read column {quote(name)} as numbers in the unit {quote(unit)}.")
        return "\n".join(cell.replace(unit, "").strip() for cell in cells)
    strays = _NOT_A_NUMBER.findall(text)
    if strays and (2 * len(strays) <= len(cells) - cells.count("") or all(map(_MEASURE.fullmatch, strays))):
        cause = f"Column {quote(name)} holds numbers, but {place(cells.index(strays[0]))} has {quote(strays[0])}"
        raise ValueError(f"{cause}. Mend that cell, or leave the column out with {DROP}.")
    return None if strays else text


def _proof(mark: str, text: str) -> re.Match[str] | None:
    """A cell that is a number only if `mark` is the decimal mark."""
    other = _OTHER[mark]
    is_possible = mark in text or (other in text and re.search(rf"[{other}][0-9]{{3}}[{other}]", text))
    return _PROOF[mark].search(text) if is_possible else None


def _floats(words: list[str]) -> np.ndarray | None:
    try:
        return None if "_" in "".join(words) else np.array(words, dtype=float)  # Python reads 1_0 as 10
    except ValueError:
        return None


def _convert(text: str, mark: str) -> np.ndarray:
    for separator in _OTHER[mark] + _GROUPING:
        text = text.replace(separator, "")
    return np.array([word or "nan" for word in text.replace(mark, ".").replace("−", "-").split("\n")], dtype=float)


def read_weights(words: list[str]) -> np.ndarray:
    """Cells as floats, NaN where a cell is empty, no number, or open to two readings."""
    if (plain := _floats(words)) is not None:
        return plain
    text = _NOT_A_NUMBER.sub("", "\n".join(word.replace("\n", "\0") for word in words))
    marks = [mark for mark in _OTHER if _proof(mark, text)]
    if len(marks) != 1:
        text = re.sub(r"(?m)^.*,.*$", "", text)
    return np.where(np.array(words) == "inf", np.inf, _convert(text, marks[0] if len(marks) == 1 else "."))
