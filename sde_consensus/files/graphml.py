"""GraphML, streamed through expat.

networkx's reader holds the whole XML tree, expands entities, has no limit on nesting, and fails on a badly typed value
of an attribute that is never used.
"""

from xml.parsers import expat

from . import limits
from .edges import WEIGHT_NAMES, Declarations, Edges

_WANTED = {"node": ("label", "name"), "edge": WEIGHT_NAMES}


def read_graphml(text: str, notices: list[str]) -> Edges:
    """The nodes and edges of a GraphML document, with nested graphs flattened."""
    handler = _Handler()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = handler.start
    parser.EndElementHandler = handler.end
    parser.CharacterDataHandler = handler.characters
    parser.EntityDeclHandler = _refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"It is not well-formed XML ({error}). Mend that line, or save the graph again.") from None
    if handler.nested:
        notices.append("Graphs nested inside nodes were flattened into one.")
    return handler.found.finish(notices)


def _refuse_entity(*_: object) -> None:
    raise ValueError("It defines XML entities, which can expand without bound. Remove its DOCTYPE.")


class _Handler:
    def __init__(self) -> None:
        self.found = Declarations()
        self.open: list[tuple[str, dict[str, str]]] = []
        self.keys: dict[str, tuple[int, str]] = {}  # for nodes and for edges: the best key's rank and id
        self.default_weights: dict[str, str] = {}
        self.text: list[str] = []
        self.directed: list[bool] = []  # of each open graph
        self.nested = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.open and tag != "graphml":
            raise ValueError("It is XML, but not GraphML. Save the graph as GraphML, GML or an edge list.")
        self.open.append((tag, attributes))
        limits.check(len(self.open), limits.DEPTH, "levels of nesting")
        self.text.clear()
        if tag == "node":
            self.found.node(attributes.get("id"))
        elif tag == "key":
            name = attributes.get("attr.name", attributes.get("id", "")).lower()
            for owner, wanted in _WANTED.items():
                if name in wanted and attributes.get("for", "all") in (owner, "all"):
                    key = wanted.index(name), attributes.get("id", "")
                    self.keys[owner] = min(key, self.keys.get(owner, key))
        elif tag == "graph":
            if not self.directed and self.found.labels:
                raise ValueError("It holds more than one graph. Save each in a file of its own.")
            self.nested |= bool(self.directed)
            self.directed.append(attributes.get("edgedefault", "").strip().lower() == "directed")
        elif tag == "hyperedge":
            raise ValueError("It has hyperedges. Replace them with edges between two nodes.")

    def characters(self, text: str) -> None:
        self.text.append(text)

    def end(self, _: str) -> None:
        tag, attributes = self.open.pop()
        if tag == "edge":
            weight = attributes.get(" weight", self.default_weights.get(self._key("edge")))
            own = attributes.get("directed")
            directed = any(self.directed[-1:]) if own is None else own.lower() in ("true", "1")
            self.found.edge(attributes.get("source"), attributes.get("target"), weight, directed)
        elif tag == "data":
            owner, about = self.open[-1]
            if owner in self.keys and attributes.get("key") == self._key(owner):
                if owner == "edge":
                    about[" weight"] = "".join(self.text)  # with the space, no XML attribute can have this name
                else:
                    self._label(about)
        elif tag == "NodeLabel":  # where yEd keeps the label
            about = next((about for owner, about in reversed(self.open) if owner == "node"), {})
            if about and not self.found.labels[about["id"]]:
                self._label(about)
        elif tag == "default" and "id" in self.open[-1][1]:
            self.default_weights[self.open[-1][1]["id"]] = "".join(self.text)
        elif tag == "graph":
            self.directed.pop()

    def _key(self, owner: str) -> str:
        return self.keys.get(owner, (0, ""))[1]

    def _label(self, node: dict[str, str]) -> None:
        self.found.labels[node["id"]] = "".join(self.text).strip()
