"""A singular Hessian is explained, and each cure that is offered works."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sde_consensus as sc
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import ProblemOptions

CASES = Path(__file__).with_name("cases")


def load(path, nodes=3, table=None, **options):
    data = TableOptions(data=path, target="y", **(table or {}))
    return ProblemOptions(**options).load(GraphOptions(graph="ring", nodes=nodes), data)


def refusal(path, **options):
    with pytest.raises(ValueError, match=r"add a ridge \(--ridge, or ridge=\), which changes the fit$") as caught:
        sc.EPISMD(load(path, **options).problem, sc.Hessian())
    return str(caught.value)


def assert_keeps_the_fit(loaded, path, *maps):
    sde = sc.EPISMD(loaded.problem, *(maps or (sc.Hessian(), sc.DualHessian())))
    frame = pd.read_csv(path)
    columns = pd.get_dummies(frame.drop(columns="y")).assign(one=1).to_numpy(float)
    residual = frame["y"] - columns @ np.linalg.lstsq(columns, frame["y"])[0]
    assert sde.problem.solution.value == pytest.approx(residual @ residual, abs=1e-9)


def test_a_column_that_is_constant_at_one_node():
    message = refusal(path := CASES / "constant_in_one_block.csv")
    assert "in the rows of node '0', column 'treated' is constant" in message
    assert "--primal euclidean --dual euclidean" in message and "--drop-column" not in message
    seed = int(re.search(r"--split shuffled --data-seed (\d+)", message)[1])
    assert_keeps_the_fit(load(path, split="shuffled", data_seed=seed), path)
    assert_keeps_the_fit(load(path), path, sc.Euclidean(), sc.Euclidean())


def test_collinear_columns():
    message = refusal(path := CASES / "collinear.csv")
    assert "column 'centimetres' is a multiple of column 'metres'" in message and "--split" not in message
    assert_keeps_the_fit(load(path, table={"drop_column": re.findall(r"--drop-column (\w+)", message)}), path)
    assert load(path, ridge=1.0).problem.dim == 4


def test_the_column_to_drop_is_one_that_the_flag_takes(tmp_path):
    frame = pd.read_csv(CASES / "collinear.csv")[["z", "y"]]
    frame = frame.assign(**{"is odd": frame.index % 2, "side": np.where(frame.index % 2, "odd", "even")})
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    flag, name = shlex.split(re.search("use (.*); or", refusal(path, table={"encode_text": True}))[1])
    assert (flag, name) == ("--drop-column", "is odd")
    assert_keeps_the_fit(load(path, table={"encode_text": True, "drop_column": [name]}), path)


def test_no_shuffle_is_offered_where_none_helps(tmp_path):
    frame = pd.read_csv(CASES / "constant_in_one_block.csv")
    frame.assign(treated=(frame.index == 20) * 1).to_csv(path := tmp_path / "t.csv", index=False)
    assert "--split" not in refusal(path)
    frame.drop(columns="treated").to_csv(path, index=False)
    most = int(re.search(r"at most (\d+) nodes", refusal(path, nodes=len(frame)))[1])
    assert_keeps_the_fit(load(path, most), path)


def test_python_is_told_the_columns_by_number():
    random, network = np.random.default_rng(0), sc.graph_family("ring", 3)
    A, b = random.normal(size=(3, 8, 3)), random.normal(size=(3, 8))
    A[1, :, 2] = A[1, :, 0] - A[1, :, 1]
    with pytest.raises(ValueError, match=r"node '1', column 2 is a combination of columns 0, 1 \(counting from 0\)"):
        sc.EPISMD(sc.Problem(sc.LeastSquares(A, b), network), sc.Hessian())
    A[:, :, 2] = 100 * A[:, :, 1]
    problem = sc.Problem(sc.LeastSquares(A, b), network)
    for action in (lambda: problem.solution, lambda: sc.ISMD(problem, sc.Hessian())):
        with pytest.raises(ValueError, match=r"column 2 is a multiple of column 1 .*leave out column 2"):
            action()
