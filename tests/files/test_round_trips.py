"""What pandas, networkx, NumPy and R write reads back."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from sde_consensus.files import read_graph, read_table
from tests.files.writers import BARE, LABELS, NUMBERING, QUOTING, TABLES, edges, matrix, r_table, random_graph

SEEDS = range(14)  # each family of graphs twice, with each kind of weights in turn


def assert_reads_back(graph, path, **options):
    weighted = nx.is_weighted(graph)
    found, graph = read_graph(path, weighted=weighted, **options), nx.relabel_nodes(graph, str)
    assert sorted(found.names) == sorted(graph)
    np.testing.assert_array_equal(found.adjacency.toarray(), nx.to_numpy_array(graph, found.names))


@pytest.mark.parametrize("way", QUOTING | BARE)
def test_graphs_with_names(save, way):
    kinds = [kind for kind in LABELS if way in QUOTING or kind != "blanks"]
    for seed in SEEDS:
        graph = random_graph(seed, LABELS[kind := kinds[seed // 2 % len(kinds)]])
        (QUOTING | BARE)[way](graph, path := save())
        unquoted_commas = kind == "commas" and way in ("pandas edges, blanks", "networkx weighted edges")
        assert_reads_back(graph, path, delimiter="space" if unquoted_commas else None)


@pytest.mark.parametrize("way", NUMBERING)
def test_graphs_with_numbers(save, way):
    base, write = NUMBERING[way]
    for seed in [2] if way.startswith("mat") else SEEDS:  # each MATLAB file starts a process
        write(graph := random_graph(seed, lambda k: k + base), path := save(name="g.mat"))
        assert_reads_back(graph, path)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_adjlist, nx.write_pajek])
@pytest.mark.parametrize("label", [int, LABELS["words"], LABELS["commas"], lambda k: divmod(k, 3)])
def test_networkx_quotes_nothing(save, write, label):
    write(graph := nx.relabel_nodes(nx.petersen_graph(), label), path := save())
    assert_reads_back(graph, path)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_adjlist])
def test_unquoted_blanks_are_refused(save, write):
    for seed in SEEDS:
        write(random_graph(seed, lambda k: f"Site {k}" if k % 2 else f"Port{k}"), path := save())
        with pytest.raises(ValueError, match=r"blanks|--graph-header") as refusal:
            read_graph(path)
        assert "--largest-component" not in str(refusal.value)


def test_numpy_writes_edges(save):
    for seed in SEEDS:
        rows = edges(graph := random_graph(seed)).to_numpy()
        np.savetxt(path := save(), rows, header=" ".join(edges(graph)))
        assert_reads_back(graph, path)
        np.save(path := save(name="g.npy"), rows)
        assert_reads_back(graph, path, end_columns=(1, 2) if nx.is_weighted(graph) else None)


def test_a_column_that_counts_the_rows_is_never_an_end(save):
    read = 0
    for seed in range(42):
        edges(graph := random_graph(seed)).to_csv(path := save(), header=False)
        try:
            assert_reads_back(graph, path)
            read += 1
        except ValueError as refusal:
            assert "--end-columns" in str(refusal)
            assert_reads_back(graph, path, end_columns=(2, 3))
    assert 0 < read < 42


@pytest.mark.parametrize(
    "write",
    [
        *(NUMBERING[way][1] for way in NUMBERING if not way.startswith(("mat", "npy"))),
        lambda graph, path: matrix(graph).rename(columns=LABELS["words"]).to_csv(path, index=False),
        lambda graph, path: r_table(matrix(nx.relabel_nodes(graph, LABELS["words"])), path),
    ],
)
def test_a_matrix_that_lacks_a_row_is_refused(save, write):
    for seed in SEEDS:
        write(random_graph(seed), path := save())
        with pytest.raises(ValueError, match="all its rows"):
            read_graph(save("".join(path.read_text().splitlines(True)[:-1])), symmetrise=True, largest_component=True)


def random_frame(seed):
    random = np.random.default_rng(seed)
    rows = int(random.integers(4, 12))
    index = [
        range(1, rows + 1),
        random.permutation(rows),
        random.choice(1000, rows, replace=False),
        [f"Site {k}" + ", north" * (k % 2) for k in range(rows)],
    ][seed % 4]
    values = np.column_stack([random.normal(size=(rows, 2)), random.choice([0, 7, 100_000], rows)])
    return pd.DataFrame(values, index, [["dose", "age", "y"], ["X1", "X2", "X3"], ["a b", "c, d", "e"]][seed % 3])


@pytest.mark.parametrize("way", TABLES)
def test_tables(save, way):
    for seed in range(12):
        TABLES[way](frame := random_frame(seed), path := save())
        table = read_table(path, target=-1)
        assert (*table.feature_names, table.target_name) == tuple(frame)
        np.testing.assert_array_equal(np.column_stack([table.features, table.target]), frame)


def test_tables_without_names(save):
    values = random_frame(0).to_numpy()
    pd.DataFrame(values).sample(frac=1, random_state=0).to_csv(path := save())
    np.testing.assert_array_equal(np.sort(read_table(path, target=-1).features, 0), np.sort(values[:, :2], 0))
    for form in (np.asarray, sparse.csc_array):
        scipy.io.savemat(path := save(name="t.mat"), {"X": form(values[:, :2]), "y": values[:, 2:], "note": "text"})
        table = read_table(path)
        np.testing.assert_array_equal(np.column_stack([table.features, table.target]), values)


def test_a_categorical_of_integers_is_a_category():
    frame = pd.DataFrame({"ward": pd.Categorical([10, 2, 1, 2, 10]), "y": pd.Categorical([0, 1, 1, 0, 1])})
    with pytest.raises(ValueError, match=r"'ward'.*--encode-text"):
        read_table(frame, target="y")
    table = read_table(frame, target="y", encode_text=True)
    expected = pd.get_dummies(frame["ward"], "ward", "=", drop_first=True)
    assert (table.feature_names, table.target.tolist()) == (tuple(expected), [0, 1, 1, 0, 1])
    np.testing.assert_array_equal(table.features, expected)
    with pytest.raises(ValueError, match="3 labels"):
        read_table(frame, target="ward", drop_columns=["y"])
