import gzip
import re

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from sde_consensus.files import read_graph


@st.composite
def graphs(draw):
    """Connected, with weights, and with nodes in no sorted order."""
    size = draw(st.integers(6, 10))
    names = draw(st.lists(st.text("abcXYé北", min_size=1, max_size=3), min_size=size, max_size=size, unique=True))
    pairs = [(i, draw(st.integers(0, i - 1))) for i in range(1, size)]
    pairs += draw(st.lists(st.tuples(*[st.integers(0, size - 1)] * 2), max_size=8))
    graph = nx.Graph()
    graph.add_nodes_from(names)
    weights = st.one_of(st.integers(1, 9), st.floats(1e-3, 1e3))
    graph.add_weighted_edges_from((names[i], names[j], draw(weights)) for i, j in pairs if i != j)
    return graph


def to_stream(write):
    def writer(graph, path):
        with path.open("wb") as stream:
            write(stream, nx.to_numpy_array(graph))

    return writer


NAMED = {
    "graphml": nx.write_graphml_xml,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "matrix with names": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "matrix with a header": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path, index=False, sep="\t"),
    "matrix, columns reversed": lambda graph, path: nx.to_pandas_adjacency(graph).iloc[:, ::-1].to_csv(path),
}
LISTS = {
    "plain list": nx.write_weighted_edgelist,
    "list with dicts": nx.write_edgelist,
    "list, both directions": lambda graph, path: nx.write_weighted_edgelist(graph.to_directed(), path, delimiter="\t"),
    "list with an index": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "list, columns reversed": lambda graph, path: nx.to_pandas_edgelist(graph).iloc[:, ::-1].to_csv(path, index=False),
}
UNNAMED = {
    "mtx": to_stream(lambda stream, a: scipy.io.mmwrite(stream, sparse.coo_array(a), symmetry="symmetric")),
    "mtx general": to_stream(lambda stream, a: scipy.io.mmwrite(stream, sparse.coo_array(a), symmetry="general")),
    "mtx dense": to_stream(scipy.io.mmwrite),
    "savetxt": to_stream(np.savetxt),
    "npy": to_stream(np.save),
    "npz": to_stream(np.savez),
    "sparse npz": to_stream(lambda stream, a: sparse.save_npz(stream, sparse.csr_array(a))),
}
RESAVED = {
    "as is": lambda data: data,
    "gzip": gzip.compress,
    "utf-16": lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r"),
}


@pytest.mark.parametrize("way", NAMED | LISTS | UNNAMED)
@settings(max_examples=12)
@given(graph=graphs(), resave=st.sampled_from(list(RESAVED)), weighted=st.booleans())
def test_a_graph_saved_by_another_library_reads_back(save, way, graph, resave, weighted):
    path = save()
    (NAMED | LISTS | UNNAMED)[way](graph, path)
    if "np" not in way:
        save(RESAVED[resave](path.read_bytes()))
    found = read_graph(path, weighted=weighted)
    if way in NAMED:
        assert found.names == tuple(graph)
    expected = nx.to_numpy_array(graph, found.names if way in LISTS else None, weight="weight" if weighted else None)
    assert len(found.names) == len(graph)
    assert isinstance(found.adjacency, sparse.csr_array)
    np.testing.assert_array_equal(found.adjacency.toarray(), expected, strict=True)


def graphml(body, default="undirected", keys=""):
    nodes = '<node id="a"/><node id="b"/><node id="c"/>'
    return f'<graphml>{keys}<graph edgedefault="{default}">{nodes}{body}</graph></graphml>'


AB, BC = '<edge source="a" target="b"/>', '<edge source="b" target="c"/>'
GML = (
    "graph [ {} node [ id 1 {} ] node [ id 2 {} ] node [ id 3 ] edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"
)
MTX = "%%MatrixMarket matrix coordinate real "


@pytest.mark.parametrize(
    ("text", "options", "names", "notice"),
    [
        ("10 7\n7 300\n", {}, "10|7|300", ""),
        ("1.0 2.0\n2 3.000000e+00\n", {}, "1|2|3", ""),
        ("a b\nb c\nb b\n", {}, "a|b|c", "1 self-loop"),
        ("a b\na b\nb c\n", {}, "a|b|c", "1 parallel edge"),
        ("a b\nb a\nb c\n", {}, "a|b|c", "both directions.*read as undirected"),
        ("a b\nb A\n", {}, "a|b|A", "look alike"),
        ("# Directed graph\n1\t2\n2\t1\n2\t3\n3\t2\n", {}, "1|2|3", "2 edges listed in both"),
        ("% asym\n1 2\n3 2\n", {"symmetrise": True}, "1|2|3", "Made 2 directed edges"),
        ("% sym\n1 2\t1 999\n2 3\t1 999\n", {}, "1|2|3", "other columns: 'column 4'"),
        ("1 2 5\n2 3 7\n", {}, "1|2|3", "weights were not used"),
        ("x y\n1 2\n2 3\n", {}, "1|2|3", "as a header"),
        ("My network\n\nFrom,To\nNew York,Rome\nRome,Oslo\n", {}, "New York|Rome|Oslo", "title"),
        ("source,target\ntarget,sink\n", {}, "source|target|sink", ""),
        ("x y\na b\nb c\n", {"largest_component": True}, "a|b|c", "left out 2 nodes: 'x', 'y'"),
        ("0,1,0\n1,0,1\n0,1,0\n", {}, "0|1|2", ""),
        ("1,2,3\n0,1,0\n1,0,1\n0,1,0\n", {}, "1|2|3", ""),
        (";a;b;c\na;;0,5;\nb;0,5;;2\nc;;2;\n", {}, "a|b|c", "5 empty cells"),
        ('"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n', {}, "a|b|c", ""),
        ("0 1 2\n1 2 1\n2 1 5\n", {"format": "edgelist"}, "0|1|2", "both directions"),
        (GML.format("", 'label "x"', 'label "x"'), {}, "x (1)|x (2)|3", "lack of a label.*share a label"),
        (
            'Creator "me"\n' + GML.format("# [\n", 'label "K&#246;ln [1]"', "graphics [ id 9 ]"),
            {},
            "Köln [1]|2|3",
            "id",
        ),
        (
            '*Network x\n*Vertices 3\n1 "a b" 0.1\n2 "a b"\n*Arcs\n*Edges\n1 2\n2 3 c Red\n',
            {},
            "a b (1)|a b (2)|3",
            "id",
        ),
        ("*vertices 3\n*Edgeslist\n2 1 3\n", {}, "1|2|3", ""),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n", {}, "1|2|3", "both directions"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2", {}, "1|2|3", "banner"),
        (MTX + "symmetric\n3 3 3\n2 1 1\n3 2 1\n3 1 0\n", {}, "1|2|3", "zero"),
        (graphml(AB + BC + BC), {}, "a|b|c", "1 parallel edge"),
        (graphml(AB + BC, "directed"), {"symmetrise": True}, "a|b|c", "Made 2"),
    ],
)
def test_untidy_paths_of_three_nodes(save, text, options, names, notice):
    graph = read_graph(save(text), **options)
    assert graph.names == tuple(names.split("|"))
    assert graph.adjacency.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert re.search(notice, " ".join(graph.notices)) if notice else not graph.notices


@pytest.mark.parametrize(
    ("text", "options", "weights"),
    [
        ("a b 1\na b 2\nb c 5\n", {}, [3, 5]),
        ("a b 2\nb a 2\nb c 5\n", {}, [2, 5]),
        ("a b 2\nb a 3\nb c 5\n", {"symmetrise": True}, [3, 5]),
        ("% sym\na b 2\nb a 3\nb c 5\n", {}, [5, 5]),
        ("a b 1\nb c 2\na c 0\n", {}, [1, 2]),
        ("from;to;km\na;b;1,5\nb;c;2\n", {}, [1.5, 2]),
        (MTX + "symmetric\n3 3 4\n2 1 4\n1 2 4\n3 2 5\n2 3 5\n", {}, [4, 5]),
        (graphml(AB + BC, keys='<key id="w" for="edge" attr.name="Weight"><default>7</default></key>'), {}, [7, 7]),
    ],
)
def test_weights(save, text, options, weights):
    adjacency = read_graph(save(text), weighted=True, **options).adjacency
    np.testing.assert_array_equal(adjacency.toarray(), np.diag(weights, 1) + np.diag(weights, -1))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a b\nc d\n", {}, r"disconnected.*--largest-component \(largest_component=True\)"),
        ("% asym\n1 2\n", {}, r"directed.*'1' to '2'.*--symmetrise \(symmetrise=True\)"),
        ("Source,Target,Type\na,b,Directed\n", {}, "--symmetrise"),
        ("0,1,0\n0,0,1\n0,0,0\n", {}, "--symmetrise"),
        (GML.format("directed 1", "", ""), {}, "--symmetrise"),
        ("*Vertices 3\n*Edges\n1 2\n*Arcs\n3 2\n", {}, "'3' to '2'.*--symmetrise"),
        (MTX + "general\n2 2 1\n2 1 1\n", {}, "--symmetrise"),
        (graphml(AB + BC, "directed"), {}, "--symmetrise"),
        ("a b 1\nb a 2\n", {"weighted": True}, "same weight.*--symmetrise"),
        ("a b\n", {"weighted": True}, "no weights.*--weight-column.*--weighted"),
        ("a b -1\n", {"weighted": True}, "weight -1"),
        ("a;b;1,234\n", {"weighted": True}, "no number"),
        ("0 1 2\n1 2 1\n2 1 5\n", {}, "--graph-format"),
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n", {}, "not a square matrix"),
        ("x,y\n1.5,2\n2,3\n", {}, "table of data"),
        (",a,b\na,0,1\nb,1,oops\n", {}, "line 3, 'oops'"),
        ("1 2\n3\n2 3\n", {}, "line 2"),
        ("1 1\n", {}, "no edge"),
        ("0 1 2 3\n1 2\n2 3\n", {}, "adjlist"),
        ("4 3\n1 2\n2 3\n3 4\n", {}, "count the nodes and edges"),
        ("% bip unweighted\n1 1\n", {}, "bipartite"),
        ('{"nodes": []}', {}, "JSON"),
        ("a b\n", {"format": "dot"}, "--graph-format"),
        (MTX + "symmetric\n3 3 2\n2 1 1\n", {}, "announces 2 entries but has 1"),
        (MTX + "symmetric\n2 2 1\n1 0 1\n", {}, "from 1 to 2"),
        (MTX + "general\n2 3 1\n1 1 1\n", {}, "square"),
        (GML.format("", "", "")[:-2], {}, "cut short"),
        (GML.format("", "", "") * 2, {}, "id '1'"),
        (graphml('<edge source="a" target="z"/>'), {}, "'z'"),
        (graphml(AB)[:-4], {}, "well-formed"),
    ],
)
def test_refusals_name_the_cause(save, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_graph(save(text), **options)


def test_labels_from_yed_in_a_declared_encoding(save):
    node = '<node id="{}"><data key="d"><y:ShapeNode><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data></node>'
    text = f"<graphml><graph>{node.format('a', 'Київ')}{node.format('b', 'Львів')}{AB}</graph></graphml>"
    graph = read_graph(save(f'<?xml version="1.0" encoding="windows-1251"?>{text}'.encode("cp1251")))
    assert graph.names == ("Київ", "Львів")
    assert repr(graph) == "GraphFile(nodes=2, edges=1, format='graphml')"
