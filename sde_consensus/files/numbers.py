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


def _pattern(mark: str) -> str:
    """The regular expression of a number whose decimal mark is `mark`."""
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]}{_GROUPING}][0-9]{{3}})++"  # 12,345,678
    from_digit = f"(?:{grouped}|[0-9]++)(?:[{mark}][0-9]*+)?"  # 12 or 12. or 12.5
    from_mark = f"[{mark}][0-9]++"  # .5
    exponent = "[eE][-+−]?[0-9]++"
    return f"[-+−]?(?:{from_digit}|{from_mark})(?:{exponent})?"


_EITHER = f"(?:{_pattern('.')}|{_pattern(',')})"
_NUMBER = re.compile(_EITHER)
_MEASURE = re.compile(r"[<>≤≥~(] ?[0-9]*[.,][0-9]+\)?|[0-9]*[.,][0-9]+-")  # a bound, or an accountant's negative number
_WHOLE_AS_FLOAT = re.compile(r"[0-9]{1,15}\.0+|[0-9](\.[0-9]+)?[eE]\+(0?[0-9]|1[0-4])")  # up to 15 digits are exact

# These search a whole column, joined by line feeds, which is far quicker than a loop over its cells.
_NOT_A_NUMBER = re.compile(rf"^(?!{_EITHER}$).+", re.M)
_PROOF = {mark: re.compile(rf"^(?!{_pattern(other)}$){_pattern(mark)}$", re.M) for mark, other in _OTHER.items()}
_AMBIGUOUS = re.compile(r"^[-+−]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}(?:[eE].*)?$", re.M)  # such as 1,234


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
    if value is None:
        return ""
    text = str(value).strip()
    if isinstance(value, float) and _AMBIGUOUS.match(text) and "e" not in text:
        return text + "0"  # the point in 1.234 could separate thousands, but not that in 1.2340
    return text


def parse_columns(cells: Named, place: Place, decimal: str | None, delimiter: str, notices: list[str]) -> Named:
    """Each column (rows,) as floats, NaN for no value, or as labels, "" for none. `decimal` settles such as 1,234."""
    columns = {}
    proven: set[str] = set()  # the decimal marks that some cell leaves no doubt of
    undecided = {}  # for each column that proves no mark but needs one, a cell that does
    for name, raw in cells.items():
        if raw.dtype != TEXT:
            columns[name] = raw.astype(float)
            continue
        words = raw.tolist()
        values = _floats(words)
        text = _numbers(name, words, place, notices) if values is None else "\n".join(words)
        if text is None:
            columns[name] = _labels(words)
            continue

        mark = _proven_mark(name, text)
        if mark:
            proven.add(mark)
        elif example := _AMBIGUOUS.search(text):
            undecided[name] = example
        if values is None:
            values = _convert(text, mark or ".")
        columns[name] = values

    # The other columns may have settled what these leave open.
    for name, example in undecided.items():
        text = example.string
        mark = decimal or _likely_mark(text, proven, delimiter)
        if mark is None:
            row = text.count("\n", 0, example.start())
            raise ValueError(
                f"In column {quote(name)}, {place(row)}, the mark in {quote(example[0])} may be decimal or for "
                "thousands. Name the decimal mark with --decimal . or --decimal , (decimal='.' or ',')."
            )
        if example["mark"] != mark:
            notices.append(f"In column {quote(name)}, the mark in {quote(example[0])} was taken to separate thousands.")
        columns[name] = _convert(text, mark)
    if "," in proven:
        notices.append("Read commas in numbers as decimal marks.")
    return columns


def _labels(words: list[str]) -> np.ndarray:
    return np.array(["" if word.lower() in _NO_VALUE else word for word in words], dtype=TEXT)


def _numbers(name: str, words: list[str], place: Place, notices: list[str]) -> str | None:
    """A column's numbers, one a line, or None for text. A stray word is refused, lest a typo make them categories."""
    text = "\n".join(words)
    is_one_a_line = text.count("\n") < len(words)
    if is_one_a_line and not _NOT_A_NUMBER.search(text):
        return text

    # A line break within a cell becomes a null, so that line k stays row k.
    cells = ["" if word.lower() in NO_NUMBER else word.replace("\n", "\0") for word in words]
    text = "\n".join(cells)

    unit = next((sign for sign in "%$€£¥" if sign in text), None)
    if unit and all(_is_amount(cell, unit) for cell in cells if cell):
        notices.append(f"Read column {quote(name)} as numbers in the unit {quote(unit)}.")
        return "\n".join(cell.replace(unit, "").strip() for cell in cells)

    strays = _NOT_A_NUMBER.findall(text)
    if not strays:
        return text
    filled = len(cells) - cells.count("")
    is_mostly_numbers = 2 * len(strays) <= filled
    if is_mostly_numbers or all(map(_MEASURE.fullmatch, strays)):
        row = cells.index(strays[0])
        raise ValueError(
            f"Column {quote(name)} holds numbers, but {place(row)} has {quote(strays[0])}. "
            f"Mend that cell, or leave the column out with {DROP}."
        )
    return None


def _is_amount(cell: str, unit: str) -> bool:
    return unit in cell and is_number(cell.replace(unit, "", 1).strip())


def _proofs(text: str) -> dict[str, str]:
    """For each decimal mark that `text` proves, a cell that is a number only under that mark."""
    proofs = {}
    for mark, other in _OTHER.items():
        # The full search is slow. A proof holds the mark itself, or the other one twice, as 1,234,567 does.
        is_possible = mark in text or (other in text and re.search(rf"[{other}][0-9]{{3}}[{other}]", text))
        proof = _PROOF[mark].search(text) if is_possible else None
        if proof:
            proofs[mark] = proof[0]
    return proofs


def _proven_mark(name: str, text: str) -> str | None:
    """The decimal mark of a column, if one of its cells proves it."""
    proofs = _proofs(text)
    if len(proofs) == 2:
        raise ValueError(f"Column {quote(name)} mixes decimal marks: {listing(list(proofs.values()))}. Use one.")
    return next(iter(proofs), None)


def _likely_mark(text: str, proven: set[str], delimiter: str) -> str | None:
    """The decimal mark of a column that proves none: that of the others, or a point if nothing speaks against it."""
    if len(proven) == 1:
        return next(iter(proven))
    if not proven and "," not in text and delimiter != ";":  # semicolons hint at decimal commas
        return "."
    return None


def _floats(words: list[str]) -> np.ndarray | None:
    """The words as floats, if Python reads them all as they are."""
    if "_" in "".join(words):  # Python reads 1_0 as 10
        return None
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return None


def _convert(text: str, mark: str) -> np.ndarray:
    """Numbers, one a line, as floats. An empty line is NaN."""
    for separator in _OTHER[mark] + _GROUPING:
        text = text.replace(separator, "")
    text = text.replace(mark, ".").replace("−", "-")
    return np.array([word or "nan" for word in text.split("\n")], dtype=float)


def read_weights(words: list[str]) -> np.ndarray:
    """Cells as floats, NaN where a cell is empty, no number, or open to two readings."""
    values = _floats(words)
    if values is not None:
        return values
    text = "\n".join(word.replace("\n", "\0") for word in words)
    text = _NOT_A_NUMBER.sub("", text)
    marks = list(_proofs(text))
    if len(marks) == 1:
        values = _convert(text, marks[0])
    else:
        without_commas = re.sub(r"(?m)^.*,.*$", "", text)
        values = _convert(without_commas, ".")
    return np.where(np.array(words) == "inf", np.inf, values)
