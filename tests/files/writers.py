"""Write graphs and tables as pandas, networkx, NumPy and SciPy do, and by R's conventions."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse


def r_table(frame, path, sep=" ", corner=False, quote=True, mark=".", row_names=True):
    """As write.table does; with `corner`, as write.csv. Text is quoted, and 100000 is written 1e+05."""

    def cell(value):
        if isinstance(value, str):
            return f'"{value}"' if quote else value
        return "1e+05" if value == 100_000 else repr(value).removesuffix(".0").replace(".", mark).replace("inf", "Inf")

    rows = [[""] * corner + [*map(str, frame.columns)]]
    rows += [[str(name)] * row_names + values for name, *values in frame.itertuples()]
    path.write_text("".join(sep.join(map(cell, row)) + "\n" for row in rows), encoding="utf-8")


def r_name(name):
    """As make.names does."""
    return re.sub(r"^(?=\d|\W)", "X", re.sub(r"\W", ".", str(name)))


def edges(graph, columns=None):
    """With the rows numbered from 1, as in R."""
    frame = nx.to_pandas_edgelist(graph).set_axis(range(1, len(graph.edges) + 1))
    return frame.set_axis(columns[: frame.shape[1]], axis=1) if columns else frame


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def matrix(graph, prefix=None):
    """With R's default names if `prefix` is V or X."""
    frame = nx.to_pandas_adjacency(graph)
    numbers = range(1, len(graph) + 1)
    return pd.DataFrame(frame.to_numpy(), numbers, [f"{prefix}{k}" for k in numbers]) if prefix else frame


def distances(graph):
    return np.where(np.eye(len(graph)), 0, nx.to_numpy_array(graph, nonedge=np.inf))


def binary(write):
    def writer(graph, path):
        with path.open("wb") as stream:
            write(stream, nx.to_numpy_array(graph))

    return writer


# These keep any name.
QUOTING = {
    "pandas edges": lambda g, p: edges(g).to_csv(p),
    "pandas edges, shuffled": lambda g, p: shuffled(edges(g)).to_csv(p),
    "pandas edges, no index": lambda g, p: edges(g).to_csv(p, index=False),
    "pandas edges, blanks": lambda g, p: edges(g).to_csv(p, sep=" "),
    "pandas edges, numbered columns": lambda g, p: shuffled(edges(g, [0, 1, 2])).to_csv(p),
    "pandas edges, own names": lambda g, p: edges(g, ["person", "friend", "weight"]).to_csv(p),
    "pandas edges, named index": lambda g, p: edges(g, ["A", "B", "km"]).to_csv(p, index_label="LINK"),
    "pandas edges, buses": lambda g, p: shuffled(edges(g, ["fbus", "tbus", "x"])).to_csv(p, index_label="n"),
    "pandas matrix": lambda g, p: matrix(g).to_csv(p),
    "pandas matrix, numbered rows": lambda g, p: matrix(g).rename(columns=str).set_axis(matrix(g).index).to_csv(p),
    "R edges": lambda g, p: r_table(edges(g, ["from", "to", "weight"]), p),
    "R edges, V": lambda g, p: r_table(shuffled(edges(g, ["V1", "V2", "V3"])), p),
    "R edges, csv": lambda g, p: r_table(edges(g, ["X1", "X2", "X3"]), p, ",", corner=True),
    "R edges, csv2": lambda g, p: r_table(edges(g, ["from", "to", "weight"]), p, ";", corner=True, mark=","),
    "R matrix": lambda g, p: r_table(matrix(g), p),
    "R matrix, mended names": lambda g, p: r_table(matrix(g).rename(columns=r_name), p, ",", corner=True),
    "networkx, tabs": lambda g, p: nx.write_edgelist(g, p, delimiter="\t"),
    "networkx pajek": nx.write_pajek,
    "networkx graphml": nx.write_graphml_xml,
}
# These keep names without blanks.
BARE = {
    "networkx edges": nx.write_edgelist,
    "networkx weighted edges": nx.write_weighted_edgelist,
}
# These number the nodes, from the number given.
NUMBERING = {
    "savetxt": (0, lambda g, p: np.savetxt(p, nx.to_numpy_array(g))),
    "savetxt, inf": (0, lambda g, p: np.savetxt(p, distances(g), delimiter=",")),
    "npy, inf": (0, binary(lambda s, a: np.save(s, np.where(a, a, np.inf)))),
    "pandas array": (0, lambda g, p: pd.DataFrame(nx.to_numpy_array(g)).to_csv(p)),
    "pandas array, no index": (0, lambda g, p: pd.DataFrame(nx.to_numpy_array(g)).to_csv(p, index=False)),
    "pandas array, no header": (0, lambda g, p: pd.DataFrame(nx.to_numpy_array(g)).to_csv(p, header=False)),
    "R array": (1, lambda g, p: r_table(matrix(g, "V"), p)),
    "R frame, csv": (1, lambda g, p: r_table(matrix(g, "X"), p, ",", corner=True)),
    "mat": (1, binary(lambda s, a: scipy.io.savemat(s, {"W": a, "n": len(a), "xy": np.ones((len(a), 2))}))),
    "mat, version 4": (1, binary(lambda s, a: scipy.io.savemat(s, {"W": a}, format="4"))),
    "mat, struct": (1, binary(lambda s, a: scipy.io.savemat(s, {"P": {"name": "g", "A": sparse.csc_array(a)}}))),
}
TABLES = {
    "pandas": lambda frame, path: frame.to_csv(path),
    "pandas, tabs": lambda frame, path: frame.to_csv(path, sep="\t"),
    "pandas, blanks": lambda frame, path: frame.to_csv(path, sep=" "),
    "pandas, saved twice": lambda frame, path: (frame.to_csv(path), pd.read_csv(path, dtype=str).to_csv(path)),
    "pandas, two levels": lambda frame, path: pd.concat({"a": frame}).to_csv(path),
    "R": r_table,
    "R, commas": lambda frame, path: r_table(frame, path, ","),
    "R, tabs, no quotes": lambda frame, path: r_table(frame, path, "\t", quote=False),
    "R csv": lambda frame, path: r_table(frame, path, ",", corner=True),
    "R csv2": lambda frame, path: r_table(frame, path, ";", corner=True, mark=","),
}


def random_graph(seed, label=int):
    """A connected graph of 5 to 14 nodes, from one of several families, with no weights, whole ones or fractions."""
    random = np.random.default_rng(seed)
    size = int(random.integers(5, 15))
    graph = [
        nx.connected_watts_strogatz_graph(size, 4, 0.5, seed=seed),
        nx.random_labeled_tree(size, seed=seed),
        nx.barabasi_albert_graph(size, 2, seed=seed),
        nx.path_graph(size),
        nx.cycle_graph(size),
        nx.star_graph(size - 1),
        nx.complete_graph(size),
    ][seed % 7]
    if seed % 3:
        draws = random.integers(1, 10, size**2) if seed % 3 == 1 else random.integers(1, 999, size**2) / 4
        nx.set_edge_attributes(graph, dict(zip(graph.edges, draws.tolist(), strict=False)), "weight")
    return nx.relabel_nodes(graph, {k: label(k) for k in graph})


LABELS = {
    "from 0": int,
    "from 1": lambda k: k + 1,
    "large": lambda k: 100_000 + 7 * k,
    "words": lambda k: "abcdefghijklmnop"[k] + "sh",
    "commas": lambda k: f"Town{k},FR",
    "blanks": lambda k: f"Port {'ABCDEFGHIJKLMNOP'[k]}, No. {k}" if k % 2 else f"Site {k}",
}
