"""Networks and objectives from users' files."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypedDict, Unpack

import numpy as np

from sde_consensus.files import Shards, Table, read_graph
from sde_consensus.model.cures import Cures
from sde_consensus.model.dependence import COLUMNS, Columns
from sde_consensus.model.examples import Loss, fit
from sde_consensus.model.matrix import is_definite
from sde_consensus.model.network import Network
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.problem import Problem


class _GraphOptions(TypedDict, total=False):
    weighted: bool
    symmetrise: bool
    largest_component: bool
    format: str | None
    encoding: str | None
    end_columns: Sequence[str | int] | None
    weight_column: str | int | None
    header: bool | None
    delimiter: str | None
    variable: str | None


def read_network(
    path: str | Path, weights: Literal["metropolis", "given"] = "metropolis", **options: Unpack[_GraphOptions]
) -> Network:
    """A network from GraphML, GML, Pajek, Matrix Market, an edge list, or an adjacency matrix (text, NumPy, MATLAB).

    `options` are `weighted`, `symmetrise`, `largest_component`, `end_columns`, `weight_column`, `variable`, `format`,
    `encoding`, `header` and `delimiter`. The file's weights are read only with `weighted=True`, which `weight_column`
    and `weights="given"` imply. The result's `notices` tell what was merged or left out.
    """
    options.setdefault("weighted", weights == "given")
    graph = read_graph(path, **options)
    return Network(graph.adjacency, weights, graph.names, graph.notices)


def name_columns(problem: Problem, table: Table, shards: Shards, shuffled: Callable[[int], Shards]) -> None:
    """Have messages about `problem` name the table's columns, and refuse collinear ones at once.

    `shuffled(seed)` splits the table anew, so that a shuffle is advised only if it is seen to work.
    """
    # Off the reals, a column takes part in the constraints, so leaving out even a dependent one changes the fit.
    droppable = table.header if problem.domain == "reals" else ()
    columns = Columns(shards.names, droppable, Cures(shards, droppable, shuffled).advice)
    COLUMNS[problem] = columns
    lower = problem.objective.curvature().lower  # holds any ridge
    if problem.domain == "reals" and (lower is None or not is_definite(lower.sum(axis=0))):
        gram = np.sum([rows.T @ rows for rows in shards.A], axis=0)
        if not is_definite(gram):
            raise ValueError(f"the optimum is not unique: {columns.collinear(gram)}")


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
    if len(rows):
        rows = rows[:, np.ptp(rows, axis=0) > 0]
    if not rows.size:
        return np.nan
    rows = rows / np.abs(rows).max(axis=0)
    return float(np.linalg.cond((rows - rows.mean(axis=0)) / rows.std(axis=0)))
