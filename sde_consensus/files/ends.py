"""Which two columns of an edge list hold the ends: by their names, or else by the cells that they share."""

import re
from itertools import combinations, pairwise, product

import numpy as np

from .edges import WEIGHT_NAMES
from .messages import plain, quote
from .numbers import NO_NUMBER, is_number

# The names of two ends differ in one of these pairs of marks, as in from_bus and to_bus, or node1 and node2.
_FROM = "source|src|from|origin|orig|tail|init|sender|sending|start"
_TO = "target|dst|destination|dest|to|head|term|receiver|receiving|sink|end"
_MARKS = ((_FROM, _TO), ("f", "t"), ("o", "d"), ("u", "v"), ("i", "j"), ("1", "2"), ("a", "b"))
_NODE = "(node|vertex|bus|station|airport|city|router)?(id|no|number)?"
ROW_NAME = re.compile(r"(edge|link|line|branch|arc|row)(id|no|number)?|index|key|unnamed[0-9]+")


def whole(cell: str) -> str:
    """A whole number as digits, where a program wrote it as 2.0, 2.000e+00 or 1e+05."""
    is_float = not cell.isdecimal() and re.fullmatch(r"[0-9]{1,15}\.0+|[0-9](\.[0-9]+)?[eE]\+(0?[0-9]|1[0-4])", cell)
    return str(int(float(cell))) if is_float and float(cell).is_integer() else cell


def is_fraction(cell: str) -> bool:
    return not cell.isdecimal() and not whole(cell.lstrip("-")).isdecimal() and is_number(cell)


def named_ends(header: list[str]) -> list[int]:
    """The columns whose names leave no doubt, if any. Single letters leave some, as do the times 'start' and 'end'."""
    names = [plain(name) for name in header[:50]]
    for pair in (("source", "target"), ("from", "to")):
        if {*pair} <= {*names}:
            return [*map(names.index, pair)]
    words = [(j, name) for j, name in enumerate(names) if len(name) > 1 and name != "start"]
    found = [[i, j] for (i, a), (j, b) in product(words, words) if _paired(a, b, _NODE)]
    return found[0] if len(found) == 1 else []


def _paired(first: str, second: str, stem: str) -> bool:
    patterns = (rf"(?:{a})(?P<x>{stem}) (?:{b})(?P=x)|(?P<y>{stem})(?:{a}) (?P=y)(?:{b})" for a, b in _MARKS)
    loose = f"({_FROM}){_NODE} ({_TO}){_NODE}"
    return any(re.fullmatch(pattern, f"{first} {second}") for pattern in (loose, *patterns))


def _likeness(body: np.ndarray, i: int, j: int) -> tuple[float, bool]:
    """The share of distinct cells that two columns have in common (-1 if they cannot be ends), and if any row loops."""
    a, b = ({*body[:, k].tolist()} - {""} for k in (i, j))
    if any(map(is_fraction, a | b)) or not (a & b or all(map(is_number, a)) == all(map(is_number, b))):
        return -1, False
    return len(a & b) / max(len(a | b), 1), bool((body[:, i] == body[:, j]).any())


def starts_with_end(body: np.ndarray, columns: list[int]) -> bool | None:
    """Whether the first of `columns` is an end, as 1, 2, 3 are in a path, or names the rows; None if either fits."""
    if len(columns) < 3 or len(body) < 3 or len({*body[:, columns[0]].tolist()}) < len(body):
        return True
    (first, first_loops), (second, second_loops) = _likeness(body, *columns[:2]), _likeness(body, *columns[1:3])
    is_chain = first > 1.5 * second and len({*body[:, columns[1]].tolist()}) == len(body)
    if second < 0 or (first > second and not first_loops and (second_loops or not second or is_chain)):
        return True
    return False if not second_loops and (first < 0 or second >= max(0.5, 1.5 * first)) else None


def evident_ends(body: np.ndarray, header: list[str]) -> tuple[list[int], str]:
    """The leading two columns that can be ends, and what speaks against them, if anything does."""
    names = [plain(name) for name in header]
    free = [j for j, name in enumerate(names) if name not in WEIGHT_NAMES and not ROW_NAME.fullmatch(name)][:12]
    free = free if len(free) > 1 else [0, 1]
    for i, j in pairwise([j for j in free if not any(map(is_fraction, body[:100, j].tolist()))][:3]):
        if _paired(names[i], names[j], ".*"):
            return [i, j], _oddity(body, i, j, [])
    first_is_end = starts_with_end(body, free)
    i, j, *others = free[first_is_end is False :]
    share = _likeness(body, i, j)[0] if others else 1
    for a, b in combinations([i, j, *others], 2):
        rival, loops = (-1, False) if b == j else _likeness(body, a, b)
        if not loops and (rival >= max(0.5, 4 * share) or (rival >= max(share, 0) and not is_number(body[0, b]))):
            return [i, j], "More than two of its columns could be ends"
    doubt = "Its first column could be an end, or could only name the rows" if first_is_end is None else ""
    return [i, j], _oddity(body, i, j, [k for k in others if not header[k]]) or doubt


def _oddity(body: np.ndarray, i: int, j: int, unnamed: list[int]) -> str:
    """What a list with the ends `i` and `j` would leave unexplained."""
    nodes = {*body[1:, i].tolist(), *body[1:, j].tolist()}
    words = [name for name in nodes if name and not name.isdecimal() and not is_number(name)]
    odd = [name for name in (*body[0, [i, j]], *nodes) if is_fraction(name)]
    odd += [cell for cell in body[0, :3].tolist() if re.search(r"[:;,]$|^[\[({][^\])}]*$", cell)]
    odd += [word for word in words if len(words) < 3 < len(nodes) - len(words) and np.sum(body == word) == 1]
    if odd:
        return f"It looks like a table of data or a text, since {quote(min(odd))} would be a node"
    rest = {cell.lower() for cell in {*body[:, unnamed].ravel().tolist()}} - {*NO_NUMBER, "inf"}
    if len(unnamed) > 1 or not all(map(is_number, rest)):
        return "It has unnamed columns beyond two ends and a weight, or names that hold blanks and need quotes"
    if min(body.shape) > 2 and (len(nodes | {*body[0, [i, j]]}) <= 2 or np.mean(body[:, i] == body[:, j]) > 0.5):
        return "It is not a square matrix with all its rows, and is unlike a list of edges"
    first, edges = body[0, :3].tolist(), str(len(body) - 1)
    is_count = str(len(nodes)) in first or (edges not in nodes and int(edges) > len(nodes) + 1)
    if len(body) > 3 and not i and edges in first and is_count and all(map(str.isdecimal, first)):
        return "Its first row seems to count the nodes and edges, and then needs a # before it"
    return "Hardly any of its nodes would come back in a second edge" if len(nodes) > 1.5 * len(body) > 8 else ""
