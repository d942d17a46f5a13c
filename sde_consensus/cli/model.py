"""The options that turn a graph and a table into a problem."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.output import notify

if TYPE_CHECKING:
    from sde_consensus.files import Shards, Table


class Loaded(NamedTuple):
    """A problem, the table's shards if it came from one, and a few words on where it came from."""

    problem: "sc.Problem"
    shards: "Shards | None"
    label: str

    @property
    def heading(self) -> str:
        """The label, with the size of the problem."""
        problem = self.problem
        return f"{self.label}: {problem.nodes:,} nodes, {problem.network.edges:,} edges, {problem.dim} variables"


@dataclasses.dataclass
class ProblemOptions:
    """The objective and the domain."""

    loss: Annotated[Literal["least-squares", "logistic"], Option(help="Each node's loss.")] = "least-squares"
    ridge: Annotated[float | None, Option(help="Add ridge·‖x‖² at each node.  [default: 0, or 1 if logistic]")] = None
    entropy: Annotated[float, Option(help="Add this multiple of Σ x ln x at each node.")] = 0.0
    domain: Annotated[Literal["reals", "simplex", "orthant"], Option(help="Where x lives.")] = "reals"
    dim: Annotated[int | None, Option(help="Variables of the synthetic data.  [default: 3]")] = None
    split: Annotated[
        Literal["blocks", "shuffled", "column"] | None,
        Option(help="How rows go to nodes.  [default: blocks, shuffled if need be; column with --node-column]"),
    ] = None
    data_seed: Annotated[int, Option(help="Seed of the shuffle, or of the synthetic data.")] = 0
    standardise: Annotated[bool, Option(help="Scale the features to unit variance.")] = True
    intercept: Annotated[bool, Option(help="Add an intercept as the last variable.")] = True

    def load(self, graph: GraphOptions, data: TableOptions, needs_hessians: bool = False) -> Loaded:
        """The problem. Synthetic data stand in for a missing table, and a ring of cliques for a missing graph.

        With `needs_hessians`, the default split gives way to a shuffle if only that makes each node's Hessian definite.
        """
        if data.data is not None and self.dim is not None:
            raise ValueError("--dim applies to synthetic data; a table's columns set its own dimension")
        label = f"{data.label} on {graph.label}"
        table = data.table()
        if table is None:
            network = graph.network(encoding=data.encoding)
            return Loaded(self._synthetic(network), None, label)
        problem, shards = self._from_table(table, graph, data.encoding, needs_hessians)
        return Loaded(problem, shards, label)

    def _synthetic(self, network: "sc.Network") -> "sc.Problem":
        from sde_consensus.model.examples import DEFAULT_DIM

        dim = DEFAULT_DIM if self.dim is None else self.dim
        example = sc.example_problem(
            network, dim=dim, loss=self.loss, domain=self.domain, ridge=self.ridge, seed=self.data_seed
        )
        return self._problem(example.objective, network)

    def _from_table(
        self, table: "Table", graph: GraphOptions, encoding: str | None, needs_hessians: bool
    ) -> "tuple[sc.Problem, Shards]":
        import numpy as np

        from sde_consensus.model.cures import Cures
        from sde_consensus.model.from_files import name_columns, table_objective
        from sde_consensus.model.matrix import is_definite

        default_split: Literal["column", "blocks"] = "column" if table.nodes else "blocks"
        split = self.split or default_split
        network = _network_for(table, split, graph, encoding)
        share = functools.partial(
            sc.split_table, table, network.names, standardise=self.standardise, intercept=self.intercept
        )

        def shuffled(seed: int) -> "Shards":
            return share(split="shuffled", seed=seed)

        def problem_of(shards: "Shards") -> "sc.Problem":
            problem = self._problem(table_objective(table, shards, self.loss, self.ridge), network)
            # The refusal of a singular problem can then name the columns at fault, and try whether a shuffle cures it.
            name_columns(problem, table, shards, shuffled)
            return problem

        shards = share(split=split, seed=self.data_seed)
        notify(shards.notices)
        problem = problem_of(shards)
        may_shuffle = needs_hessians and self.split is None and split == "blocks" and self.domain == "reals"
        if not may_shuffle or is_definite(np.asarray(problem.objective.curvature().upper)).all():
            return problem, shards
        seed = Cures(shards, (), shuffled).working_shuffle()
        if seed is None:
            return problem, shards
        cause = "In the file's order, some node's rows have a singular Hessian"
        notify([f"{cause}, so they were shuffled, as by --split shuffled --data-seed {seed}. The fit is the same."])
        shards = shuffled(seed)
        return problem_of(shards), shards

    def _problem(self, objective: "sc.Objective", network: "sc.Network") -> "sc.Problem":
        if self.entropy:
            objective = sc.WithEntropy(objective, self.entropy)
        return sc.Problem(objective, network, self.domain)


def _network_for(table: "Table", split: str, graph: GraphOptions, encoding: str | None) -> "sc.Network":
    """The network that the options name, or else one that suits the table."""
    if table.nodes and split == "column" and graph.graph is None and graph.nodes is None:
        names = list(dict.fromkeys(table.nodes))
        unnamed = dataclasses.replace(graph, nodes=len(names)).network()
        return sc.Network(unnamed.adjacency, unnamed.weights, names)
    # A default network leaves each node enough rows for a Hessian of its own.
    rows_per_node = 3 * (len(table.feature_names) + 1)
    return graph.network(most_nodes=table.rows // rows_per_node, encoding=encoding)
