"""What every graph parser returns: the edges as the file lists them, before any merging."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import limits
from .messages import count, listing, quote

WEIGHT_NAMES = ("weight", "weights", "value")  # in order of preference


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
        self.labels: dict[str, str] = {}
        self.ends: list[str] = []
        self.weights: list[str | None] = []
        self.arcs: list[bool] = []

    def node(self, id: str | None, label: str = "") -> None:
        if id is None:
            raise ValueError(f"Node number {len(self.labels) + 1} has no id. Give it one.")
        if id in self.labels:
            raise ValueError(f"Two nodes have the id {quote(id)}. Give each its own.")
        self.labels[id] = label.strip()
        limits.check(len(self.labels), limits.NODES, "nodes")

    def edge(self, source: str | None, target: str | None, weight: str | None, directed: bool) -> None:
        if source is None or target is None:
            raise ValueError(f"Edge number {len(self.arcs) + 1} lacks a source or a target. Give it both.")
        self.ends += source, target
        self.weights.append(weight)
        self.arcs.append(directed)

    def finish(self, notices: list[str]) -> Edges:
        index = {id: i for i, id in enumerate(self.labels)}
        try:
            ends = np.array([index[id] for id in self.ends], dtype=np.int64).reshape(-1, 2)
        except KeyError as error:
            raise ValueError(f"An edge ends at {quote(error.args[0])}, which is no node's id. Add that node.") from None
        weights = np.array([_number(weight) for weight in self.weights]) if any(self.weights) else None
        arcs = np.array(self.arcs, dtype=bool)
        if arcs.any():  # among arcs, an undirected edge is a pair of them
            ends = np.concatenate([ends, ends[~arcs, ::-1]])
            weights = None if weights is None else np.concatenate([weights, weights[~arcs]])
        names = node_names(list(self.labels), list(self.labels.values()), notices)
        return Edges(names, ends, weights, bool(arcs.any()))


def node_names(ids: Sequence[str], labels: Sequence[str], notices: list[str]) -> list[str]:
    """Distinct names: a node's label, else its id, and both where labels repeat."""
    if 0 < (unlabelled := labels.count("")) < len(labels):
        notices.append(f"Named {count(unlabelled, 'node')} by id, for lack of a label.")
    names = [label or id for id, label in zip(ids, labels, strict=True)]
    uses = Counter(names)
    if repeated := [name for name, times in uses.items() if times > 1]:
        notices.append(f"Nodes that share a label were kept apart by adding their ids: {listing(repeated)}.")
        names = [f"{name} ({id})" if uses[name] > 1 else name for id, name in zip(ids, names, strict=True)]
        if len(set(names)) < len(names):  # some label already looked like "name (id)"
            names = [f"{label} ({id})" for id, label in zip(ids, labels, strict=True)]
    return names


def _number(text: str | None) -> float:
    """A weight that is no number matters only if weights are asked for, and is refused then."""
    try:
        return float(text or "nan")
    except ValueError:
        return np.nan
