"""The `inspect` command."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

import sde_consensus as sc
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.output import Output, notify, print_table, say
from sde_consensus.report.text import number

if TYPE_CHECKING:
    from sde_consensus.files import Table

_NAMES_SHOWN = 8


def inspect(graph: GraphOptions, data: TableOptions, output: Output) -> int:
    """Show how a graph or a table was read: sizes, what was merged or left out, connectivity and conditioning.

    With --out, draw the graph. With no file, describe the built-in graph.
    """
    with output.claim("inspect", ["graph.png"]) as delivery:
        table, name = data.table(), data.data.name if data.data else ""
        network = graph.network(encoding=data.encoding) if graph.graph or table is None else None

        def show() -> None:
            if network:
                _print_graph(network, graph.label)
            if table:
                _print_table(table, name)

        result: dict[str, object] = {"notices": [line for part in (network, table) if part for line in part.notices]}
        result |= _graph_facts(network) | {"graph": graph.label} if network else {}
        result |= _table_facts(table) | {"table": name} if table else {}
        delivery.deliver(result, show, functools.partial(_draw, network, graph.label) if network else None)
    return 0


def _draw(network: "sc.Network", title: str, folder: Path) -> list[Path]:
    from sde_consensus.plots.network import MOST_DRAWN_EDGES, plot_network

    if network.edges > MOST_DRAWN_EDGES:
        notify([f"The graph is not drawn: it has more than {MOST_DRAWN_EDGES:,} edges."])
        return []
    plot_network(network.adjacency, network.names, network.edges, folder / "graph.png", title)
    return [folder / "graph.png"]


def _degrees(network: "sc.Network") -> dict[str, float]:
    degrees = network.adjacency.count_nonzero(axis=1)
    return {"least": degrees.min(), "mean": degrees.mean(), "most": degrees.max()}


def _graph_facts(network: "sc.Network") -> dict[str, object]:
    low, high = network.algebraic_connectivity, network.largest_eigenvalue
    return {
        "nodes": network.nodes,
        "edges": network.edges,
        "weights": network.weights,
        "degrees": _degrees(network),
        "algebraic_connectivity": low,
        "largest_eigenvalue": high,
        "laplacian_condition_number": high / low,
        "names": network.names,
    }


def _table_facts(table: "Table") -> dict[str, object]:
    from sde_consensus.model.from_files import feature_condition_number

    facts = {name: getattr(table, name) for name in ("rows", "columns", "means", "classes", "format")}
    return facts | {"target": table.target_name, "feature_condition_number": feature_condition_number(table)}


def _print_graph(network: "sc.Network", label: str) -> None:
    say(f"{label}: {network.nodes:,} nodes, {network.edges:,} edges, connected")
    rest, low, high = network.nodes - _NAMES_SHOWN, network.algebraic_connectivity, network.largest_eigenvalue
    rows = [
        ("names", ", ".join(network.names[:_NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")),
        ("degrees", "{least} to {most}, {mean:.3g} on average".format(**_degrees(network))),
        ("Laplacian's weights", network.weights),
        ("algebraic connectivity λ₂", number(low, 6)),
        ("largest eigenvalue", number(high, 6)),
        ("condition number", number(high / low)),
    ]
    print_table(["property", "value"], rows)


def _print_table(table: "Table", label: str) -> None:
    from sde_consensus.model.from_files import feature_condition_number

    say(f"{label}: {table.rows:,} rows, {table.columns:,} columns, read as {table.format}")
    rows = [
        (name, number(mean, 6), "target" if name == table.target_name else "feature")
        for name, mean in table.means.items()
    ]
    print_table(["column", "mean", "role"], rows)
    if table.classes:
        say("The classes are {} (−1) and {} (+1).".format(*table.classes))
    say(f"Condition number of the standardised features: {number(feature_condition_number(table))}")
