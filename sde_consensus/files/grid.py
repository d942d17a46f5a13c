"""Split delimited text into a rectangle of cells. Tables, edge lists and adjacency matrices all start here.

The csv module does the parsing. pandas pads short rows unseen, loses line numbers, and types the cells before the
header and the decimal mark are known.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from . import limits
from .messages import count, quote
from .numbers import TEXT, is_number

SPACE = " "  # as a delimiter: any run of blanks
_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": SPACE, "whitespace": SPACE}
_COMMENT = re.compile(r"\s*[#%]+(\s|$)?")


@dataclass
class CellGrid:
    """`cells` (rows, columns) is stripped text, and `lines` (rows,) says where the file has each row."""

    cells: np.ndarray
    lines: np.ndarray
    unit: str = "line"
    delimiter: str = ""
    preamble: list[str] = field(default_factory=list)  # the comments above the first row
    quoted: bool = False  # whether the last row starts with a quote, as R's row names do

    @cached_property
    def extents(self) -> np.ndarray:
        """The number of cells (rows,) up to the last one that is filled."""
        return self.cells.shape[1] - np.argmax(self.cells[:, ::-1] != "", axis=1)

    @cached_property
    def directed(self) -> bool | None:
        """Whether a KONECT or SNAP comment calls the graph directed; None if none says."""
        for comment in self.preamble:
            if re.match(r"%\s*bip\b", comment):
                raise ValueError("It is a bipartite KONECT graph, whose columns reuse ids. Give each node its own id.")
            if said := re.match(r"(?i)%\s*(a?sym)\b|#\s*((?:un)?directed)\b", comment):
                return (said[1] or said[2]).lower() in ("asym", "directed")
        return None

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def show(self, row: int) -> str:
        return quote((self.delimiter or SPACE).join(filter(None, self.cells[row].tolist())))

    def refusal(self, cause: str, remedy: str) -> ValueError:
        return ValueError(f"{cause}. It starts {', '.join(map(self.show, range(len(self.cells))[:3]))}. {remedy}.")


def split_text(text: str, delimiter: str | None, notices: list[str]) -> CellGrid:
    """The cells of `text`, without comments and empty rows. The delimiter is detected if it is None."""
    lines = text.rstrip().split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's way to name the delimiter
        lines[0], delimiter = "", delimiter or hint[1]
    delimiter = _detect_delimiter(lines) if delimiter is None else _DELIMITERS.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"--delimiter (delimiter=) must be one character, 'tab' or 'space', not {quote(delimiter)}.")
    comments = {}
    for i, line in enumerate(lines if "#" in text or "%" in text else ()):  # "#N/A,1" and "#id,x" are rows
        if (mark := _COMMENT.match(line)) and (mark[1] is not None or delimiter == SPACE or delimiter not in line):
            comments[i], lines[i] = line.strip(), ""
    if comments:
        notices.append(f"Skipped {count(len(comments), 'comment line')}.")
    grid = gather(_rows(lines, delimiter), "line", notices, skipped=len(comments) + bool(hint))
    grid.preamble = [line for i, line in comments.items() if i < grid.lines[0]]
    return replace(grid, delimiter=delimiter, quoted=lines[grid.lines[-1] - 1].startswith('"'))


def gather(rows: Iterator[tuple[int, list[str]]], unit: str, notices: list[str], skipped: int = 0) -> CellGrid:
    """Pad numbered rows to one width, and leave out the rows and columns that hold nothing."""
    blocks, numbers, width = [], list[int](), 1
    # Packing a block at a time holds a cell in 16 bytes, a quarter of a Python string.
    while block := list(islice(rows, max(1, min(256, 2**16 // width)))):
        numbers += [number for number, _ in block]
        width = max(width, *(len(row) for _, row in block))
        limits.check_shape(len(numbers), width)
        blocks.append(np.array([row + [""] * (width - len(row)) for _, row in block], dtype=TEXT))
    cells, end = np.zeros((len(numbers), width), dtype=TEXT), len(numbers)
    while blocks:
        packed = blocks.pop()
        cells[end - len(packed) : end, : packed.shape[1]] = np.strings.strip(packed)
        end -= len(packed)
    used_rows, used_columns = ((cells != "").any(axis=axis) for axis in (1, 0))
    if not used_rows.any():
        raise ValueError("It holds no data, only comments or empty cells.")
    if empty := int(np.sum(~used_rows)) - skipped:
        notices.append(f"Skipped {count(empty, 'empty row')}.")
    if not used_columns.all():
        notices.append(f"Skipped {count(np.sum(~used_columns), 'empty column')}.")
        cells = cells[:, used_columns]
    return CellGrid(cells if used_rows.all() else cells[used_rows], np.array(numbers)[used_rows], unit)


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Strict parsing catches a quote that swallows the rest of the file, but would also reject `"a" ,`.
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    tidied = (" ".join(x.split()) if delimiter == SPACE else padding.sub('"', x) if '" ' in x else x for x in lines)
    reader = csv.reader((line + "\n" for line in tidied), delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {start} has an unmatched quote or too long a cell ({error}). Mend it.") from None


def _detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives most lines the same number of cells. csv.Sniffer fails on titles and decimal commas."""
    sample = list(islice((line for line in lines if line.strip() and not _COMMENT.match(line)), 100)) or lines[:100]
    sample = [re.sub(r'"[^"]*"', "0", line[:10_000]) for line in sample]
    body = sample[len(sample) // 2 :]  # below any title
    scores = {}
    for delimiter in "\t;|,":  # a comma comes last, since it may be a decimal mark
        if any(2 * sum(delimiter in line for line in part) > len(part) for part in (body, sample)):
            scores[delimiter] = max(Counter(line.count(delimiter) for line in sample if delimiter in line).values())
    best = max(scores, key=scores.__getitem__, default=SPACE)
    # In "1,5 2,5" the commas are decimal marks: splitting at them would leave the cell "5 2".
    if best == "," and all(len(line.split()) > 1 for line in body):
        only_numbers = all(is_number(word) for line in body for word in line.split())
        words = [word for line in (body if only_numbers else sample) for word in line.split() if "," in word]
        if all(is_number(word) and word.strip(",") == word for word in words):
            return SPACE
    return best
