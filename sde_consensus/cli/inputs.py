"""The options that name a graph and a table."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from sde_consensus.cli.output import notify

if TYPE_CHECKING:
    from sde_consensus.files import Table
    from sde_consensus.model.network import Network

_NEED_A_TABLE = "target", "node_column", "drop_column", "keep_column", "sheet"


def flag(field: str) -> str:
    """The option for a field of a group."""
    return "--" + field.replace("_", "-")


@dataclasses.dataclass
class GraphOptions:
    """The network."""

    graph: Annotated[
        str | None,
        Option(
            metavar="FILE|FAMILY",
            help="A graph file, or: complete, ring, path, star, grid, ring-of-cliques, erdos-renyi.",
        ),
    ] = None
    nodes: Annotated[int | None, Option(help="Nodes of a family.  [default: 12]")] = None
    cliques: Annotated[int | None, Option(help="Cliques in a ring of cliques.")] = None
    edge_probability: Annotated[float | None, Option(help="p of an Erdős–Rényi graph.  [default: 2 ln N / N]")] = None
    graph_seed: Annotated[int, Option(help="Seed of an Erdős–Rényi graph.")] = 0
    weights: Annotated[Literal["metropolis", "given"], Option(help="The Laplacian's weights.")] = "metropolis"
    weighted: Annotated[bool, Option("--weighted", help="Read the file's edge weights.")] = False
    symmetrise: Annotated[bool, Option("--symmetrise", help="Accept a directed graph.")] = False
    largest_component: Annotated[bool, Option("--largest-component", help="Accept a disconnected graph.")] = False
    end_columns: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="An edge list's two ends, by name or position.")
    ] = None
    weight_column: Annotated[str | None, Option(help="The column or attribute of weights; implies --weighted.")] = None
    graph_format: Annotated[str | None, Option(help="The file's format, if it is not detected.")] = None
    graph_encoding: Annotated[str | None, Option(help="The graph file's encoding, if it is not detected.")] = None
    graph_delimiter: Annotated[str | None, Option(help="The graph file's delimiter, if it is not detected.")] = None
    graph_header: Annotated[
        bool | None, Option("--graph-header/--no-graph-header", help="Whether an edge list's first row holds names.")
    ] = None
    graph_variable: Annotated[str | None, Option(help="The array to read from a .mat or .npz file.")] = None

    @property
    def label(self) -> str:
        """The graph's name in a heading."""
        if not self.graph:
            return "ring of cliques"
        return Path(self.graph).name

    def network(self, most_nodes: int | None = None, encoding: str | None = None) -> "Network":
        """The network, with its notices printed. Without --graph and --nodes it has at most `most_nodes` nodes."""
        from sde_consensus.model.families import FAMILIES

        if not self.graph:
            return self._generate("ring-of-cliques", most_nodes)
        family = self.graph.lower().replace("_", "-").replace("ő", "o").replace("é", "e")
        path = Path(self.graph)
        if family in FAMILIES and not path.is_file():
            return self._generate(family, most_nodes=None)
        if not path.exists():
            raise ValueError(f"--graph {self.graph} is neither a file nor a family ({', '.join(FAMILIES)})")
        return self._read(self.graph, encoding)

    def _read(self, file: str, encoding: str | None) -> "Network":
        from sde_consensus.model.from_files import read_network

        if any(option is not None for option in (self.nodes, self.cliques, self.edge_probability)):
            raise ValueError("--nodes, --cliques and --edge-probability describe a family, not a graph file")
        network = read_network(
            file,
            self.weights,
            weighted=self.weighted or self.weights == "given",
            symmetrise=self.symmetrise,
            largest_component=self.largest_component,
            format=self.graph_format,
            encoding=self.graph_encoding or encoding,
            end_columns=self.end_columns,
            weight_column=self.weight_column,
            header=self.graph_header,
            delimiter=self.graph_delimiter,
            variable=self.graph_variable,
        )
        notify(network.notices)
        return network

    def _generate(self, family: str, most_nodes: int | None) -> "Network":
        from sde_consensus.model.examples import DEFAULT_NODES, default_network
        from sde_consensus.model.families import graph_family
        from sde_consensus.model.network import Network

        if self.end_columns or self.weight_column or self.graph_variable:
            raise ValueError("--end-columns, --weight-column and --graph-variable need a graph file in --graph")
        if self.nodes is not None:
            nodes = self.nodes
        elif most_nodes is None:
            nodes = DEFAULT_NODES
        else:
            nodes = max(2, min(DEFAULT_NODES, most_nodes))

        if self.graph is None and self.cliques is None and self.edge_probability is None:
            network = default_network(nodes)
        else:
            network = graph_family(family, nodes, cliques=self.cliques, p=self.edge_probability, seed=self.graph_seed)
        if network.weights != self.weights:
            network = Network(network.adjacency, self.weights)
        return network


@dataclasses.dataclass
class TableOptions:
    """The data."""

    data: Annotated[Path | None, Option(metavar="FILE", help="A table: CSV, TSV, LIBSVM, xlsx, npy, npz, mat.")] = None
    target: Annotated[str | None, Option(help="The column to predict, by name or position.")] = None
    node_column: Annotated[str | None, Option(help="The column that names each row's node.")] = None
    drop_column: Annotated[list[str] | None, Option(help="Leave out a column; may be repeated.")] = None
    keep_column: Annotated[list[str] | None, Option(help="Keep a column that seems only to number the rows.")] = None
    drop_missing: Annotated[bool, Option("--drop-missing", help="Leave out rows with an empty cell.")] = False
    encode_text: Annotated[bool, Option("--encode-text", help="Turn text columns into 0/1 columns.")] = False
    encoding: Annotated[str | None, Option(help="The files' encoding, if it is not detected.")] = None
    delimiter: Annotated[str | None, Option(help="The delimiter, if it is not detected.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is not detected.")] = None
    header: Annotated[bool | None, Option("--header/--no-header", help="Whether the first row holds names.")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None

    @property
    def label(self) -> str:
        """The table's name in a heading."""
        if self.data is None:
            return "synthetic data"
        return self.data.name

    def table(self) -> "Table | None":
        """The table, with its notices printed, or None without --data."""
        from sde_consensus.files import read_table

        if self.data is None:
            for name in _NEED_A_TABLE:
                if getattr(self, name):
                    raise ValueError(f"{flag(name)} needs a table; name one with --data")
            return None
        table = read_table(
            self.data,
            target=self.target,
            node_column=self.node_column,
            drop_columns=self.drop_column or (),
            keep_columns=self.keep_column or (),
            drop_missing=self.drop_missing,
            encode_text=self.encode_text,
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            header=self.header,
            sheet=self.sheet,
        )
        notify(table.notices)
        return table
