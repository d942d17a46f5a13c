"""The `inspect` command."""

import functools
from pathlib import Path
from typing import Any

import sde_consensus as sc
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.output import Output, notify, number, print_table, say

_NAMES_SHOWN = 8


def inspect(graph: GraphOptions, data: TableOptions, output: Output) -> int:
    """Show how a graph or a table was read: sizes, what was merged or left out, connectivity and conditioning.

    With --out, draw the graph. With no file, describe the built-in graph.
    """
    with output.claim("inspect", ["graph.png"]) as delivery:
        table, write = data.table(), None
        result: dict[str, Any] = {"notices": []}
        if graph.graph or table is None:
            network = graph.network(encoding=data.encoding)
            result |= _graph_facts(network) | {"graph": graph.label}
            result["notices"] += network.notices
            write = functools.partial(_draw, network, graph.label)
        if table is not None and data.data:
            result |= _table_facts(table) | {"table": data.data.name}
            result["notices"] += table.notices
        delivery.deliver(result, lambda: _print_report(result), write)
    return 0


def _draw(network: "sc.Network", title: str, folder: Path) -> list[Path]:
    from sde_consensus.plots.network import MOST_DRAWN_EDGES, plot_network

    if network.edges > MOST_DRAWN_EDGES:
        notify([f"The graph is not drawn: it has more than {MOST_DRAWN_EDGES:,} edges."])
        return []
    plot_network(network, folder / "graph.png", title)
    return [folder / "graph.png"]


def _graph_facts(network: Any) -> dict[str, Any]:
    degrees = network.adjacency.count_nonzero(axis=1)
    low, high = network.algebraic_connectivity, network.largest_eigenvalue
    return {
        "nodes": network.nodes,
        "edges": network.edges,
        "weights": network.weights,
        "degrees": {"least": degrees.min(), "mean": degrees.mean(), "most": degrees.max()},
        "algebraic_connectivity": low,
        "largest_eigenvalue": high,
        "laplacian_condition_number": high / low,
        "names": network.names,
    }


def _table_facts(table: Any) -> dict[str, Any]:
    from sde_consensus.model.from_files import feature_condition_number

    facts = {name: getattr(table, name) for name in ("rows", "columns", "means", "classes", "format")}
    return facts | {"target": table.target_name, "feature_condition_number": feature_condition_number(table)}


def _print_report(result: dict[str, Any]) -> None:
    if "graph" in result:
        say("{graph}: {nodes:,} nodes, {edges:,} edges, connected".format(**result))
        rest = result["nodes"] - _NAMES_SHOWN
        rows = [
            ("names", ", ".join(result["names"][:_NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")),
            ("degrees", "{least} to {most}, {mean:.3g} on average".format(**result["degrees"])),
            ("Laplacian's weights", result["weights"]),
            ("algebraic connectivity λ₂", number(result["algebraic_connectivity"], 6)),
            ("largest eigenvalue", number(result["largest_eigenvalue"], 6)),
            ("condition number", number(result["laplacian_condition_number"])),
        ]
        print_table(["property", "value"], rows)
    if "table" in result:
        say("{table}: {rows:,} rows, {columns:,} columns, read as {format}".format(**result))
        roles = {result["target"]: "target"}
        rows = [(name, number(mean, 6), roles.get(name, "feature")) for name, mean in result["means"].items()]  # type: ignore[misc]
        print_table(["column", "mean", "role"], rows)
        if result["classes"]:
            say("The classes are {} (−1) and {} (+1).".format(*result["classes"]))
        say(f"Condition number of the standardised features: {number(result['feature_condition_number'])}")
