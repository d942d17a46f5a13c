import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from sde_consensus.model import laplacian_algebra
from tests.dense import metropolis_laplacian


def test_all_input_forms_give_the_metropolis_laplacian():
    graph = nx.karate_club_graph()
    array = nx.to_numpy_array(graph, dtype=int)
    for form in (graph, array, array.tolist(), scipy.sparse.csr_matrix(array), array + 3 * np.eye(34, dtype=int)):
        network = sc.Network(form)
        assert (network.nodes, network.edges) == (34, 78)
        np.testing.assert_allclose(network.laplacian.toarray(), metropolis_laplacian(array), atol=1e-15)
    assert np.array_equal(sc.Network(array, "given").laplacian.toarray(), nx.laplacian_matrix(graph).toarray())


@pytest.mark.parametrize(
    ("name", "options", "graph"),
    [
        ("complete", {}, nx.complete_graph(12)),
        ("ring", {}, nx.cycle_graph(12)),
        ("path", {}, nx.path_graph(12)),
        ("star", {}, nx.star_graph(11)),
        ("grid", {}, nx.grid_2d_graph(3, 4)),
        ("ring-of-cliques", {"cliques": 3}, nx.ring_of_cliques(3, 4)),
        ("erdos-renyi", {"p": 1}, nx.complete_graph(12)),
    ],
)
def test_families_match_networkx(name, options, graph):
    assert nx.is_isomorphic(nx.from_scipy_sparse_array(sc.graph_family(name, 12, **options).adjacency), graph)


def test_erdos_renyi_has_the_binomial_number_of_edges():
    pairs = 400 * 399 / 2
    assert abs(sc.graph_family("erdos-renyi", 400, p=0.1).edges - 0.1 * pairs) < 4 * np.sqrt(0.09 * pairs)


@pytest.mark.parametrize("graph", [nx.star_graph(300), nx.barabasi_albert_graph(400, 3, seed=0), nx.path_graph(9)])
def test_operator_and_solves_match_dense_algebra(graph):
    network = sc.Network(graph)
    dense, v = network.laplacian.toarray(), np.random.default_rng(0).standard_normal((len(graph), 2, 3))
    np.testing.assert_allclose(on_host(network.operator(2.0).times, v), np.tensordot(2 * dense, v, 1), atol=1e-13)
    solution = np.tensordot(np.linalg.pinv(dense, 1e-12), v, 1)
    np.testing.assert_allclose(network.algebra.solve(v), solution, atol=1e-8)
    np.testing.assert_allclose(on_host(network.operator().solve, v), solution, atol=1e-8)


@pytest.mark.parametrize("trouble", ["none", "no convergence", "misses the extreme", "too costly to factor"])
@pytest.mark.parametrize("family", ["grid", "erdos-renyi"])
def test_eigenvalue_bounds_are_true_whatever_the_eigensolver_does(monkeypatch, family, trouble):
    solver = scipy.sparse.linalg.eigsh

    def gives_up(*args, **kwargs):
        raise scipy.sparse.linalg.ArpackNoConvergence("no", [], [])

    if trouble == "no convergence":
        monkeypatch.setattr(scipy.sparse.linalg, "eigsh", gives_up)
    if trouble == "misses the extreme":
        monkeypatch.setattr(scipy.sparse.linalg, "eigsh", lambda *args, **kwargs: 0.9 * solver(*args, **kwargs))
    if trouble == "too costly to factor":
        monkeypatch.setattr(laplacian_algebra, "_MOST_FACTOR_WORK", 0)
    network = sc.graph_family(family, 700)
    values = np.linalg.eigvalsh(network.laplacian.toarray())
    low, high = network.algebra.second_smallest_bound, network.algebra.largest_bound()
    assert 0 < low <= values[1] and values[-1] <= high <= 2 * values[-1]
    if trouble == "none":
        assert low > 0.99 * values[1] and high < 1.01 * values[-1]
    if trouble == "too costly to factor":
        assert network.algebraic_connectivity == pytest.approx(values[1], rel=1e-5)
        v = network.laplacian @ np.cos(np.arange(700))
        np.testing.assert_allclose(network.laplacian @ network.algebra.solve(v), v, atol=1e-12)


@pytest.mark.parametrize(
    ("adjacency", "cause"),
    [
        (np.kron(np.eye(2), np.ones((2, 2))), "disconnected: it has 2 components"),
        ([[0, 1], [0, 0]], "directed"),
        (nx.cycle_graph(3, nx.DiGraph), "directed"),
        ([[0, -1], [-1, 0]], "negative"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
        (np.ones((2, 3)), "square"),
        ([[0]], "at least 2 nodes"),
        ("graph.gml", "array of real numbers"),
    ],
)
def test_bad_graphs(adjacency, cause):
    with pytest.raises(ValueError, match=cause):
        sc.Network(adjacency)
