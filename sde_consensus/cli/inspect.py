"""The `inspect` command."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

import sde_consensus as sc
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.output import Output, notify, print_table, say
from sde_consensus.display.blocks import number

if TYPE_CHECKING:
    from sde_consensus.files import Table

_NAMES_SHOWN = 8


def inspect(graph: GraphOptions, data: TableOptions, output: Output) -> int:
    """Show how a graph or a table was read: sizes, what was merged or left out, connectivity and conditioning.

    With --out, draw the graph. With no file, describe the built-in graph.
    """
    plot = output.plot_name("graph")
    with output.claim("inspect", [plot]) as delivery:
        table = data.table()
        network = None
        if graph.graph or table is None:
            network = graph.network(encoding=data.encoding)

        notices: list[str] = []
        facts: dict[str, object] = {}
        draw = None
        if network is not None:
            notices += network.notices
            facts |= _graph_facts(network, graph.label)
            draw = functools.partial(_draw, network, graph.label, plot)
        if table is not None:
            notices += table.notices
            facts |= _table_facts(table, data.label)

        def show() -> None:
            if network is not None:
                _print_graph(network, graph.label)
            if table is not None:
                _print_table(table, data.label)

        delivery.deliver({"notices": notices, **facts}, show, draw)
    return 0


def _draw(network: "sc.Network", title: str, plot: str, folder: Path) -> list[Path]:
    from sde_consensus.plots.network import MOST_DRAWN_EDGES, plot_network

    if network.edges > MOST_DRAWN_EDGES:
        notify([f"The graph is not drawn: it has more than {MOST_DRAWN_EDGES:,} edges."])
        return []
    plot_network(network.adjacency, network.names, network.edges, folder / plot, title)
    return [folder / plot]


def _degrees(network: "sc.Network") -> dict[str, float]:
    degrees = network.adjacency.count_nonzero(axis=1)
    return {"least": degrees.min(), "mean": degrees.mean(), "most": degrees.max()}


def _laplacian_condition_number(network: "sc.Network") -> float:
    return network.largest_eigenvalue / network.algebraic_connectivity


def _graph_facts(network: "sc.Network", label: str) -> dict[str, object]:
    return {
        "nodes": network.nodes,
        "edges": network.edges,
        "weights": network.weights,
        "degrees": _degrees(network),
        "algebraic_connectivity": network.algebraic_connectivity,
        "largest_eigenvalue": network.largest_eigenvalue,
        "laplacian_condition_number": _laplacian_condition_number(network),
        "names": network.names,
        "graph": label,
    }


def _table_facts(table: "Table", label: str) -> dict[str, object]:
    from sde_consensus.model.from_files import feature_condition_number

    return {
        "rows": table.rows,
        "columns": table.columns,
        "means": table.means,
        "classes": table.classes,
        "format": table.format,
        "target": table.target_name,
        "feature_condition_number": feature_condition_number(table),
        "table": label,
    }


def _print_graph(network: "sc.Network", label: str) -> None:
    say(f"{label}: {network.nodes:,} nodes, {network.edges:,} edges, connected")
    names = ", ".join(network.names[:_NAMES_SHOWN])
    if network.nodes > _NAMES_SHOWN:
        names += f" and {network.nodes - _NAMES_SHOWN:,} more"
    degrees = _degrees(network)
    rows = [
        ("names", names),
        ("degrees", f"{degrees['least']} to {degrees['most']}, {degrees['mean']:.3g} on average"),
        ("Laplacian's weights", network.weights),
        ("algebraic connectivity λ₂", number(network.algebraic_connectivity, 6)),
        ("largest eigenvalue", number(network.largest_eigenvalue, 6)),
        ("condition number", number(_laplacian_condition_number(network))),
    ]
    print_table(["property", "value"], rows)


def _print_table(table: "Table", label: str) -> None:
    from sde_consensus.model.from_files import feature_condition_number

    say(f"{label}: {table.rows:,} rows, {table.columns:,} columns, read as {table.format}")
    rows = []
    for name, mean in table.means.items():
        role = "target" if name == table.target_name else "feature"
        rows.append((name, number(mean, 6), role))
    print_table(["column", "mean", "role"], rows)
    if table.classes:
        negative, positive = table.classes
        say(f"The classes are {negative} (−1) and {positive} (+1).")
    say(f"Condition number of the standardised features: {number(feature_condition_number(table))}")
