"""Read a graph."""

from dataclasses import dataclass
from pathlib import Path

from .adjacency import connected_part, simple_adjacency
from .graphml import read_graphml
from .source import decode, read_bytes

GRAPH_FORMATS = ("graphml",)


@dataclass
class GraphFile:
    adjacency: object
    names: tuple
    notices: tuple
    format: str


def read_graph(path, *, weighted=False, symmetrise=False, largest_component=False, format=None, encoding=None):
    notices = []
    edges = read_graphml(decode(read_bytes(Path(path)), encoding, notices), notices)
    adjacency = simple_adjacency(edges, weighted, symmetrise, notices)
    adjacency, names = connected_part(adjacency, edges.names, largest_component, notices)
    return GraphFile(adjacency, tuple(names), tuple(notices), "graphml")
