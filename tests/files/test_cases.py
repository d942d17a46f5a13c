"""Files that are easy to misread, and the remedies that messages offer for them."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from sde_consensus.files import read_graph, read_table, split_table

CASES = Path(__file__).with_name("cases")
RING = "1-2 2-3 3-4 4-5 5-6 1-6"


def links(path, **options):
    graph = read_graph(path, **options)
    return {frozenset((graph.names[i], graph.names[j])) for i, j in zip(*graph.adjacency.nonzero(), strict=True)}


def pairs(text):
    return {frozenset(pair.split("-")) for pair in text.split()}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("edge_id_first.csv", "2-3 3-4 4-5 5-1 1-2 2-4 3-5"),
        ("matrix_with_inf.csv", "0-1 1-2 2-3 3-4 4-5 0-5"),
        ("savetxt_matrix.net", RING),
        ("partition_first.paj", "Ash-Birch Birch-Cedar"),
        ("ring.mat", "1-2 2-3 3-4 1-4"),
    ],
)
def test_graphs(name, expected):
    assert links(CASES / name) == pairs(expected)


def test_tuples_and_zero_weights():
    grid = read_graph(CASES / "tuple_nodes.edgelist")
    assert (len(grid.names), grid.adjacency.nnz // 2, grid.names[0]) == (6, 7, "(0, 0)")
    assert "Without --weighted, kept 3 edges of weight 0" in " ".join(read_graph(CASES / "zero_weights.csv").notices)
    assert links(CASES / "zero_weights.csv", weighted=True) == pairs("A-B B-C C-D")


@pytest.mark.skipif(not shutil.which("awk"), reason="the advice uses awk")
@pytest.mark.parametrize(
    ("source", "kind", "expected"),
    [
        (CASES / "cyto.sif", "SIF", "Ash-Birch Birch-Cedar Cedar-Elm Elm-Ash"),
        ("a pp b c\nc pd d\n", "SIF", "a-b a-c c-d"),
        (CASES / "weighted_metis.graph", "METIS", "1-2 1-3 1-4 2-3 4-5"),
        ("% a ring\n6 6\n2 6\n1 3\n2 4\n3 5\n4 6\n5 1\n", "METIS", RING),
        ("3 2 11\n7 2 9\n8 1 9 3 4\n6 2 4\n", "METIS", "1-2 2-3"),
        (CASES / "sndlib.txt", "SNDlib", "Ash-Birch Birch-Cedar"),
    ],
)
def test_other_formats_are_named_and_their_conversion_works(save, tmp_path, source, kind, expected):
    path = source if isinstance(source, Path) else save(source)
    with pytest.raises(ValueError, match=kind) as refusal:
        read_graph(path, symmetrise=True)
    command = re.search("`(.*)`", str(refusal.value))[1].replace("FILE", '"$0"')
    subprocess.run(["sh", "-c", command, path], cwd=tmp_path, check=True)
    assert links(tmp_path / "edges.txt") == pairs(expected)


ENDS = "--end-columns"


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        ("a binds b\nb blocks c\nc binds d\n", ENDS, {"end_columns": (1, 3)}, "a-b b-c c-d"),
        (
            "year,seller,buyer\n2020,a,b\n2020,b,c\n2021,c,a\n",
            ENDS,
            {"end_columns": ("seller", "Buyer")},
            "a-b b-c a-c",
        ),
        ("20 1 2\n20 2 3\n40 3 1\n40 3 4\n", ENDS, {"end_columns": (2, 3)}, "1-2 2-3 1-3 3-4"),
        ("1 2 .1 .2\n1 3 .1 .3\n", ENDS, {"end_columns": (1, 2)}, "1-2 1-3"),
        ("1 1 2\n2 2 3\n3 2 4\n4 4 5\n", ENDS, {"end_columns": (2, 3)}, "1-2 2-3 2-4 4-5"),
        ("from_bus,to_bus,from_id,to_id\n1,2,a,b\n1,3,a,c\n", "", {"end_columns": (3, 4)}, "a-b a-c"),
        ("1 2 3\n2 1\n3 1 4\n4 3\n", "--graph-format adjlist", {"format": "adjlist"}, "1-2 1-3 3-4"),
        ("1: 2 3\n3: 4\n", "--graph-format adjlist", {"format": "adjlist"}, "1-2 1-3 3-4"),
        ("1 2 4\n2 1 3\n3 2 4\n4 3 1\n", "", {"format": "adjlist"}, "1-2 2-3 3-4 1-4"),
        ("hero,friend\na,b\nb,c\n", "--graph-header", {"header": True}, "a-b b-c"),
        ("0,1\n7,8\n8,9\n", "--graph-header", {"header": True}, "7-8 8-9"),
        ("hub 1\n1 2\n2 3\n", "--no-graph-header", {"header": False}, "hub-1 1-2 2-3"),
        ("5 1 0\n1 5 2\n0 2 5\n", "--graph-format adjacency", {"format": "adjacency"}, "0-1 1-2"),
    ],
)
def test_a_flag_settles_what_the_cells_leave_open(save, text, flag, options, expected):
    if flag:
        with pytest.raises(ValueError, match=flag) as refusal:
            read_graph(save(text))
        assert text.partition("\n")[0] in str(refusal.value)
    assert links(save(text), **options) == pairs(expected)


@pytest.mark.parametrize(
    "text",
    [
        "LINK,A,B,a0,a1,a2\n1,1,2,6.5,0,0\n2,1,3,4,0,0\n3,2,1,6.5,0,0\n4,3,1,4,0,0\n",
        "<NUMBER OF NODES> 3\n<END>\n\n~\tinit_node\tterm_node\tcapacity\t;\n\t1\t2\t2.5\t;\n\t1\t3\t4\t;\n",
        "Branch no.,Sending bus,Receiving bus,R\n1,1,2,0.1\n2,1,3,0.2\n",
        "name,km,u,v\nHigh St,0.5,1,2\nMill Rd,1.5,1,3\nMill Rd,1.5,3,1\n",
        "start,end,source,target\n1999,2001,1,2\n2000,2004,1,3\n",
        "# id from to\n1 1 2\n2 1 3\n",
        "3\n1 2\n1 3\n",
        "1,2,\n1,3,0.5\n",
        "1 2 inf\n1 3 0.5\n",
        "*Vertices 3\n*Matrix\n0 1e0 2\n1 0.0e+00 inf\n2 inf 0\n",
        '"V1" "V2" "V3"\n"1" FALSE TRUE TRUE\n"2" TRUE FALSE FALSE\n"3" TRUE FALSE FALSE\n',
    ],
)
def test_layouts_that_decide_themselves(save, text):
    assert links(save(text)) == pairs("1-2 1-3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("New York Rome 1.5\nRome Oslo 2\nOslo Bern 3\n", "quotes"),
        ("from,to,weight\na,b,about 2\nb,c,1\nc,a,1\n", "line 2"),
        ("0 1 #DIV/0!\n1 2 1.5\n2 0 1.5\n", "--graph-header"),
        ("Node A,Node B\n", "two nodes"),
        ("5 4\n1 2\n2 3\n3 4\n4 5\n", "count the nodes"),
        ("6 4\n1 2\n2 3\n3 4\n4 1\n1 3\n2 4\n", "count the nodes"),
        ("".join(f"{k} {100 + k}\n" for k in range(9)), "Hardly any"),
        ("[0, 1]\n[1, 2]\n[2, 0]\n", r"'\[0'"),
        ("1: 2 4\n2: 1 3\n3: 2 4\n4: 3 1\n", "'1:'"),
        ("1 2\n2 3\n3 4\n4 1\nTotal 4\n", "'Total'"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n", "all its rows"),
        ("*Network a\n*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 2\n*Edges\n1 2\n", "one network"),
        ("0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0\n", "line 4"),
        (",a,b,c\nx,0,1,0\ny,1,0,1\nz,0,1,0\n", "matrix|ends"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
    ],
)
def test_a_misfit_is_not_passed_off_as_directed_or_disconnected(save, text, message):
    with pytest.raises(ValueError, match=message):
        read_graph(save(text), symmetrise=True, largest_component=True)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,km,hours\na,b,50,2\nb,c,70,3\n",
        "a b {'km': 50, 'hours': 2}\nb c {'hours': 3, 'km': 70}\n",
        "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 hours 2 ] "
        "edge [ source 2 target 3 hours 3 ] ]",
    ],
)
def test_weights_are_named_not_guessed(save, text):
    with pytest.raises(ValueError, match="--weight-column"):
        read_graph(save(text), weighted=True)
    assert read_graph(save(text), weight_column="Hours").adjacency.diagonal(1).tolist() == [2, 3]


def test_a_choice_among_matlab_variables(save):
    path = save(name="g.mat")
    scipy.io.savemat(path, {"A": 1 - np.eye(3), "B": 1 - np.eye(2), "case": {"branch": [[1, 2, 0.1], [2, 3, 0.2]]}})
    with pytest.raises(ValueError, match=r"'A', 'B', 'case.branch'.*--graph-variable"):
        read_graph(path)
    assert links(path, variable="B") == pairs("1-2")
    assert links(path, variable="case.branch", end_columns=(1, 2)) == pairs("1-2 2-3")


def test_a_matlab_file_that_crashes_scipy_is_refused(save):
    data = bytearray((CASES / "ring.mat").read_bytes())
    data[176] = 200  # the type of the entries, which SciPy looks up unchecked
    with pytest.raises(ValueError, match="MATLAB"):
        read_graph(save(bytes(data)))


def test_a_shuffled_index_is_not_fitted():
    shards = split_table(read_table(CASES / "pandas_shuffled_index.csv", target="y"), ["one"])
    slope, _ = shards.original_units(np.linalg.lstsq(shards.A[0], shards.b[0])[0])
    assert slope == pytest.approx(2.057, abs=5e-4)
    kept = read_table(CASES / "pandas_shuffled_index.csv", target="y", keep_columns=[1])
    assert kept.features[0].tolist() == [13, -0.24]


def test_tables():
    table = read_table(CASES / "r_write_table.txt", target="y")
    assert (table.rows, table.header, table.features[0].tolist()) == (4, ("dose", "age", "y"), [1.5, 40])
    assert read_table(CASES / "r_write_table.txt", node_column=1).nodes == ("ash", "birch", "cedar", "elm")
    assert read_table(CASES / "all_text_no_header.csv").rows == 6
    table = read_table(CASES / "percent.csv", target="y", encode_text=True)
    assert table.features.T.tolist() == [[12, 15, 12, 40, 22]]
    assert "'%'" in table.notices[0]


def test_arff_is_named_and_its_conversion_works(save):
    with pytest.raises(ValueError, match=r"ARFF.*@data"):
        read_table(CASES / "commented.arff")
    text = (CASES / "commented.arff").read_text()
    table = read_table(save("height,width,kind" + text.partition("@data")[2]), target="kind")
    assert (table.columns, table.features[-1].tolist()) == (3, [17.5, 2.5])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("5 kg|7 kg|5 kg", "the unit 'kg'"),
        ("2024-01-01|2024-01-02|2024-01-03", "too many"),
        ("5%|0.07|5%", "unit '%'"),
        ("<0.1|0.5|<0.1", "'<0.1'"),
    ],
)
def test_encoding_is_offered_only_for_categories(save, cells, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read_table(save("x,y\n" + "".join(f"{cell},1\n" for cell in cells.split("|"))), target="y")
    assert "--encode-text" not in str(refusal.value)
