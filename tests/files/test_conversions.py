"""Formats that are not read are named, and the conversion that the message gives yields the right graph."""

import gzip
import io
import pickle
import re
import shutil
import subprocess
import zipfile
import zlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from sde_consensus.files import read_graph, read_table
from tests.files.test_cases import CASES, RING, links, pairs

needs_awk = pytest.mark.skipif(not shutil.which("awk"), reason="the advice uses awk")
PATH = nx.to_numpy_array(nx.path_graph(4))


def converted(path, kind, folder, **options):
    """The list of edges that the refusal's command writes, and the refusal."""
    with pytest.raises(ValueError, match=kind) as refusal:
        read_graph(path, **options)
    command = re.search("`(.*)`", str(refusal.value))[1].replace("FILE", '"$0"')
    subprocess.run(["sh", "-c", command, path], cwd=folder, check=True)
    return folder / "edges.txt", str(refusal.value)


@needs_awk
@pytest.mark.parametrize("options", [{}, {"format": "adjlist"}, {"largest_component": True}])
def test_metis_with_an_isolated_node(tmp_path, options):
    edges, message = converted(CASES / "metis_isolated_node.graph", "METIS", tmp_path, **options)
    assert "leaves out 1 isolated node" in message
    assert links(edges) == pairs("1-2 1-3 2-3 3-4")


def as_metis(graph, code, base=1):
    sizes, node_weights, edge_weights = (digit == "1" for digit in code.split()[0].zfill(3))
    weights_per_node = int([*code.split(), 1][1])
    rows = [f"{len(graph)} {graph.size()} {code}"]
    for node in graph:
        cells = [3] * sizes + [8] * (node_weights * weights_per_node)
        for other, attributes in graph[node].items():
            cells += [other + base, attributes["weight"]][: 1 + edge_weights]
        rows.append(" ".join(map(str, cells)))
    return "\n".join(rows) + "\n"


SAVED = {
    "as is": lambda text: text,
    "no blank end": str.rstrip,
    "windows": lambda text: "\ufeff% a graph\r\n\r\n" + text.replace("\n", " \r\n"),
    "comments and tabs": lambda text: text.replace(" ", "\t").replace("\n", "\n% next\n"),
    "edges counted twice": lambda text: text.replace("7 5", "7 10", 1),
}


@needs_awk
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(("code", "base"), [("0", 1), ("0", 0), ("1", 1), ("10", 1), ("011 2", 1), ("111", 1)])
def test_every_layout_of_metis(save, tmp_path, code, base, saved):
    graph = nx.empty_graph(7)  # the nodes 2 and 6 stay isolated
    graph.add_weighted_edges_from([(0, 1, 4), (1, 3, 2), (3, 4, 9), (4, 5, 1), (0, 4, 3)])
    edges, message = converted(save(SAVED[saved](as_metis(graph, code, base))), "METIS", tmp_path)
    has_weights = code.split()[0].endswith("1")
    found = read_graph(edges, weighted=has_weights)
    order = [int(name) - base for name in found.names]
    expected = nx.to_numpy_array(graph, order, weight="weight" if has_weights else None)
    assert "2 isolated nodes" in message
    assert sorted(order) == [0, 1, 3, 4, 5]
    np.testing.assert_array_equal(found.adjacency.toarray(), expected)


def test_rows_that_do_not_start_with_their_node_are_not_sent_to_adjlist(save):
    rows = ["2 3", "1 3", "1 2 4", "3"]
    with pytest.raises(ValueError, match="neighbours of node k, start it with k") as refusal:
        read_graph(save("\n".join(rows)))
    assert "adjlist" not in str(refusal.value)
    mended = save("\n".join(f"{k} {row}" for k, row in enumerate(rows, 1)))
    with pytest.raises(ValueError, match="--graph-format adjlist"):
        read_graph(mended)
    assert links(mended, format="adjlist") == pairs("1-2 1-3 2-3 3-4")


def test_a_list_of_neighbours_that_is_metis_by_chance(save):
    assert links(save("3 2 1\n2 3\n1 3\n"), format="adjlist") == pairs("2-3 1-3")


BRANCHES = [[k, k % 6 + 1, 0.01, 0.1, 0, 250, 250, 250, 0, 0, 1, -360, 360] for k in range(1, 7)]
OUT_OF_SERVICE = [1, 4, 0.01, 0.1, 0, 250, 250, 250, 0, 0, 0, -360, 360]


def matpower(start, name, between_cells, between_rows):
    rows = between_rows.join(between_cells.join(map(str, row)) for row in [OUT_OF_SERVICE, *BRANCHES][::-1])
    others = " = [\n\t1\t3\t0\t0\t0\t0\t1\t1\t0\t345\t1\t1.1\t0.9;\n];\n"
    return f"{start}\nmpc.bus{others}%% branch data; [p.u.]\n{name} = [{rows}];\nmpc.ne_branch{others}"


@needs_awk
@pytest.mark.parametrize(
    "text",
    [
        matpower("function mpc = case6\n%CASE6 A ring.\nmpc.version = '2';", "mpc.branch", "\t", ";\n\t"),
        matpower("% A ring\r\n\r\nfunction mpc = ring", "mpc.branch", "  ", "; % a line [kV]\r\n"),
        matpower("function [baseMVA, bus, gen, branch] = case6", "branch", " ", "\n"),
        matpower("mpc.baseMVA = 100;", "mpc.branch", ",", ";"),
    ],
    ids=range(4),
)
def test_matpower(save, tmp_path, text):
    edges, _ = converted(save(text, "case6.m"), "MATPOWER", tmp_path)
    assert links(edges) == pairs(RING)


def test_other_matlab_code(save):
    with pytest.raises(ValueError, match=r"MATLAB code.*save\('matrix.mat'"):
        read_graph(save("% a path\nA = [0 1 0\n1 0 1\n0 1 0];\n"))
    scipy.io.savemat(path := save(name="matrix.mat"), {"A": PATH})
    assert links(path) == pairs("1-2 2-3 3-4")


class Trap:
    """Makes a file if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def as_in_torch(content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("archive/data.pkl", content)
    return stream.getvalue()


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_pickles_are_named_and_never_loaded(save, tmp_path, protocol):
    trap = Trap(tmp_path / "sprung")
    for item in (trap, PATH, sparse.csr_array(PATH), PATH.tolist(), {"W": PATH}, ([1], PATH), nx.path_graph(3)):
        content = pickle.dumps(item, protocol)
        packed = {"W": content, "W.npy": content, "W.gz": gzip.compress(content), "W.pt": as_in_torch(content)}
        for name, data in (packed | {"W.joblib": zlib.compress(content)}).items():
            for read in (read_graph, read_table):
                with pytest.raises(ValueError, match="pickled objects, which are never loaded"):
                    read(save(data, name))
    assert not trap.path.exists()


@pytest.mark.parametrize(
    ("advice", "write"),
    [
        ("numpy.save", lambda stream: np.save(stream, PATH)),
        ("scipy.sparse.save_npz", lambda stream: sparse.save_npz(stream, sparse.csr_array(PATH))),
        ("networkx.write_graphml", lambda stream: nx.write_graphml(nx.path_graph(4), stream)),
        ("DataFrame.to_csv", lambda stream: pd.DataFrame(PATH).to_csv(stream)),
    ],
)
def test_each_way_to_save_a_pickle_anew(save, advice, write):
    np.save(path := save(name="sparse.npy"), sparse.csr_array(PATH))  # which pickles it
    with pytest.raises(ValueError, match=advice):
        read_graph(path)
    write(stream := io.BytesIO())
    assert links(save(stream.getvalue())) == pairs("0-1 1-2 2-3")
