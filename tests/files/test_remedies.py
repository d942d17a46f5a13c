"""Each flag that a reader's message offers is given to the command line, and leads to the right graph or table."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from typer.testing import CliRunner

from sde_consensus import files
from sde_consensus.cli.app import app
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import ProblemOptions


def matlab(**variables):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(stream := io.BytesIO(), engine="openpyxl") as book:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
    return stream.getvalue()


def followed(command, remedy):
    """What `inspect` finds with the flags `remedy`, each of which it must have offered."""
    before = CliRunner().invoke(app, ["inspect", *command], catch_exceptions=False)
    flags = shlex.split(remedy)
    for flag in flags:
        assert not flag.startswith("--") or flag in before.output
    after = CliRunner().invoke(app, ["inspect", *command, *flags, "--json"], catch_exceptions=False)
    assert after.exit_code == 0, after.output
    return json.loads(after.stdout)


CASE = matlab(mpc={"bus": np.ones((3, 13)), "branch": [[1, 2, 0.1], [2, 3, 0.2]]})
# The file, the flags so far, the remedy, and the nodes of the path that it holds.
GRAPHS = [
    ("% asym\na b\nb c\n", "", "--symmetrise", "a b c"),
    ("a b 1\nb c 1\nd e 1\n", "", "--largest-component", "a b c"),
    ("from,to,km,h\na,b,5,2\nb,c,7,2\n", "--weighted", "--weight-column h", "a b c"),
    ("a b 2\nb c 2\na c 0\n", "", "--weighted", "a b c"),
    ("year,seller,buyer\n2020,a,b\n2020,b,c\n2021,c,b\n", "", "--end-columns seller buyer", "a b c"),
    ("hero,friend\na,b\nb,c\n", "", "--graph-header", "a b c"),
    ("hub 1\n1 2\n", "", "--no-graph-header", "hub 1 2"),
    ("1/2\n2/3\n", "", "--graph-delimiter /", "1 2 3"),
    ("5 1 0\n1 5 1\n0 1 5\n", "", "--graph-format adjacency", "0 1 2"),
    ("7 8\n8 7 9\n9 8\n", "", "--graph-format adjlist", "7 8 9"),
    ("2 2\n1 2\n2 3\n", "", "--graph-format edgelist", "2 1 3"),
    ("я,ю,1\nю,э,1\n".encode("cp1251"), "", "--encoding cp1251", "я ю э"),
    (matlab(A=1 - np.eye(4), B=[[0, 1, 0], [1, 0, 1], [0, 1, 0]]), "", "--graph-variable B", "1 2 3"),
    (CASE, "--graph-variable mpc.branch", "--end-columns 1 2", "1 2 3"),
]


@pytest.mark.parametrize(("content", "given", "remedy", "names"), GRAPHS, ids=[case[2] for case in GRAPHS])
def test_graphs(save, content, given, remedy, names):
    found = followed(["--graph", str(save(content)), *given.split()], remedy)
    assert (found["names"], found["edges"]) == (names.split(), 2)
    assert found["laplacian_condition_number"] == pytest.approx(3)  # the eigenvalues of this path are 0, w and 3w


# The file, the flags so far, the remedy, and the columns' means.
TABLES = [
    ("x,y\n1,5\n,6\n3,7\n", "--target y", "--drop-missing", {"x": 2, "y": 6}),
    ("x,y\na,5\nb,7\n", "--target y", "--encode-text", {"x=b": 0.5, "y": 6}),
    ("x,t,y\n1,a,5\n3,b,7\n", "--target y", "--drop-column t", {"x": 2, "y": 6}),
    ("x,t,y\n,a,5\n1,b,4\n3,a,8\n", "--target y", "--drop-missing --encode-text", {"x": 2, "t=b": 0.5, "y": 6}),
    ("x,y\n1,5\n2,5\n3,8\n", "--target y", "--keep-column x", {"x": 2, "y": 6}),
    ("x,y\n1,5\n3,7\n", "--target z", "--target y", {"x": 2, "y": 6}),
    ("x;y\n1,500;5\n2,500;7\n", "", "--decimal ,", {"x": 2, "y": 6}),
    ("x;y\n1,500;5\n2,500;7\n", "", "--decimal .", {"x": 2000, "y": 6}),
    ("400,700\n1,5\n3,7\n", "", "--header", {"400": 2, "700": 6}),
    ("my test data\n1 5\n3 7\n", "", "--no-header", {"column 1": 2, "column 2": 6}),
    ("x,cm/y\n1,5/4,5\n2,5/7,5\n", "", "--delimiter /", {"x,cm": 2, "y": 6}),
    (workbook(old={"x": [8, 9]}, new={"x": [1, 3]}), "", "--sheet new", {"x": 2}),
]


@pytest.mark.parametrize(("content", "given", "remedy", "means"), TABLES, ids=[case[2] for case in TABLES])
def test_tables(save, content, given, remedy, means):
    assert followed(["--data", str(save(content)), *given.split()], remedy)["means"] == means


def test_splits(save):
    def targets(nodes, split, node_column):
        table = TableOptions(
            data=path, target="y", node_column=node_column, drop_column=None if node_column else ["at"]
        )
        loaded = ProblemOptions(split=split, ridge=1.0).load(GraphOptions(graph="path", nodes=nodes), table)
        return [block.tolist() for block in loaded.shards.b]

    path = save("at,x,y\n1,0.5,5\n0,2,6\n1,4,7\n")
    with pytest.raises(ValueError, match="--node-column"):
        targets(2, "column", None)
    assert targets(2, "column", "at") == [[6], [5, 7]]
    with pytest.raises(ValueError, match="--split blocks"):
        targets(3, "column", "at")
    assert targets(3, "blocks", "at") == [[5], [6], [7]]


def test_no_flag_in_a_message_is_left_untried():
    source = "".join(path.read_text() for path in Path(files.__file__).parent.glob("*.py"))
    offered = set(re.findall(r"--[a-z]+(?:-[a-z]+)*(?![-\w])", source))
    offered |= {"--" + name.replace("_", "-") for name in re.findall(r"switch\('(\w+)'\)", source)}
    tried = {word for case in GRAPHS + TABLES for word in case[2].split()} | {"--node-column", "--split"}
    assert offered - tried == {"--data-seed", "--no-intercept"}  # which are named only as the fault
