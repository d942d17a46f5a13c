"""GraphML, streamed through expat.

networkx's reader holds the whole XML tree, expands entities, has no limit on nesting, and fails on a badly typed value
of an attribute that is never used.
"""

from xml.parsers import expat

from . import limits
from .edges import Declarations, Edges, find_weight


def read_graphml(text: str, weight_names: tuple[str, ...], notices: list[str]) -> Edges:
    """The nodes and edges of a GraphML document, with nested graphs flattened."""
    handler = _Handler(weight_names)
    parser = expat.ParserCreate()
    parser.StartElementHandler = handler.start
    parser.EndElementHandler = handler.end
    parser.CharacterDataHandler = handler.text.append
    parser.EntityDeclHandler = _no_entity
    parser.buffer_text = True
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
    """Collects nodes and edges as expat reports the start and the end of each element."""

    def __init__(self, weight_names: tuple[str, ...]) -> None:
        self.found = Declarations()
        self.weight_names = weight_names
        self.open: list[tuple[str, dict[str, str], dict[str, str]]] = []  # tag, attributes, and data by name
        self.keys: dict[str | None, str] = {}  # names by id; networkx gives one name several ids, one for each type
        self.defaults: dict[str, str] = {}  # of edges
        self.text: list[str] = []  # the pieces since the last element started
        self.directed: list[bool] = []  # of each open graph
        self.nested = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]  # without its namespace
        if not self.open and tag != "graphml":
            raise ValueError("It is XML, but not GraphML. Save the graph as GraphML, GML or an edge list.")
        self.open.append((tag, attributes, {}))
        limits.check(len(self.open), limits.DEPTH, "levels of nesting")
        self.text.clear()
        if tag == "node":
            self.found.node(attributes.get("id"))
        elif tag == "key":
            name = attributes.get("attr.name", attributes.get("id", ""))
            self.keys[attributes.get("id")] = name.lower()
        elif tag == "graph":
            self._start_graph(attributes)
        elif tag == "hyperedge":
            raise ValueError("It has hyperedges. Replace them with edges between two nodes.")

    def end(self, _: str) -> None:
        tag, attributes, data = self.open.pop()
        if tag == "data":
            _tag, _attributes, parent_data = self.open[-1]
            name = self.keys.get(attributes.get("key"), "")
            parent_data[name] = "".join(self.text).strip()
        elif tag == "edge":
            self._end_edge(attributes, data)
        elif tag == "node":
            self.found.labels[attributes["id"]] = data.get("label") or data.get("name", "")
        elif tag == "NodeLabel":
            self._end_yed_label()
        elif tag == "default":
            self._end_default()
        elif tag == "graph":
            self.directed.pop()

    def _start_graph(self, attributes: dict[str, str]) -> None:
        if self.directed:  # another graph is still open
            self.nested = True
        elif self.found.labels:
            raise ValueError("It holds more than one graph. Save each in a file of its own.")
        default = attributes.get("edgedefault", "")
        self.directed.append(default.strip().lower() == "directed")

    def _end_edge(self, attributes: dict[str, str], data: dict[str, str]) -> None:
        weight = find_weight(self.defaults | data, self.weight_names)
        if weight is None:  # some programs write it as an attribute of the element
            weight = attributes.get(self.weight_names[0])
        if "directed" in attributes:
            directed = attributes["directed"].lower() in ("true", "1")
        else:
            directed = self.directed[-1] if self.directed else False
        self.found.edge(attributes.get("source"), attributes.get("target"), weight, directed)

    def _end_yed_label(self) -> None:
        """yEd keeps a node's label deep among its graphics."""
        for tag, _, data in reversed(self.open):
            if tag == "node":
                data.setdefault("label", "".join(self.text).strip())
                return

    def _end_default(self) -> None:
        _, key, _ = self.open[-1]
        if key.get("for", "all") in ("edge", "all"):
            name = self.keys.get(key.get("id"), "")
            self.defaults[name] = "".join(self.text)
