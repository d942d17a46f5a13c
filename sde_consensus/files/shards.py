"""Share a table's rows among the nodes of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .messages import count, listing
from .table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Shards:
    """Each node's part of a table.

    Attributes:
        A: one design matrix a node, each of shape (m_i, d).
        b: one target vector a node, each of shape (m_i,).
        names: the d coefficients' names, "intercept" last.
        notices: what was left out or assumed in splitting.
        centre, scale: (d,) each; a column of A is (the table's column − centre) / scale.
    """

    A: list[np.ndarray]
    b: list[np.ndarray]
    names: tuple[str, ...]
    notices: tuple[str, ...]
    centre: np.ndarray
    scale: np.ndarray

    def original_units(self, x: ArrayLike) -> np.ndarray:
        """Coefficients (..., d) that predict from the table's own columns what `x` (..., d) predicts from A."""
        x = np.asarray(x, dtype=float)
        if x.shape[-1:] != self.scale.shape:
            raise ValueError(f"x must have {len(self.names)} coefficients on its last axis, but has shape {x.shape}.")
        coefficients = x / self.scale
        coefficients[..., -1] -= coefficients @ self.centre  # the centre is zero unless there is an intercept
        return coefficients

    def __repr__(self) -> str:
        return f"Shards(nodes={len(self.A)}, rows={sum(map(len, self.b))}, dim={len(self.names)})"


def split_table(
    table: Table,
    node_names: Sequence[object],
    *,
    split: str = "blocks",
    seed: int = 0,
    standardise: bool = True,
    intercept: bool = True,
) -> Shards:
    """Give each of the N nodes in `node_names` some rows of `table`.

    Args:
        split: "blocks" (contiguous, in file order, the longer ones first), "shuffled" (the same after a permutation
            drawn from `seed`), or "column" (to the node that the table's `node_column` names).
        standardise: divide each feature by its population standard deviation, and centre it if there is an intercept.
        intercept: add a last column of ones.
    """
    if table.target is None:
        raise ValueError(f"Name the column to predict with --target NAME (target=NAME): {listing(table.header, 20)}.")
    nodes = [str(name) for name in node_names]
    if not nodes:
        raise ValueError("There are no nodes to give the rows to.")
    if table.rows < len(nodes):
        raise ValueError(
            f"The table has {count(table.rows, 'row')} but the graph has {count(len(nodes), 'node')}, "
            "and every node needs a row. Use a smaller graph or a longer table."
        )

    notices: list[str] = []
    if split == "column":
        groups = _rows_by_label(table, nodes, notices)
    elif split in ("blocks", "shuffled"):
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"--data-seed (seed=) must be a whole number, 0 or more, not {seed!r}.")
        order = np.arange(table.rows)
        if split == "shuffled":
            order = np.random.default_rng(seed).permutation(table.rows)
        groups = np.array_split(order, len(nodes))
        if table.nodes is not None:
            notices.append("The node column was not used. Follow it with --split column (split='column').")
    else:
        raise ValueError(f"--split (split=) must be 'blocks', 'shuffled' or 'column', not {split!r}.")

    features, names, constant = _kept_features(table, intercept, notices)
    design = features
    if intercept:
        design = np.column_stack([features, np.ones(table.rows)])
        names = ["intercept (column)" if name == "intercept" else name for name in names]
        names.append("intercept")

    centre = np.zeros(len(names))
    scale = np.ones(len(names))
    if standardise:
        varying = np.flatnonzero(~constant)
        scale[varying] = _deviation(design[:, varying])
        if intercept:
            centre[varying] = design[:, varying].mean(axis=0)
        else:
            notices.append("The features were scaled but not centred, since centring needs an intercept.")
    design = (design - centre) / scale

    A = [design[rows] for rows in groups]
    b = [table.target[rows] for rows in groups]
    return Shards(A, b, tuple(names), tuple(notices), centre, scale)


def _kept_features(table: Table, intercept: bool, notices: list[str]) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The features (rows, k) worth fitting, their names, and which of them (k,) are constant."""
    features = table.features
    names = np.array(table.feature_names, dtype=object)
    # A column that varies only in its last bits would be pure rounding error once standardised.
    rounding = 4 * np.finfo(float).eps * np.abs(features[0])
    constant = np.ptp(features, axis=0) <= rounding
    keep = ~constant
    could_be_intercept = constant & (features[0] != 0)
    if not intercept and could_be_intercept.any():  # the first is then the user's own
        keep[np.argmax(could_be_intercept)] = True

    left_out = names[~keep].tolist()
    if left_out:
        notices.append(f"Left out {count(len(left_out), 'constant column')}: {listing(left_out)}.")
    if not keep.any() and not intercept:
        raise ValueError("No feature is left to fit. Add one, or leave out --no-intercept (intercept=False).")
    return features[:, keep], names[keep].tolist(), constant[keep]


def _deviation(columns: np.ndarray) -> np.ndarray:
    """The standard deviation of each column. Dividing first keeps tiny values' squares from underflowing."""
    size = np.abs(columns).max(axis=0)
    return size * (columns / size).std(axis=0)


def _rows_by_label(table: Table, nodes: list[str], notices: list[str]) -> list[np.ndarray]:
    """For each node, the rows that name it, in the file's order."""
    if table.nodes is None:
        raise ValueError("--split column (split='column') needs --node-column NAME (node_column=NAME).")
    index = _match_labels(table.nodes, nodes, notices)
    owner = np.array([index[label] for label in table.nodes])
    sizes = np.bincount(owner, minlength=len(nodes))
    without_rows = [nodes[i] for i in np.flatnonzero(sizes == 0)]
    if without_rows:
        raise ValueError(
            f"No row names {count(len(without_rows), 'node')} of the graph: {listing(without_rows)}. "
            "Give every node a row, or use --split blocks (split='blocks')."
        )
    by_owner = np.argsort(owner, kind="stable")
    return np.split(by_owner, np.cumsum(sizes)[:-1])


def _match_labels(labels: Sequence[str], nodes: list[str], notices: list[str]) -> dict[str, int]:
    """The index of each label's node: that of the same name, or else the only one whose name is like it."""
    index = {name: i for i, name in enumerate(nodes)}
    similar: dict[str, list[int]] = {}
    for i, name in enumerate(nodes):
        similar.setdefault(_loosely(name), []).append(i)

    inexact = [label for label in dict.fromkeys(labels) if label not in index]
    unknown = []
    for label in inexact:
        matches = similar.get(_loosely(label), [])
        if len(matches) == 1:
            index[label] = matches[0]
        else:
            unknown.append(label)
    if unknown:
        raise ValueError(
            f"The node column names {listing(unknown)}, but the graph's nodes are {listing(nodes)}. "
            "Use the graph's names, or --split blocks (split='blocks')."
        )
    if inexact:
        notices.append(f"Matched {listing(inexact)} to nodes whose names differ only in case, spaces or a final '.0'.")
    return index


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split()).removesuffix(".0")
