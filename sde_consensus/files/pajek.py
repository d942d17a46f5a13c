"""Pajek. networkx's reader merges nodes that share a label, and misreads or skips most kinds of section."""

import re

import numpy as np

from . import limits
from .edges import Declarations, Edges
from .messages import quote
from .numbers import read_weights

_VERTEX = re.compile(r'(?P<id>\S+)\s*(?:"(?P<quoted>[^"]*)"|(?P<bare>\S*))')
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_SKIPPED = ("partition", "vector", "permutation", "cluster", "hierarchy")  # of a .paj file, with *Vertices of their own


def read_pajek(text: str, notices: list[str]) -> Edges:
    """The nodes and edges of a .net or .paj file. Vertices that are counted but not listed are numbered from 1."""
    network = _Network(notices)
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words:
            continue
        initial = words[0][0]
        if initial in "%#":  # a comment
            continue
        if initial == "*":
            network.start_section(line, number)
        elif not network.read_row(line, words):
            raise ValueError(f"Line {number}, {quote(line)}, does not fit its section of a Pajek file. Mend it.")
    return network.finish()


class _Network:
    """What has been read so far, and the section that the next row belongs to."""

    def __init__(self, notices: list[str]) -> None:
        self.notices = notices
        self.found = Declarations()
        self.section = ""
        self.size: int | None = None  # the number of vertices, once it is announced
        self.first_mode = 0  # how many of them are of the first kind, in a two-mode network
        self.matrix_rows = 0  # in this section
        self.is_two_mode_matrix = False  # whose rows are the first kind of vertices, and whose columns the second

    def start_section(self, line: str, number: int) -> None:
        """Follow a line such as "*Vertices 34"."""
        self._check_matrix()
        title, *rest = line.strip()[1:].lower().split() or [""]
        if title == "vertices" and self.section in _SKIPPED:
            return
        self.section = title
        self.matrix_rows = 0

        announces_size = title == "vertices" and bool(rest) and rest[0].isdecimal()
        links_vertices = title in _LINKS and self.size is not None
        if announces_size and self.size is None:
            self.size = int(rest[0][:20])
            limits.check(self.size, limits.NODES, "nodes")
            if len(rest) > 1 and rest[1].isdecimal():
                self.first_mode = int(rest[1][:20])
        elif title in _SKIPPED:
            self.notices.append(f"Skipped the *{title} in line {number}.")
        elif title != "network" and not links_vertices:
            raise ValueError(
                f"Line {number}, {quote(line)}, is out of place in a Pajek file. "
                "Save one network: '*Vertices N', then *Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix."
            )

    def read_row(self, line: str, words: list[str]) -> bool:
        """Take in a row of the current section. False if it does not fit there."""
        section = self.section
        if section in ("edges", "arcs") and len(words) > 1:
            has_weight = len(words) > 2 and not words[2].isalpha()  # a word starts drawing options
            weight = words[2] if has_weight else "1"
            self.found.edge(_id(words[0]), _id(words[1]), weight, section == "arcs")
        elif section in ("edgeslist", "arcslist"):
            for word in words[1:]:
                self.found.edge(_id(words[0]), _id(word), "1", section == "arcslist")
        elif section == "vertices":
            return self._read_vertex(line)
        elif section == "matrix":
            return self._read_matrix_row(words)
        elif section not in _SKIPPED:
            return False
        return True

    def finish(self) -> Edges:
        self._check_matrix()
        found = self.found
        size = self.size or 0
        if len(found.labels) < size:
            uses_zero = "0" in found.labels or any("0" in edge[:2] for edge in found.edges)
            base = 0 if uses_zero else 1
            counted = {str(id): "" for id in range(base, base + size)}
            found.labels = counted | found.labels
        if len(found.labels) != size:
            self.notices.append(f"The file announces {size:,} vertices, but has {len(found.labels):,}.")
        return found.finish(self.notices)

    def _read_vertex(self, line: str) -> bool:
        vertex = _VERTEX.match(line.strip())
        if vertex is None:
            return False
        label = vertex["quoted"] or vertex["bare"] or ""
        self.found.node(_id(vertex["id"]), label)
        return True

    def _read_matrix_row(self, words: list[str]) -> bool:
        if self.matrix_rows == 0:
            self.is_two_mode_matrix = len(words) != self.size
        before_columns = self.first_mode if self.is_two_mode_matrix else 0
        if before_columns + len(words) != self.size:
            return False
        entries = read_weights(words)
        if np.isnan(entries).any():
            return False
        self.matrix_rows += 1
        is_edge = np.isfinite(entries) & (entries != 0)
        for column in np.flatnonzero(is_edge):
            target = str(before_columns + column + 1)
            self.found.edge(str(self.matrix_rows), target, str(entries[column]), not self.is_two_mode_matrix)
        return True

    def _check_matrix(self) -> None:
        """At the end of a section, refuse a matrix that lacks a row for some vertex."""
        expected = self.first_mode if self.is_two_mode_matrix else self.size
        if self.section == "matrix" and self.matrix_rows != expected:
            raise ValueError(
                f"Its *Matrix has {self.matrix_rows:,} rows for {expected:,} vertices. Give it all its rows."
            )


def _id(word: str) -> str:
    """A vertex's number, without leading zeros."""
    return word.lstrip("0") or "0"
