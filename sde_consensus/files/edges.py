"""What every graph parser returns: the edges as the file lists them, before any merging."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .messages import count, listing, quote
from .numbers import read_weights

WEIGHT_NAMES = ("weight", "weights", "value")  # in order of preference
END_COLUMNS = "give their names or positions to --end-columns A B (end_columns=(A, B))"


@dataclass
class Request:
    """What the user said of a graph's file. `read_graph` describes the fields."""

    format: str | None
    weighted: bool
    largest_component: bool
    end_columns: Sequence[str | int] | None
    weight_column: str | int | None
    header: bool | None
    delimiter: str | None

    @property
    def weight_names(self) -> tuple[str, ...]:
        """What the weights may be called, in lower case and in order of preference."""
        if self.weight_column is None:
            return WEIGHT_NAMES
        return (str(self.weight_column).lower(),)


@dataclass
class Edges:
    """Edge k joins `names[ends[k, 0]]` to `names[ends[k, 1]]`.

    `weights` is (edges,), NaN where an edge has none, or None if the file has none. `directed` is what the file says
    of itself: None if it does not say.
    """

    names: Sequence[str]
    ends: np.ndarray
    weights: np.ndarray | None
    directed: bool | None
    is_matrix: bool = False  # in which case listing both directions is no news


class Declarations:
    """Collects the nodes and edges of a format that declares each node with an id and perhaps a label."""

    def __init__(self) -> None:
        self.labels: dict[str, str] = {}  # by id
        self.edges: list[tuple[str, str, str | None, bool]] = []  # source, target, weight, and whether it is directed

    def node(self, id: str | None, label: str = "") -> None:
        if id is None or id in self.labels:
            fault = "no id" if id is None else f"the id {quote(id)}, which another has too"
            raise ValueError(f"Node number {len(self.labels) + 1} has {fault}. Give it one of its own.")
        self.labels[id] = label.strip()

    def edge(self, source: str | None, target: str | None, weight: str | None, directed: bool) -> None:
        if source is None or target is None:
            raise ValueError(f"Edge number {len(self.edges) + 1} lacks a source or a target. Give it both.")
        self.edges.append((source, target, weight, directed))

    def finish(self, notices: list[str]) -> Edges:
        edges = self.edges
        directed = any(is_arc for _, _, _, is_arc in edges)
        if directed:  # among arcs, an undirected edge is a pair of them
            reverses = [(target, source, weight, True) for source, target, weight, is_arc in edges if not is_arc]
            edges = edges + reverses

        index = {id: i for i, id in enumerate(self.labels)}
        try:
            indices = [index[id] for source, target, _, _ in edges for id in (source, target)]
        except KeyError as error:
            raise ValueError(f"An edge ends at {quote(error.args[0])}, which is no node's id. Add that node.") from None
        ends = np.array(indices, dtype=np.int64).reshape(-1, 2)

        written = [weight for _, _, weight, _ in edges]
        weights = None
        if any(written):
            weights = read_weights([weight or "nan" for weight in written])
        names = node_names(list(self.labels), list(self.labels.values()), notices)
        return Edges(names, ends, weights, directed)


def find_weight(attributes: dict[str, str], weight_names: tuple[str, ...]) -> str | None:
    """An edge's value for the first of `weight_names` that it gives one."""
    for name in weight_names:
        weight = attributes.get(name)
        if weight:
            return weight
    return None


def node_names(ids: Sequence[str], labels: Sequence[str], notices: list[str]) -> list[str]:
    """Distinct names: a node's label, else its id, and both where labels repeat."""
    unlabelled = labels.count("")
    if 0 < unlabelled < len(labels):
        notices.append(f"Named {count(unlabelled, 'node')} by id, for lack of a label.")
    names = [label or id for id, label in zip(ids, labels, strict=True)]
    uses = Counter(names)
    repeated = [name for name, times in uses.items() if times > 1]
    if repeated:
        notices.append(f"Nodes that share a label were kept apart by adding their ids: {listing(repeated)}.")
        names = [f"{name} ({id})" if uses[name] > 1 else name for id, name in zip(ids, names, strict=True)]
        if len(set(names)) < len(names):  # some label already looked like "name (id)"
            names = [f"{label} ({id})" for id, label in zip(ids, labels, strict=True)]
    return names
