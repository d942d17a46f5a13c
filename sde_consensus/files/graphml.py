"""GraphML, streamed through expat.

networkx's reader holds the whole XML tree, expands entities, has no limit on nesting, and fails on a badly typed value
of an attribute that is never used.
"""

from xml.parsers import expat

from . import limits
from .edges import Declarations, Edges


def read_graphml(text: str, weight_names: tuple[str, ...], notices: list[str]) -> Edges:
    """The nodes and edges of a GraphML document, with nested graphs flattened."""
    handler, parser = _Handler(weight_names), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler, parser.EntityDeclHandler, parser.buffer_text = handler.text.append, _no_entity, True
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"It is not well-formed XML ({error}). Mend that line, or save the graph again.") from None
    if handler.nested:
        notices.append("Graphs nested inside nodes were flattened into one.")
    return handler.found.finish(notices)


def _no_entity(*_: object) -> None:
    raise ValueError("It defines XML entities, which can expand without bound. Remove its DOCTYPE.")


class _Handler:
    def __init__(self, weight_names: tuple[str, ...]) -> None:
        self.found, self.weight_names = Declarations(), weight_names
        self.open: list[tuple[str, dict[str, str], dict[str, str]]] = []  # tag, attributes, and data by name
        self.keys: dict[str | None, str] = {}  # names by id; networkx gives one name several ids, one for each type
        self.defaults: dict[str, str] = {}  # of edges
        self.text: list[str] = []
        self.directed: list[bool] = []  # of each open graph
        self.nested = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.open and tag != "graphml":
            raise ValueError("It is XML, but not GraphML. Save the graph as GraphML, GML or an edge list.")
        self.open.append((tag, attributes, {}))
        limits.check(len(self.open), limits.DEPTH, "levels of nesting")
        self.text.clear()
        if tag == "node":
            self.found.node(attributes.get("id"))
        elif tag == "key":
            self.keys[attributes.get("id")] = attributes.get("attr.name", attributes.get("id", "")).lower()
        elif tag == "graph":
            if not self.directed and self.found.labels:
                raise ValueError("It holds more than one graph. Save each in a file of its own.")
            self.nested |= bool(self.directed)
            self.directed.append(attributes.get("edgedefault", "").strip().lower() == "directed")
        elif tag == "hyperedge":
            raise ValueError("It has hyperedges. Replace them with edges between two nodes.")

    def end(self, _: str) -> None:
        tag, attributes, data = self.open.pop()
        if tag == "data":
            self.open[-1][2][self.keys.get(attributes.get("key"), "")] = "".join(self.text).strip()
        elif tag == "edge":
            data = self.defaults | data
            weight = next(filter(None, map(data.get, self.weight_names)), attributes.get(self.weight_names[0]))
            own = attributes.get("directed")
            directed = any(self.directed[-1:]) if own is None else own.lower() in ("true", "1")
            self.found.edge(attributes.get("source"), attributes.get("target"), weight, directed)
        elif tag == "node":
            self.found.labels[attributes["id"]] = data.get("label") or data.get("name", "")
        elif tag == "NodeLabel":  # where yEd keeps the label
            node = next((data for tag, _, data in reversed(self.open) if tag == "node"), {})
            node.setdefault("label", "".join(self.text).strip())
        elif tag == "default":
            key = self.open[-1][1]
            if key.get("for", "all") in ("edge", "all"):
                self.defaults[self.keys.get(key.get("id"), "")] = "".join(self.text)
        elif tag == "graph":
            self.directed.pop()
