"""The LIBSVM format: a label, then index:value pairs. Only scikit-learn reads it, and is too large to depend on."""

import re

import numpy as np

from . import limits
from .messages import count, quote

_VALUE = r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_ROW = re.compile(rf"({_VALUE})(\s++qid:[0-9]++)?((?:\s++[0-9]{{1,15}}:{_VALUE})*+)", re.ASCII)


def is_libsvm(text: str) -> bool:
    """Whether the first row that is more than a label starts like one of LIBSVM."""
    for line in text[:100_000].split("\n"):
        words = line.partition("#")[0].split()
        if len(words) > 1:
            label = words[0].partition(",")[0]  # a row with several labels is still LIBSVM, and is refused as such
            return bool(_ROW.fullmatch(f"{label} {words[1]}")) and ":" in words[-1]
    return False


def read_libsvm(text: str, notices: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns (rows,) by name, with "label" last, and the line (rows,) of each row."""
    lines, parts = _split_rows(text)
    labels, queries, pairs = zip(*parts, strict=True)
    with_query = sum(map(bool, queries))
    if with_query:
        notices.append(f"Left out the query ids of {count(with_query, 'row')}.")

    # All the index:value pairs are parsed in one call, and each is then given its row.
    entries = np.fromstring("".join(pairs).replace(":", " "), sep=" ").reshape(-1, 2)
    indices = entries[:, 0].astype(np.int64)
    values = entries[:, 1]
    pairs_per_row = [row.count(":") for row in pairs]
    rows = np.repeat(np.arange(len(lines)), pairs_per_row)

    base = int(indices.min(initial=1))  # 1, unless some index is 0
    width = int(indices.max(initial=0)) + 1 - base
    limits.check_shape(len(lines), width)
    features = np.zeros((width, len(lines)))
    features[indices - base, rows] = values
    overwritten = features[indices - base, rows] != values
    if overwritten.any():
        k = np.argmax(overwritten)
        raise ValueError(f"Line {lines[rows[k]]} gives index {indices[k]} two values. Remove one.")

    columns = {f"feature {base + j}": column for j, column in enumerate(features)}
    columns["label"] = np.array(labels, dtype=float)
    return columns, np.array(lines)


def _split_rows(text: str) -> tuple[list[int], list[tuple[str | None, ...]]]:
    """The number of each line that holds a row, and the row's label, query id and pairs."""
    numbers = []
    parts = []
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("#")[0].strip()
        if not content:
            continue
        row = _ROW.fullmatch(content)
        if row is None:
            raise ValueError(f"Line {number}, {quote(content)}, is not a label and index:value pairs. Mend it.")
        numbers.append(number)
        parts.append(row.groups())
    return numbers, parts
