"""Limits, and damaged files."""

import gzip
import io
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sde_consensus as sc
from sde_consensus.files import limits, printable, read_graph, read_table

ENTITY = '<!DOCTYPE x [<!ENTITY a "aaaa">]>'


def written(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


WORKBOOK = written(pd.DataFrame({"x": [5, 3], "y": [1, 2]}).to_excel, index=False)


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_graph, ENTITY + "<graphml>&a;</graphml>", "entities"),
        (read_graph, "<graphml>" + "<a>" * 200, "nesting"),
        (read_graph, "graph [ " + "a [ " * 200, "nesting"),
        (read_graph, "*Vertices 99999999999\n", "nodes"),
        (read_graph, "%%MatrixMarket matrix coordinate real general\n99999999999 99999999999 1\n1 2 1\n", "nodes"),
        (read_table, "1 99999999999:1\n", "columns"),
        (read_table, "," * 200_000 + "1", "columns"),
        (read_table, written(np.save, np.array([{}])), "pickled"),
        (read_graph, written(np.savez, a=np.array([{}])), "pickled"),
        (read_graph, written(np.savez, format="csr", shape=[2, 2], data=[1], indices=[9], indptr=[0, 1, 1]), "sparse"),
    ],
    ids=range(10),
)
def test_refusals(save, read, content, message):
    with pytest.raises(ValueError, match=message):
        read(save(content))


@pytest.mark.parametrize(
    "content", [bytes(5000), gzip.compress(bytes(5000)), written(np.savez_compressed, np.zeros(999))], ids=range(3)
)
def test_the_size_limit_counts_unpacked_bytes(save, monkeypatch, content):
    monkeypatch.setattr(limits, "BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000"):
        read_table(save(content))


def test_a_workbook_that_defines_entities_is_refused(save):
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as old, zipfile.ZipFile(path := save(), "w") as new:
        for name in old.namelist():
            new.writestr(name, ENTITY.encode() * name.endswith("sheet1.xml") + old.read(name))
    with pytest.raises(ValueError, match=r"(?i)entities"):
        read_table(path)


SAMPLES = [
    b"Title\nid;x;t;y\n1;1,5;a;2\n2;;b;3\n3;1.000,5;a;4\n",
    b"# x y\n1 2\n3 4\n",
    b"+1 1:0.5 3:2\n-1 qid:1 2:1\n",
    b"source,target,weight\na,b,1\nb,c,2\n",
    b",a,b\na,0,1\nb,1,0\n",
    b'graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 value 2 ] ]',
    b'*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2 3\n',
    b"%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 3\n",
    b"%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n",
    b'<graphml><key id="w"/><graph><node id="a"/><node id="b"/><edge source="a" target="b"><data key="w">1</data>'
    b"</edge></graph></graphml>",
    gzip.compress(b"1 2\n2 3\n", mtime=0),
    written(np.save, 1 - np.eye(3)),
    WORKBOOK,
]
SPLICES = [b"", b"\n", b'"', b",", b" ", b"\t", b"-", b"0", b"nan", b"1e999", b"#", b"\0", b"\xff", b"\x1b", b"]"]


@settings(max_examples=400)
@given(
    index=st.integers(0, len(SAMPLES) - 1),
    edits=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 12), st.sampled_from(SPLICES)), max_size=3),
    on=st.booleans(),
)
def test_damaged_files_give_a_result_or_one_plain_message(save, index, edits, on):
    content = SAMPLES[index]
    for position, length, splice in edits:
        start = position % (len(content) + 1)
        content = content[:start] + splice + content[start + length :]
    path = save(content)
    for read in (
        partial(read_graph, weighted=on, symmetrise=on, largest_component=on),
        partial(read_table, target=-1 if on else None, drop_missing=on, encode_text=on),
    ):
        try:
            told = " ".join(read(path).notices)
        except ValueError as error:
            told = str(error)
            assert type(error) is ValueError
            assert told.endswith("."), "a library's own message has leaked"
        assert told == printable(told)


def test_reading_text_loads_no_heavy_library(save):
    # A bare parent package keeps the rest of sde_consensus out of the way.
    script = f"""
import sys, types
parent = sys.modules["sde_consensus"] = types.ModuleType("sde_consensus")
parent.__path__ = [{str(Path(limits.__file__).parents[1])!r}]
from sde_consensus.files import printable, write_csv
assert "scipy" not in sys.modules, "the command line imports these two on every run"
from sde_consensus.files import read_graph, read_table
read_graph(sys.argv[1]), read_table(sys.argv[1])
print(*{{"jax", "pandas", "networkx", "openpyxl", "scipy.io"}} & sys.modules.keys())
"""
    result = subprocess.run([sys.executable, "-c", script, save("1 2\n2 3\n")], capture_output=True, check=True)
    assert not result.stdout.strip()


def test_an_array_without_rows_is_refused_even_if_its_ends_are_named(tmp_path):
    np.save(tmp_path / "empty.npy", np.zeros((0, 2)))
    with pytest.raises(ValueError, match=r"empty\.npy"):
        sc.read_network(tmp_path / "empty.npy", end_columns=(0, 1))
