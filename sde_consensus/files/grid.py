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
_COMMENT = re.compile(r"\s*[#%]+(?P<blank>\s|$)?")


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
            said = re.match(r"(?i)%\s*(?P<konect>a?sym)\b|#\s*(?P<snap>(?:un)?directed)\b", comment)
            if said:
                word = said["konect"] or said["snap"]
                return word.lower() in ("asym", "directed")
        return None

    def place(self, row: int) -> str:
        """Where the file has `row`, such as "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def show(self, row: int) -> str:
        """The filled cells of `row`, quoted for a message."""
        filled = [cell for cell in self.cells[row].tolist() if cell]
        delimiter = self.delimiter or SPACE
        return quote(delimiter.join(filled))

    def refusal(self, cause: str, remedy: str) -> ValueError:
        """An error that shows the first rows, so that the user sees how they were split."""
        first_rows = [self.show(row) for row in range(min(3, len(self.cells)))]
        return ValueError(f"{cause}. It starts {', '.join(first_rows)}. {remedy}.")


def split_text(text: str, delimiter: str | None, notices: list[str]) -> CellGrid:
    """The cells of `text`, without comments and empty rows. The delimiter is detected if it is None."""
    # Lines that hold no data are emptied, not removed, so that the others keep their numbers.
    lines = text.rstrip().split("\n")
    emptied = 0

    hint = re.fullmatch(r'"?sep=(.)"?', lines[0])  # Excel's way to name the delimiter
    if hint:
        delimiter = delimiter or hint[1]
        lines[0] = ""
        emptied += 1
    if delimiter is None:
        delimiter = _detect_delimiter(lines)
    delimiter = _DELIMITERS.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"--delimiter (delimiter=) must be one character, 'tab' or 'space', not {quote(delimiter)}.")

    comments = {}
    if "#" in text or "%" in text:  # saves a pass over the lines of most files
        comments = _comments(lines, delimiter)
    for i in comments:
        lines[i] = ""
        emptied += 1
    if comments:
        notices.append(f"Skipped {count(len(comments), 'comment line')}.")

    grid = gather(_rows(lines, delimiter), "line", notices, skipped=emptied)
    preamble = [comment for i, comment in comments.items() if i < grid.lines[0]]
    last_line = lines[grid.lines[-1] - 1]
    return replace(grid, delimiter=delimiter, preamble=preamble, quoted=last_line.startswith('"'))


def _comments(lines: list[str], delimiter: str) -> dict[int, str]:
    """The comments among `lines`, by index."""
    comments = {}
    for i, line in enumerate(lines):
        mark = _COMMENT.match(line)
        if mark is None:
            continue
        # With no blank after the mark and a delimiter further on, "#N/A,1" and "#id,x" are rows.
        is_row = mark["blank"] is None and delimiter != SPACE and delimiter in line
        if not is_row:
            comments[i] = line.strip()
    return comments


def gather(rows: Iterator[tuple[int, list[str]]], unit: str, notices: list[str], skipped: int = 0) -> CellGrid:
    """Pad numbered rows to one width, and leave out the rows and columns that hold nothing.

    `skipped` of the empty rows have been accounted for, and are not told again.
    """
    cells, numbers = _padded(rows)
    filled = cells != ""
    used_rows = filled.any(axis=1)
    used_columns = filled.any(axis=0)
    if not used_rows.any():
        raise ValueError("It holds no data, only comments or empty cells.")

    empty_rows = int(np.sum(~used_rows)) - skipped
    if empty_rows:
        notices.append(f"Skipped {count(empty_rows, 'empty row')}.")
    # Selecting copies every cell, so it is done only where something is left out.
    if not used_columns.all():
        notices.append(f"Skipped {count(np.sum(~used_columns), 'empty column')}.")
        cells = cells[:, used_columns]
    if not used_rows.all():
        cells = cells[used_rows]
    return CellGrid(cells, numbers[used_rows], unit)


def _padded(rows: Iterator[tuple[int, list[str]]]) -> tuple[np.ndarray, np.ndarray]:
    """The stripped cells (rows, columns), and the rows' numbers (rows,)."""
    # Packing a block at a time holds a cell in 16 bytes, a quarter of a Python string.
    blocks = []
    numbers: list[int] = []
    width = 1
    while block := list(islice(rows, _block_length(width))):
        numbers += [number for number, _ in block]
        widest = max(len(row) for _, row in block)
        width = max(width, widest)
        limits.check_shape(len(numbers), width)
        padded = [row + [""] * (width - len(row)) for _, row in block]
        blocks.append(np.array(padded, dtype=TEXT))

    # Filling from the end frees each block as soon as it is copied.
    cells = np.zeros((len(numbers), width), dtype=TEXT)
    end = len(numbers)
    while blocks:
        packed = blocks.pop()
        start = end - len(packed)
        cells[start:end, : packed.shape[1]] = np.strings.strip(packed)
        end = start
    return cells, np.array(numbers)


def _block_length(width: int) -> int:
    """How many rows to pack at once: 256, or fewer if they are very wide."""
    return max(1, min(256, 2**16 // width))


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line in which it starts."""
    # Strict parsing catches a quote that swallows the rest of the file.
    reader = csv.reader(_tidied(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {start} has an unmatched quote or too long a cell ({error}). Mend it.") from None


def _tidied(lines: list[str], delimiter: str) -> Iterator[str]:
    """The lines without the blanks that the csv module would trip over."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')  # strict parsing would reject `"a" ,`
    for line in lines:
        if delimiter == SPACE:
            line = " ".join(line.split())
        elif '" ' in line:
            line = padding.sub('"', line)
        yield line + "\n"


def _detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives most lines the same number of cells. csv.Sniffer fails on titles and decimal commas."""
    rows = (line for line in lines if line.strip() and not _COMMENT.match(line))
    sample = list(islice(rows, 100)) or lines[:100]
    sample = [re.sub(r'"[^"]*"', "0", line[:10_000]) for line in sample]  # what is in quotes delimits nothing
    body = sample[len(sample) // 2 :]  # below any title

    best = SPACE
    best_score = 0
    for delimiter in "\t;|,":  # a comma comes last and so loses a tie, since it may be a decimal mark
        if not (_is_in_most(delimiter, body) or _is_in_most(delimiter, sample)):
            continue
        lines_by_uses = Counter(line.count(delimiter) for line in sample if delimiter in line)
        score = max(lines_by_uses.values())
        if score > best_score:
            best = delimiter
            best_score = score
    if best == "," and _has_decimal_commas(sample, body):
        return SPACE
    return best


def _is_in_most(delimiter: str, lines: list[str]) -> bool:
    return 2 * sum(delimiter in line for line in lines) > len(lines)


def _has_decimal_commas(sample: list[str], body: list[str]) -> bool:
    """Whether the lines are like "1,5 2,5", where splitting at the commas would leave the cell "5 2"."""
    if any(len(line.split()) < 2 for line in body):
        return False
    words = " ".join(body).split()
    if not all(map(is_number, words)):  # the body alone does not settle it
        words = " ".join(sample).split()
    with_comma = [word for word in words if "," in word]
    return all(is_number(word) and word.strip(",") == word for word in with_comma)
