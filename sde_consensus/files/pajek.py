"""Pajek. networkx's reader merges nodes that share a label, and misreads or skips most kinds of section."""

import re

import numpy as np

from . import limits
from .edges import Declarations, Edges
from .messages import quote
from .numbers import read_weights

_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')
_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_ASIDES = ("partition", "vector", "permutation", "cluster", "hierarchy")  # of a .paj file, with *Vertices of their own


def read_pajek(text: str, notices: list[str]) -> Edges:
    """The nodes and edges of a .net or .paj file. Vertices that are counted but not listed are numbered from 1."""
    found, section, size, row = Declarations(), "", None, 0
    for number, line in enumerate([*text.split("\n"), "*Network"], 1):
        if not (words := line.split()) or words[0][0] in "%#":
            continue
        if words[0][0] == "*":
            title, *rest = line.strip()[1:].lower().split() or [""]
            if section == "matrix" and row != size:
                raise ValueError(f"Its *Matrix has {row:,} rows for {size:,} vertices. Give it all its rows.")
            if title == "vertices" and section in _ASIDES:
                continue
            section, row = title, 0
            if section == "vertices" and size is None and rest and rest[0].isdecimal():
                limits.check(size := int(rest[0][:20]), limits.NODES, "nodes")
            elif section in _ASIDES:
                notices.append(f"Skipped the *{section} in line {number}.")
            elif section != "network" and (section not in _SECTIONS or size is None):
                remedy = "Save one network: '*Vertices N', then *Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix"
                raise ValueError(f"Line {number}, {quote(line)}, is out of place in a Pajek file. {remedy}.")
        elif section == "vertices" and (vertex := _VERTEX.match(line.strip())):
            found.node(_id(vertex[1]), vertex[2] or vertex[3] or "")
        elif section in ("edges", "arcs") and len(words) > 1:
            weight = words[2] if len(words) > 2 and not words[2].isalpha() else "1"  # a word starts drawing options
            found.edge(_id(words[0]), _id(words[1]), weight, section == "arcs")
        elif section in ("edgeslist", "arcslist"):
            for word in words[1:]:
                found.edge(_id(words[0]), _id(word), "1", section == "arcslist")
        elif section == "matrix" and len(words) == size and not np.isnan(entries := read_weights(words)).any():
            row += 1
            for column in np.flatnonzero(np.isfinite(entries) & (entries != 0)):
                found.edge(str(row), str(column + 1), str(entries[column]), True)
        elif section not in _ASIDES:
            raise ValueError(f"Line {number}, {quote(line)}, does not fit its section of a Pajek file. Mend it.")
    if len(found.labels) < (size or 0):
        base = 0 if "0" in found.labels or any("0" in edge[:2] for edge in found.edges) else 1
        found.labels = {str(id): "" for id in range(base, base + (size or 0))} | found.labels
    if len(found.labels) != (size or 0):
        notices.append(f"The file announces {size:,} vertices, but has {len(found.labels):,}.")
    return found.finish(notices)


def _id(word: str) -> str:
    return word.lstrip("0") or "0"
