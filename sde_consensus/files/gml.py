"""GML. networkx's reader rejects repeated edges and text that is not ASCII, and recurses without limit."""

import html
import re
from dataclasses import replace

from . import limits
from .edges import Declarations, Edges
from .messages import quote

# One match is a comment, a closing bracket, a key with its value, or else a stray character.
_ITEM = re.compile(r'#.*|(\])|([A-Za-z_][\w.-]*+)(?:\s++|#.*+)*+(\[|"[^"]*+"|[^\s\[\]"]++)|(\S)')


def read_gml(text: str, weight_names: tuple[str, ...], notices: list[str]) -> Edges:
    """The nodes and edges of the one graph in a GML document."""
    found, graphs, directed = Declarations(), 0, False
    path: list[str] = []  # the keys of the open lists
    fields: dict[str, str] = {}
    for item in _ITEM.finditer(text):
        close, key, value, stray = item.groups()
        if value == "[":
            path.append(key.lower())
            limits.check(len(path), limits.DEPTH, "levels of nesting")
            graphs += path == ["graph"]
        elif value:
            if len(path) == 2:
                fields[key.lower()] = value.strip('"')
            elif path == ["graph"] and key.lower() == "directed":
                directed = value.strip('"').lower() not in ("0", "false")
        elif close and path:
            if path == ["graph", "node"]:
                found.node(fields.get("id"), html.unescape(fields.get("label", fields.get("name", ""))))
            elif path == ["graph", "edge"]:
                weight = next(filter(None, map(fields.get, weight_names)), None)
                found.edge(fields.get("source"), fields.get("target"), weight, False)
            if len(path) == 2:
                fields.clear()
            path.pop()
        elif close or stray:
            line = text.count("\n", 0, item.start()) + 1
            rest = text[item.start() : item.start() + 100].partition("\n")[0]
            raise ValueError(f"Line {line} is not GML, from {quote(rest)}. Mend it, or check the quotes above it.")
    if path:
        raise ValueError("It ends inside a [ ] list, so it may have been cut short. Save or fetch it again.")
    if graphs != 1:
        raise ValueError(f"It holds {graphs} GML graphs. Save exactly one in the file.")
    return replace(found.finish(notices), directed=directed)
