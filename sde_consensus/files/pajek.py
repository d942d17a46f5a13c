"""Pajek. networkx's reader merges nodes that share a label, and misreads or skips most kinds of section."""

import re

from . import limits
from .edges import Declarations, Edges
from .messages import quote

_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')
_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")


def read_pajek(text: str, notices: list[str]) -> Edges:
    """The nodes and edges of a .net file. Vertices that are counted but not listed are numbered from 1."""
    found = Declarations()
    section, size, row = "", None, 0
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0][0] in "%#":
            continue
        if words[0][0] == "*":
            section, *rest = line.strip()[1:].lower().split() or [""]
            row = 0
            if section == "vertices" and size is None and rest and rest[0].isdecimal():
                size = int(rest[0][:20])
                limits.check(size, limits.NODES, "nodes")
            elif section in ("partition", "vector", "permutation", "cluster") and size is not None:
                notices.append(f"Skipped everything from the *{section} section in line {number} on.")
                break
            elif section != "network" and (section not in _SECTIONS or size is None):
                raise ValueError(
                    f"Line {number}, {quote(line)}, is out of place. Pajek needs one '*Vertices N', and then *Edges, "
                    "*Arcs, *Edgeslist, *Arcslist or *Matrix."
                )
        elif section == "vertices" and (vertex := _VERTEX.match(line.strip())):
            found.node(_id(vertex[1]), vertex[2] or vertex[3] or "")
        elif section in ("edges", "arcs") and len(words) > 1:
            weight = words[2] if len(words) > 2 and not words[2].isalpha() else "1"  # a word starts drawing options
            found.edge(_id(words[0]), _id(words[1]), weight, section == "arcs")
        elif section in ("edgeslist", "arcslist"):
            for word in words[1:]:
                found.edge(_id(words[0]), _id(word), "1", section == "arcslist")
        elif section == "matrix" and len(words) == size:
            row += 1
            for column, word in enumerate(words, 1):
                if word.strip("0."):
                    found.edge(str(row), str(column), word, True)
        else:
            raise ValueError(f"Line {number}, {quote(line)}, does not fit its section of a Pajek file. Mend it.")
    if len(found.labels) < (size or 0):
        base = 0 if "0" in found.labels or "0" in found.ends else 1
        found.labels = {str(id): "" for id in range(base, base + (size or 0))} | found.labels
    if len(found.labels) != (size or 0):
        notices.append(f"The file announces {size:,} vertices, but has {len(found.labels):,}.")
    return found.finish(notices)


def _id(word: str) -> str:
    return word.lstrip("0") or "0"
