"""Time the file readers at two sizes, to show that they are linear: `python -m experiments.benchmarks.reading`."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from sde_consensus.files import read_graph, read_table

COLUMNS = 12


def graph_texts(size: int) -> Iterator[tuple[str, str]]:
    """A ring of size / 5 nodes with random chords, `size` edges in all, in each text format."""
    nodes = range(1, size // 5 + 1)
    chords = np.random.default_rng(0).integers(1, len(nodes) + 1, (size - len(nodes), 2)).tolist()
    edges = [[i, i % len(nodes) + 1] for i in nodes] + chords
    pairs = "".join(f"{i} {j}\n" for i, j in edges)
    yield "edge list", pairs
    banner = "%%MatrixMarket matrix coordinate pattern symmetric"
    yield "Matrix Market", f"{banner}\n{len(nodes)} {len(nodes)} {size}\n{pairs}"
    yield "Pajek", f"*Vertices {len(nodes)}\n*Edges\n{pairs}"
    body = "".join(f"node [ id {i} ]\n" for i in nodes)
    body += "".join(f"edge [ source {i} target {j} ]\n" for i, j in edges)
    yield "GML", f"graph [\n{body}]"
    body = "".join(f'<node id="{i}"/>\n' for i in nodes)
    body += "".join(f'<edge source="{i}" target="{j}"/>\n' for i, j in edges)
    yield "GraphML", f'<graphml><graph edgedefault="undirected">\n{body}</graph></graphml>'


def table_texts(size: int) -> Iterator[tuple[str, str]]:
    """`size` rows of normal numbers with four decimals, in each text format."""
    values = np.random.default_rng(0).normal(size=(size, COLUMNS))

    def rows(template: str) -> str:
        return "".join(template % tuple(row) + "\n" for row in values)

    text = ",".join(f"x{j}" for j in range(COLUMNS)) + "\n" + rows(",".join(["%.4f"] * COLUMNS))
    yield "CSV", text
    yield "CSV, decimal commas", text.replace(",", ";").replace(".", ",")
    yield "LIBSVM", rows("%.4f " + " ".join(f"{j}:%.4f" for j in range(1, COLUMNS)))


def measure(size: int, folder: Path) -> Iterator[tuple[str, float]]:
    """Seconds to read each format."""
    path = folder / "input"
    jobs: list[tuple[Iterator[tuple[str, str]], Callable[[Path], object]]]
    jobs = [(graph_texts(size), read_graph), (table_texts(size), partial(read_table, target=-1))]
    for texts, read in jobs:
        for name, text in texts:
            path.write_text(text, encoding="utf-8")
            start = time.perf_counter()
            read(path)
            yield name, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1_000_000, help="edges of the graph, and rows of the table")
    size = parser.parse_args().size
    with tempfile.TemporaryDirectory() as folder:
        list(measure(100, Path(folder)))  # so that no import is timed
        small = dict(measure(size // 10, Path(folder)))
        print(f"| Format | {size // 10:,} | {size:,} |\n|---|---|---|")
        for name, seconds in measure(size, Path(folder)):
            print(f"| {name} | {small[name]:.2f} s | {seconds:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
