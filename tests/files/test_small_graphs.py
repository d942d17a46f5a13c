"""Small matrices and lists, whose few cells give little away."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sde_consensus as sc
from sde_consensus.files import read_graph
from tests.files.test_cases import CASES, RING, links, pairs


def test_a_mixing_matrix_gives_its_laplacian():
    path = CASES / "mixing_5_nodes.csv"
    assert links(path) == pairs("0-1 1-2 2-3 3-4 0-4")
    laplacian = sc.read_network(path, "given").laplacian.toarray()
    np.testing.assert_allclose(laplacian, np.eye(5) - np.loadtxt(path, delimiter=","), atol=1e-15)


def averaging(adjacency):
    with_loops = adjacency + np.eye(len(adjacency))
    return with_loops / with_loops.sum(axis=1, keepdims=True)


def laplacian_of(adjacency):
    return np.diag(adjacency.sum(axis=1)) - adjacency


def as_ratios(matrix):
    return "\n".join(" ".join(str(Fraction(entry).limit_denominator(99)) for entry in row) for row in matrix)


MATRICES = {
    "symmetric": lambda adjacency: np.eye(len(adjacency)) - laplacian_of(adjacency) / len(adjacency),
    "rows sum to 1": averaging,
    "columns sum to 1": lambda adjacency: averaging(adjacency).T,
    "laplacian": laplacian_of,
}
WRITERS = {
    "full": lambda matrix: "\n".join(" ".join(f"{entry:.18e}" for entry in row) for row in matrix),
    "two decimals": lambda matrix: "\n".join(",".join(f"{entry:.2g}" for entry in row) for row in matrix),
    "decimal commas": lambda matrix: pd.DataFrame(matrix).to_csv(sep=";", decimal=",", header=False, index=False),
    "pandas": lambda matrix: pd.DataFrame(matrix).to_csv(),
    "pandas without an index": lambda matrix: pd.DataFrame(matrix).to_csv(index=False),
    "ratios": as_ratios,
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", MATRICES)
def test_mixing_matrices_of_every_small_size(save, kind, writer):
    fewest = 3 if writer == "pandas without an index" else 2  # the header 0,1 could be an edge
    for nodes in range(fewest, 8):
        for family in (nx.path_graph, nx.cycle_graph, nx.complete_graph):
            adjacency = nx.to_numpy_array(family(nodes))
            found = read_graph(save(WRITERS[writer](MATRICES[kind](adjacency))))
            np.testing.assert_array_equal(found.adjacency.toarray(), adjacency)


def test_a_square_of_other_fractions_is_still_refused(save):
    with pytest.raises(ValueError, match="--graph-format adjacency"):
        read_graph(save("5.1,3.5,1.4,0.2\n4.9,3.0,1.4,0.2\n4.7,3.2,1.3,0.2\n4.6,3.1,1.5,0.2\n"))


@pytest.mark.parametrize(
    "ends", ["bus0,bus1", "node_0,node_1", "Junction0,Junction1", "hv_bus,lv_bus", "src,tgt", "parent,child"]
)
def test_names_of_ends(save, ends):
    text = (CASES / "bus0_bus1.csv").read_text().replace("bus0,bus1", ends)
    assert links(save(text)) == pairs(RING)


@pytest.mark.parametrize(
    "text",
    [
        "col0,col1,col2\n1,2,7\n2,3,7\n3,1,8\n1,4,9\n",
        "col0,col1,col2\n11,1,2\n12,2,3\n13,3,1\n14,1,4\n",
        "row.names,p,q\n2,1,2\n3,2,3\n4,3,1\n9,1,4\n",
    ],
)
def test_names_that_only_number_columns_or_rows_are_no_ends(save, text):
    assert links(save(text)) == pairs("1-2 2-3 1-3 1-4")


def test_a_two_mode_matrix(save):
    path = CASES / "two_mode_matrix.net"
    assert links(path) == pairs("a-x b-x b-y c-y")
    assert links(save("*Vertices 4 2\n*Matrix\n1 1\n0 1\n")) == pairs("1-3 1-4 2-4")
    assert links(save("*Vertices 3 1\n*Matrix\n0 1 1\n1 0 0\n1 0 0\n")) == pairs("1-2 1-3")
    with pytest.raises(ValueError, match="2 rows for 3 vertices"):
        read_graph(save(path.read_text().removesuffix("0 1\n")))


def test_a_size_line_in_a_comment(save):
    path = CASES / "size_line_commented.mtx"
    with pytest.raises(ValueError, match=r"size line is missing.*'%4 4 4', remove the comment mark"):
        read_graph(path)
    assert links(save(path.read_text().replace("%4", "4"))) == pairs("1-2 2-3 3-4 1-4")


@pytest.mark.parametrize(
    ("kind", "size", "entries"),
    [
        ("coordinate pattern symmetric", "3 3 3", "1 1\n2 1\n3 2"),
        ("coordinate pattern symmetric", "3 3 4", "3 3\n2 1\n3 2\n2 2"),
        ("coordinate real symmetric", "3 3 2", "2 1 0.5\n3 2 0.5"),
        ("coordinate integer symmetric", "3 3 2", "2 1 1\n3 2 5"),
        ("coordinate integer symmetric", "3 3 3", "1 1 2\n2 1 1\n3 2 1"),
        ("array real symmetric", "3 3", "0\n1\n0\n0\n1\n0"),
    ],
)
def test_no_size_line(save, kind, size, entries):
    with pytest.raises(ValueError, match=r"size line is missing.*Add a line"):
        read_graph(save(f"%%MatrixMarket matrix {kind}\n{entries}\n"))
    assert links(save(f"%%MatrixMarket matrix {kind}\n{size}\n{entries}\n")) == pairs("1-2 2-3")
