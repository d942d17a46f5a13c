import gzip
import lzma
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sde_consensus.files import read_table


@st.composite
def frames(draw):
    shape = draw(st.integers(2, 8)), draw(st.integers(2, 4))
    values = draw(arrays(float, shape, elements=st.floats(-1e9, 1e9) | st.integers(-2000, 2000).map(lambda n: n / 8)))
    values[0] = 0.25  # shows which mark is decimal, and that no column numbers the rows
    return pd.DataFrame(values, columns=["größe", "a b", "c", "y"][-shape[1] :])


def text(frame, **options):
    return frame.to_csv(index=False, **options)


def libsvm(frame):
    rows = frame.to_numpy().tolist()
    return "".join(f"{y} " + " ".join(f"{j}:{x}" for j, x in enumerate(xs, 1) if x) + "\n" for *xs, y in rows)


TEXTS = {
    "csv": text,
    "tsv": lambda frame: text(frame, sep="\t"),
    "spaces": lambda frame: text(frame, sep=" "),
    "spaces, decimal commas": lambda frame: text(frame, sep=" ", decimal=","),
    "semicolons": lambda frame: text(frame, sep=";", decimal=","),
    "semicolons, no header": lambda frame: text(frame, sep=";", decimal=",", header=False),
    "quoted decimal commas": lambda frame: text(frame, decimal=","),
    "all quoted, padded": lambda frame: text(frame, quoting=1).replace(",", " , "),
    "no header": lambda frame: text(frame, header=False),
    "title": lambda frame: "Results, 2024\n\n" + text(frame, sep=";"),
    "title, spaces": lambda frame: "Results of the 2024 survey of sizes\n" + text(frame, sep=" "),
    "empty rows": lambda frame: text(frame).replace("\n", ",\n\n,,\n"),
    "libsvm": libsvm,
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


def assert_same(table, frame):
    np.testing.assert_array_equal(np.column_stack([table.features, table.target]), frame.to_numpy(), strict=True)


@pytest.mark.parametrize("way", TEXTS)
@given(
    frame=frames(),
    encoding=st.sampled_from(ENCODINGS),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    pack=st.sampled_from([bytes, gzip.compress, lambda data: lzma.compress(data, preset=0)]),
)
def test_text_reads_back_exactly(save, way, frame, encoding, ending, pack):
    table = read_table(save(pack(TEXTS[way](frame).replace("\n", ending).encode(encoding))), target=-1)
    assert_same(table, frame)
    assert table.header == tuple(frame) or "no header" in way or way == "libsvm"


@settings(max_examples=10)
@given(frame=frames())
def test_binary_forms_read_back(save, frame):
    frame = frame.round(3)  # openpyxl writes only 16 digits
    assert_same(read_table(frame, target="y"), frame)
    assert_same(read_table(frame.astype(object), target="y"), frame)
    frame.to_excel(path := save(name="t.xlsx"), index=False, startrow=2, startcol=1)
    assert_same(read_table(path, target="y"), frame)
    np.save(path := save(name="t.npy"), frame.to_numpy())
    assert_same(read_table(path, target=-1), frame)
    np.save(path, frame.to_records(index=False))
    assert_same(read_table(path, target="y"), frame)
    np.savez(path := save(name="t.npz"), X=frame.to_numpy()[:, :-1], y=frame["y"])
    assert_same(read_table(path), frame)
    np.savetxt(path := save(), frame, delimiter=",", header=",".join(frame), encoding="utf-8")
    assert_same(read_table(path, target="y"), frame)


@pytest.mark.parametrize(
    ("content", "options", "features", "notice"),
    [
        ("x, Y \n5,1\n7,2\n", {}, {"x": [5, 7]}, ""),
        ("sep=|\nx|y\n5|1\n7|2\n", {}, {"x": [5, 7]}, ""),
        ("#x,y\n5,1\n# note\n7,2\n", {}, {"#x": [5, 7]}, "1 comment line"),
        (",x,y\n0,5,1\n1,7,2\n2,4,2\n", {}, {"x": [5, 7, 4]}, "'column 1', which only numbers"),
        ('"x" "y"\n"1" 5 1\n"2" 7 2\n"3" 4 2\n', {}, {"x": [5, 7, 4]}, "only numbers"),
        ("ID,x,y\n17,5,1\n4,7,2\n9,4,2\n", {}, {"x": [5, 7, 4]}, "'ID', which only numbers"),
        ("x,y\n1,1\n2,2\n3,3\n", {"keep_columns": ["X"]}, {"x": [1, 2, 3]}, ""),
        ("x,x,y\n5,6,1\n7,8,2\n", {}, {"x (1)": [5, 7], "x (2)": [6, 8]}, "share a name"),
        ("2020,2021,y\n5,6,1\n7,8,2\n", {}, {"2020": [5, 7], "2021": [6, 8]}, ""),
        ("a,b,y\nkg,m,s\n5,6,1\n7,8,2\n", {}, {"a": [5, 7], "b": [6, 8]}, "line 2.*units"),
        ("x,y\n5,1\n7,2\n# Source: me\n", {}, {"x": [5, 7]}, "comment"),
        ("9,y\n5,1\n7,2\n", {"header": True}, {"9": [5, 7]}, ""),
        ("x;y\n1.234,5;1\n−2 000;2\n", {}, {"x": [1234.5, -2000]}, "commas"),
        ("x;y\n1.234;1,5\n2.000;2\n", {}, {"x": [1234, 2000]}, "separate thousands"),
        ("x;y\n1,234;1\n2;2\n", {"decimal": ","}, {"x": [1.234, 2]}, ""),
        ('x,y\n"1,234,567",1\n2,2\n', {}, {"x": [1234567, 2]}, ""),
        ("x,y\n1.234,1\n2.345,2\n", {}, {"x": [1.234, 2.345]}, ""),
        ("x,y\n5,1\nNA,2\n-,2\n6\n7,3\n", {"drop_missing": True}, {"x": [5, 7]}, "3 rows.*line 3"),
        ("t,x,y\n,5,1\nb,7,2\n", {"drop_columns": "t"}, {"x": [5, 7]}, "as asked"),
        ("t,y\nSite 1,1\nSite 2,2\nSite 1,4\n", {"encode_text": True}, {"t=Site 2": [0, 1, 0]}, "against 'Site 1'"),
        ("é,y\n5,1\n7,2\n".encode("cp1252"), {}, {"é": [5, 7]}, "Windows-1252.*--encoding"),
        ("я,y\n5,1\n7,2\n".encode("cp1251"), {"encoding": "cp1251"}, {"я": [5, 7]}, ""),
    ],
)
def test_untidy_tables(save, content, options, features, notice):
    table = read_table(save(content), target="y", **options)
    assert dict(zip(table.feature_names, table.features.T.tolist(), strict=True)) == features
    assert re.search(notice, " ".join(table.notices)) if notice else not table.notices


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,y\n\n5,1\n,2\n", {}, r"'x'.*line 4.*--drop-missing \(drop_missing=True\)"),
        ("x,y\n,1\n5,2\n6,2\n", {}, "'x'.*line 2"),
        ("x,y\n,1\n,2\n", {"drop_missing": True}, "--drop-column"),
        ("x,y\na,1\nb,2\n", {}, "'x'.*'a' in line 2.*--encode-text.*--drop-column"),
        ("x,y\n1,1\n2O,2\n3,3\n", {"encode_text": True}, "line 3 has '2O'"),
        ("x,y\n1_0,1\n2,2\n3,3\n", {}, "line 2 has '1_0'"),
        ("x,y\na,1\nb,2\nc,3\n", {"encode_text": True}, "too many"),
        ("x,y\n5,a\n2,b\n3,c\n", {}, "3 labels"),
        ("x,y\n1,1\ninf,2\n", {}, "inf in line 3"),
        ("x;y\n1,234;1\n2;2\n", {}, "'1,234'.*--decimal"),
        ("x;y\n1.234;1\n2;2\n", {}, "--decimal"),
        ("x;y\n1,5;1\n2.5;2\n", {}, "mixes decimal marks"),
        ("x,y\n1,5,1\n2,5,2\n", {}, "Line 2 has 3 cells"),
        ("fixed acidity y\n1 2\n3 4\n", {}, "quotes round names"),
        ("9,y\n5,1\n7,2\n", {}, "--header or --no-header"),
        ("0,1,2\n5,1,4\n7,2,4\n", {}, "--header or --no-header"),
        ('x,y\n1,"a\n2,b\n', {}, "Line 2 has an unmatched quote"),
        ("x,z\n1,2\n", {}, "No column is named 'y'.*'x', 'z'"),
        ("Y,_y\n1,2\n", {}, "could mean"),
        ("x,y\n1,2\n", {"drop_columns": ["y"]}, "only one of"),
        ("x,y\n1,2\n", {"encoding": "nope"}, "--encoding"),
        ("x,y\n1,2\n", {"delimiter": "ab"}, "--delimiter"),
        ("x,y\n1,2\n", {"sheet": "a"}, "--sheet"),
        ("x,y\n", {}, "no rows"),
        (" \n", {}, "empty"),
        ("1 1:2\n1 1:2 1:3\n", {}, "Line 2 gives index 1 two values"),
        ("1 1:2\n1 2\n", {}, "Line 2"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", {}, r"\.xls"),
    ],
)
def test_refusals_name_the_cause(save, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(content), target="y", **options)


@pytest.mark.parametrize(
    ("labels", "target", "classes"),
    [
        (["Yes", "no", "Yes"], [1, -1, 1], ("no", "Yes")),
        ([1, 0, 1], [1, 0, 1], ("0", "1")),
        ([1, 2, 3], [1, 2, 3], None),
    ],
)
def test_classes(labels, target, classes):
    table = read_table(pd.DataFrame({"x": [5, 3, 4], "y": labels}), target="y")
    assert (table.target.tolist(), table.classes) == (target, classes)
    assert repr(table) == "Table(rows=3, features=1, target='y')"


def test_without_a_target_trouble_is_described(save):
    table = read_table(save("t,x\na,1\nb,\nb,5\n"))
    assert (table.rows, table.columns, table.means, table.target) == (3, 2, {"x": 3}, None)
    assert re.search(r"--drop-missing.*--encode-text", " ".join(table.notices))


def test_a_frame_with_nullable_columns_is_not_changed():
    frame = pd.DataFrame({"x": pd.array([5, None, 7], dtype="Int64"), "t": ["a", "b", None], "y": [True, False, True]})
    before = frame.copy()
    table = read_table(frame.set_axis([*"pqr"]), target="y", node_column="t", drop_missing=True)
    assert (table.features.tolist(), table.nodes, table.target.tolist()) == ([[5]], ("a",), [1])
    assert "index" in table.notices[0]
    pd.testing.assert_frame_equal(frame, before)


def test_sheets(save):
    with pd.ExcelWriter(path := save(name="t.xlsx")) as book:
        pd.DataFrame({"About": ["A survey"]}).to_excel(book, sheet_name="Notes", index=False)
        for name, x in (("First", 1.234), ("Second", 7)):
            pd.DataFrame({"x": [x], "y": ["1,5"]}).to_excel(book, sheet_name=name, index=False)
    table = read_table(path)
    assert table.means == {"x": 1.234, "y": 1.5}
    assert "--sheet" in table.notices[0]
    assert read_table(path, sheet="second").means["x"] == 7
    with pytest.raises(ValueError, match="'Notes', 'First', 'Second'"):
        read_table(path, sheet="Third")
