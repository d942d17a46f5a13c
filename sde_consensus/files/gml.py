"""GML. networkx's reader rejects repeated edges and text that is not ASCII, and recurses without limit."""

import html
import re
from dataclasses import replace

from . import limits
from .edges import Declarations, Edges, find_weight
from .messages import quote

_ITEM = re.compile(
    r"#.*"  # a comment,
    r"|(\])"  # or the end of a list,
    r"|([A-Za-z_][\w.-]*+)"  # or a key,
    r"(?:\s++|#.*+)*+"  # then blanks or comments,
    r'(\[|"[^"]*+"|[^\s\[\]"]++)'  # then its value, which may open a list,
    r"|(\S)"  # or else a stray character
)


def read_gml(text: str, weight_names: tuple[str, ...], notices: list[str]) -> Edges:
    """The nodes and edges of the one graph in a GML document."""
    found = Declarations()
    graphs = 0
    directed = False
    path: list[str] = []  # the keys of the open lists
    fields: dict[str, str] = {}  # of the open node or edge
    for item in _ITEM.finditer(text):
        close, key, value, stray = item.groups()
        if value == "[":
            path.append(key.lower())
            limits.check(len(path), limits.DEPTH, "levels of nesting")
            if path == ["graph"]:
                graphs += 1
        elif value:
            if len(path) == 2:
                fields[key.lower()] = value.strip('"')
            elif path == ["graph"] and key.lower() == "directed":
                directed = value.strip('"').lower() not in ("0", "false")
        elif close and path:
            if path == ["graph", "node"]:
                label = fields.get("label", fields.get("name", ""))
                found.node(fields.get("id"), html.unescape(label))
            elif path == ["graph", "edge"]:
                weight = find_weight(fields, weight_names)
                found.edge(fields.get("source"), fields.get("target"), weight, directed=False)
            if len(path) == 2:
                fields.clear()
            path.pop()
        elif close or stray:
            raise _syntax_error(text, item.start())
    if path:
        raise ValueError("It ends inside a [ ] list, so it may have been cut short. Save or fetch it again.")
    if graphs != 1:
        raise ValueError(f"It holds {graphs} GML graphs. Save exactly one in the file.")
    # The direction is the whole graph's, and may be stated after its edges.
    return replace(found.finish(notices), directed=directed)


def _syntax_error(text: str, position: int) -> ValueError:
    line = text.count("\n", 0, position) + 1
    rest = text[position : position + 100].partition("\n")[0]
    return ValueError(f"Line {line} is not GML, from {quote(rest)}. Mend it, or check the quotes above it.")
