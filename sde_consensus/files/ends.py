"""Which two columns of an edge list hold the ends: by their names, or else by the cells that they share."""

import re
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from .edges import WEIGHT_NAMES
from .messages import plain, quote
from .numbers import NO_NUMBER, is_fraction, is_number

# The names of two ends differ in one of these pairs of marks, as in from_bus and to_bus, or node1 and node2.
_FROM = "source|src|from|origin|orig|tail|init|sender|sending|start"
_TO = "target|tgt|dst|destination|dest|to|head|term|receiver|receiving|sink|end"
_WORDS = ((_FROM, _TO), ("parent", "child"), ("hv", "lv"))
_MARKS = (*_WORDS, ("f", "t"), ("o", "d"), ("u", "v"), ("i", "j"), ("0", "1"), ("1", "2"), ("a", "b"))
_NODE = "(node|vertex|bus|station|airport|city|router)?(id|no|number)?"
ROW_NAME = re.compile(r"(edge|link|line|branch|arc|row)(id|no|number)?|rownames?|index|key|unnamed[0-9]+")
# A cell that ends in punctuation, or leaves a bracket open, was cut out of something longer.
_FRAGMENT = re.compile(r"[:;,]$|^[\[({][^\])}]*$")


def named_ends(header: list[str]) -> list[int]:
    """The columns whose names leave no doubt, if any. Single letters leave some, as do the times 'start' and 'end'."""
    names = [plain(name) for name in header[:50]]
    for source, target in (("source", "target"), ("from", "to")):
        if source in names and target in names:
            return [names.index(source), names.index(target)]
    telling = [j for j, name in enumerate(names) if len(name) > 1 and name != "start"]
    pairs = [[i, j] for i, j in product(telling, telling) if _are_paired(names[i], names[j], _NODE)]
    return pairs[0] if len(pairs) == 1 else []


def _are_paired(first: str, second: str, stem: str) -> bool:
    """Whether two names say 'from' and 'to', or add a pair of marks to the same word, which matches `stem`."""
    both = f"{first} {second}"
    if re.fullmatch(f"({_FROM}){_NODE} ({_TO}){_NODE}", both):
        return True
    for a, b in _MARKS:
        marks_before = f"(?:{a})(?P<x>{stem}) (?:{b})(?P=x)"
        marks_after = f"(?P<y>{stem})(?:{a}) (?P=y)(?:{b})"
        if re.fullmatch(f"{marks_before}|{marks_after}", both):
            return True
    return False


class _Likeness(NamedTuple):
    """How much two columns look like ends, which name the same nodes but seldom the same one in a row."""

    share: float  # of their distinct cells that both hold; -1 if they cannot be ends
    has_loops: bool


def _likeness(body: np.ndarray, i: int, j: int) -> _Likeness:
    a = set(body[:, i].tolist()) - {""}
    b = set(body[:, j].tolist()) - {""}
    common = a & b
    either = a | b
    differ_in_kind = not common and all(map(is_number, a)) != all(map(is_number, b))
    if differ_in_kind or any(map(is_fraction, either)):
        return _Likeness(share=-1, has_loops=False)
    share = len(common) / max(len(either), 1)
    return _Likeness(share, has_loops=bool((body[:, i] == body[:, j]).any()))


def _is_distinct(column: np.ndarray) -> bool:
    return len(set(column.tolist())) == len(column)


def starts_with_end(body: np.ndarray, columns: list[int]) -> bool | None:
    """Whether the first of `columns` is an end, as 1, 2, 3 are in a path, or names the rows; None if either fits."""
    if len(columns) < 3 or len(body) < 3 or not _is_distinct(body[:, columns[0]]):
        return True

    # The ends are either the first two columns, or the two after the rows' names.
    front = _likeness(body, columns[0], columns[1])
    back = _likeness(body, columns[1], columns[2])
    if back.share < 0:
        return True
    if front.share > back.share and not front.has_loops:
        is_chain = front.share > 1.5 * back.share and _is_distinct(body[:, columns[1]])
        if back.has_loops or back.share == 0 or is_chain:
            return True
    back_is_likelier = front.share < 0 or back.share >= max(0.5, 1.5 * front.share)
    if back_is_likelier and not back.has_loops:
        return False
    return None


def evident_ends(body: np.ndarray, header: list[str]) -> tuple[list[int], str]:
    """The leading two columns that can be ends, and what speaks against them, if anything does."""
    names = [plain(name) for name in header]
    candidates = _candidates(names)

    # Names that leave some doubt, such as u and v, are enough for neighbouring columns near the front.
    without_fractions = [j for j in candidates if not any(map(is_fraction, body[:100, j].tolist()))]
    pairs = [(i, j) for i, j in pairwise(without_fractions[:3]) if _are_paired(names[i], names[j], ".*")]
    if len(pairs) == 1:  # col0, col1 and col2 only number the columns
        i, j = pairs[0]
        return [i, j], _oddity(body, i, j, unnamed=[])

    first_is_end = starts_with_end(body, candidates)
    if first_is_end is False:
        candidates = candidates[1:]
    i, j, *others = candidates
    if others and _has_rival(body, i, j, others):
        return [i, j], "More than two of its columns could be ends"
    doubt = _oddity(body, i, j, unnamed=[k for k in others if not header[k]])
    if not doubt and first_is_end is None:
        doubt = "Its first column could be an end, or could only name the rows"
    return [i, j], doubt


def _candidates(names: list[str]) -> list[int]:
    """The first dozen columns that are not named as weights or as the rows' ids, or else the first two."""
    columns = [j for j, name in enumerate(names) if name not in WEIGHT_NAMES and not ROW_NAME.fullmatch(name)]
    return columns[:12] if len(columns) > 1 else [0, 1]


def _has_rival(body: np.ndarray, i: int, j: int, others: list[int]) -> bool:
    """Whether some other pair of columns looks as much like the ends as `i` and `j` do."""
    share = _likeness(body, i, j).share
    for a, b in combinations([i, j, *others], 2):
        if (a, b) == (i, j):
            continue
        rival = _likeness(body, a, b)
        if rival.has_loops:
            continue
        # Whole weights match the nodes' numbers by chance, so numbers need a wide margin and words none.
        if rival.share >= max(0.5, 4 * share):
            return True
        if rival.share >= max(share, 0) and not is_number(body[0, b]):
            return True
    return False


def _oddity(body: np.ndarray, i: int, j: int, unnamed: list[int]) -> str:
    """What a list with the ends `i` and `j` would leave unexplained, or "" if nothing."""
    first_ends = body[0, [i, j]].tolist()
    nodes = {*body[1:, i].tolist(), *body[1:, j].tolist()}  # without the first row, which may be no edge

    odd = _odd_names(body, first_ends, nodes)
    if odd:
        return f"It looks like a table of data or a text, since {quote(min(odd))} would be a node"
    if len(unnamed) > 1 or not _could_be_weights(body[:, unnamed]):
        return "It has unnamed columns beyond two ends and a weight, or names that hold blanks and need quotes"
    if min(body.shape) > 2:
        # Two columns of a matrix hold little but 0 and 1, and mostly agree.
        has_two_nodes = len(nodes.union(first_ends)) <= 2
        if has_two_nodes or np.mean(body[:, i] == body[:, j]) > 0.5:
            return "It is not a square matrix with all its rows, and is unlike a list of edges"
    if i == 0 and _starts_with_counts(body, nodes):
        return "Its first row seems to count the nodes and edges, and then needs a # before it"
    if len(body) > 5 and len(nodes) > 1.5 * len(body):
        return "Hardly any of its nodes would come back in a second edge"
    return ""


def _odd_names(body: np.ndarray, first_ends: list[str], nodes: set[str]) -> list[str]:
    """The cells that are unlike a node's name: fractions, pieces of a text, and a lone word among numbers."""
    odd = [name for name in (*first_ends, *nodes) if is_fraction(name)]
    odd += [cell for cell in body[0, :3].tolist() if _FRAGMENT.search(cell)]
    words = [name for name in nodes if name and not name.isdecimal() and not is_number(name)]
    numbers = len(nodes) - len(words)
    if len(words) < 3 and numbers > 3:
        odd += [word for word in words if np.sum(body == word) == 1]
    return odd


def _could_be_weights(cells: np.ndarray) -> bool:
    distinct = {cell.lower() for cell in set(cells.ravel().tolist())}
    return all(map(is_number, distinct - NO_NUMBER - {"inf"}))


def _starts_with_counts(body: np.ndarray, nodes: set[str]) -> bool:
    """Whether the first row gives the number of edges below it, and is unlikely to do so by chance."""
    first = body[0, :3].tolist()
    edges = len(body) - 1
    if edges < 3 or str(edges) not in first or not all(map(str.isdecimal, first)):
        return False
    counts_nodes_too = str(len(nodes)) in first
    is_no_node = str(edges) not in nodes and edges > len(nodes) + 1
    return counts_nodes_too or is_no_node
