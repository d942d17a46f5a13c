"""Networks and objectives from users' files."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from sde_consensus.files import Shards, Table, read_graph
from sde_consensus.model.examples import Loss, fit
from sde_consensus.model.network import Network
from sde_consensus.model.objectives.objective import Objective


def read_network(path: str | Path, weights: Literal["metropolis", "given"] = "metropolis", **options: Any) -> Network:
    """A network from GraphML, GML, Pajek, Matrix Market, an edge list or an adjacency matrix.

    `options` are `weighted`, `symmetrise`, `largest_component`, `format` and `encoding`. The file's weights are read
    only with `weighted=True`, which `weights="given"` implies. The result's `notices` tell what was merged or left out.
    """
    graph = read_graph(path, **{"weighted": weights == "given", **options})
    return Network(graph.adjacency, weights, graph.names, graph.notices)


def table_objective(table: Table, shards: Shards, loss: Loss, ridge: float | None) -> Objective:
    """The objective that fits a table's target. For the logistic loss, the higher of its two values is +1."""
    if loss != "logistic":
        return fit(loss, shards.A, shards.b, ridge)
    classes = np.unique(np.concatenate(shards.b))
    if len(classes) != 2:
        raise ValueError(
            f"the logistic loss needs a target with two classes, but {table.target_name!r} has {len(classes)}"
        )
    return fit(loss, shards.A, [np.where(block == classes[1], 1.0, -1.0) for block in shards.b], ridge)


def feature_condition_number(table: Table) -> float:
    """The ratio of the extreme singular values of the standardised features, over the rows without a gap."""
    rows = table.features[np.isfinite(table.features).all(axis=1)]
    rows = rows[:, np.ptp(rows, axis=0) > 0] if len(rows) else rows
    if not rows.size:
        return np.nan
    rows = rows / np.abs(rows).max(axis=0)
    return float(np.linalg.cond((rows - rows.mean(axis=0)) / rows.std(axis=0)))
