"""The LIBSVM format: a label, then index:value pairs. Only scikit-learn reads it, and is too large to depend on."""

import re

import numpy as np

from . import limits
from .messages import count, quote

_VALUE = r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_ROW = re.compile(rf"({_VALUE})(\s++qid:[0-9]++)?((?:\s++[0-9]{{1,15}}:{_VALUE})*+)", re.ASCII)


def is_libsvm(text: str) -> bool:
    """Whether the first row that is more than a label starts like one of LIBSVM."""
    rows = (line.partition("#")[0].split() for line in text[:100_000].split("\n"))
    words = next((row for row in rows if len(row) > 1), ["", ""])
    return bool(_ROW.fullmatch(f"{words[0].partition(',')[0]} {words[1]}")) and ":" in words[-1]


def read_libsvm(text: str, notices: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns (rows,) by name, with "label" last, and the line (rows,) of each row."""
    texts = {k: bare for k, line in enumerate(text.split("\n"), 1) if (bare := line.partition("#")[0].strip())}
    lines, found = [*texts], [row.groups() for line in texts.values() if (row := _ROW.fullmatch(line))]
    if len(found) < len(lines):
        number = next(number for number in lines if not _ROW.fullmatch(texts[number]))
        raise ValueError(f"Line {number}, {quote(texts[number])}, is not a label and index:value pairs. Mend it.")
    labels, queries, pairs = zip(*found, strict=True)
    if any(queries):
        notices.append(f"Left out the query ids of {count(sum(map(bool, queries)), 'row')}.")
    rows = np.repeat(np.arange(len(pairs)), [row.count(":") for row in pairs])
    entries = np.fromstring("".join(pairs).replace(":", " "), sep=" ").reshape(-1, 2)
    base = int((indices := entries[:, 0].astype(np.int64)).min(initial=1))
    width = int(indices.max(initial=0)) + 1 - base
    limits.check_shape(len(pairs), width)
    features = np.zeros((width, len(pairs)))
    features[indices - base, rows] = entries[:, 1]
    for k in np.flatnonzero(features[indices - base, rows] != entries[:, 1])[:1]:
        raise ValueError(f"Line {lines[rows[k]]} gives index {indices[k]} two values. Remove one.")
    columns = {f"feature {base + j}": column for j, column in enumerate(features)}
    return columns | {"label": np.array(labels, dtype=float)}, np.array(lines)
