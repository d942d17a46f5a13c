import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

from sde_consensus.files import read_graph, read_table, split_table


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "connectivity"),
    [
        ("Abilene.gml", 11, 14, 0.0815463),
        ("Geant2012.graphml", 40, 61, 0.0211656),
        ("Cogentco.gml", 197, 243, 0.00167299),
        ("karate.gml", 34, 78, 0.0312364),
        ("bcspwr03.mtx", 118, 179, 0.00424986),
        ("out.opsahl-powergrid", 4941, 6594, 0.000119237),
    ],
)
def test_graphs_have_their_published_size_and_spectrum(data, name, nodes, edges, connectivity):
    graph = read_graph(data / "graphs" / name)
    assert (len(set(graph.names)), graph.adjacency.sum() / 2) == (nodes, edges)
    degree, (i, j) = graph.adjacency.sum(axis=1), graph.adjacency.nonzero()
    metropolis = sparse.csc_array((1 / (1 + np.maximum(degree[i], degree[j])), (i, j)))
    lowest = eigsh(sparse.csgraph.laplacian(metropolis).tocsc(), k=2, sigma=-1e-3, v0=np.arange(1.0, nodes + 1))[0]
    assert lowest.max() == pytest.approx(connectivity, rel=1e-5)


@pytest.mark.parametrize(("name", "columns"), [("winequality-red.csv", 12), ("winequality-red-decimal-comma.csv", 13)])
def test_both_wine_files_give_the_reference_solution(data, name, columns):
    table = read_table(data / "tables" / name, target="Quality")
    assert (table.rows, table.columns) == (1599, columns)
    assert table.means == pytest.approx(pd.read_csv(data / "tables/winequality-red.csv", sep=";").mean().to_dict())
    shards = split_table(table, read_graph(data / "graphs/Geant2012.graphml").names)
    assert [len(b) for b in shards.b] == [40] * 39 + [39]
    solution = [0.0435, -0.19397, -0.03555, 0.02302, -0.08818, 0.04561, -0.10736, -0.03374, -0.06384, 0.15528, 0.29424]
    found = np.linalg.lstsq(np.vstack(shards.A), np.concatenate(shards.b))[0]
    np.testing.assert_allclose(found, [*solution, 5.63602], atol=6e-6)


def test_heart(data):
    table = read_table(data / "tables/heart_scale")
    assert (table.features.shape, table.columns, np.sum(table.target == 1)) == ((270, 13), 13, 120)
    assert table.features[0, [0, 10, 12]].tolist() == [0.708333, 0, -1]


def test_penguins(data):
    path = data / "tables/penguins.csv"
    described = read_table(path)
    assert (described.rows, described.columns) == (344, 7)
    assert described.means == pytest.approx(pd.read_csv(path).mean(numeric_only=True).to_dict())
    with pytest.raises(ValueError, match=r"'bill_length_mm'.*line 5.*11 incomplete.*--drop-missing.*--encode-text"):
        read_table(path, target="sex")
    table = read_table(path, target="sex", drop_missing=True, encode_text=True)
    expected = pd.get_dummies(pd.read_csv(path).dropna().drop(columns="sex"), drop_first=True, prefix_sep="=")
    np.testing.assert_array_equal(table.features, expected[list(table.feature_names)].to_numpy(float))
    assert (table.features.shape, table.classes) == ((333, 8), ("FEMALE", "MALE"))
