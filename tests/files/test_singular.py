"""A singular Hessian is explained, and the remedy that is offered works."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import ProblemOptions

CASES = Path(__file__).with_name("cases")
RING = GraphOptions(graph="ring", nodes=3)


def preconditioned(path, flags=(), graph=RING, target="y", **problem):
    """The dynamics with both Hessian maps, under the `flags` of a remedy."""
    dropped = []
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        if flag == "--drop-column":
            dropped.append(value)
        else:
            name, kind = {"--split": ("split", str), "--data-seed": ("data_seed", int), "--ridge": ("ridge", float)}[
                flag
            ]
            problem[name] = kind(value)
    table = TableOptions(data=path, target=target, drop_column=dropped, encode_text=True)
    loaded = ProblemOptions(**problem).load(graph, table)
    primal = sc.Entropy() if "domain" in problem else sc.Hessian()
    return sc.EPISMD(loaded.problem, primal, sc.DualHessian())


def refusal(path, **options):
    with pytest.raises(ValueError, match=r"singular|not unique") as caught:
        preconditioned(path, **options)
    assert len(str(caught.value)) < 300
    return str(caught.value)


def remedy(message):
    """The flags of the only remedy in `message`."""
    (flags,) = re.findall(r"use (--.*?), which (?:keeps|changes) the fit", message)
    return shlex.split(flags)


def fit_by_hand(path, penalty=0.0):
    """The least value of ‖Ax − y‖² + penalty · ‖x‖², with standardised columns and an intercept."""
    frame = pd.read_csv(path)
    columns = pd.get_dummies(frame.drop(columns="y"), drop_first=True).astype(float)
    design = ((columns - columns.mean()) / columns.std(ddof=0)).assign(one=1).to_numpy()
    stacked = np.vstack([design, np.sqrt(penalty) * np.eye(design.shape[1])])
    target = np.r_[frame["y"], np.zeros(design.shape[1])]
    residual = target - stacked @ np.linalg.lstsq(stacked, target, rcond=1e-10)[0]
    return residual @ residual


def assert_keeps_the_fit(path, message):
    assert message.endswith("which keeps the fit")
    sde = preconditioned(path, remedy(message))
    assert sde.problem.solution.value == pytest.approx(fit_by_hand(path), abs=1e-9)


def test_a_column_that_is_constant_at_one_node():
    message = refusal(path := CASES / "constant_in_one_block.csv")
    assert "in the rows of node '0', column 'treated' is constant; use --split shuffled" in message
    assert_keeps_the_fit(path, message)


def test_collinear_columns():
    message = refusal(path := CASES / "collinear.csv")
    assert "column 'centimetres' is a multiple of column 'metres'" in message
    assert remedy(message) == ["--drop-column", "centimetres"]
    assert_keeps_the_fit(path, message)


def test_the_column_to_drop_is_one_that_the_flag_takes(tmp_path):
    frame = pd.read_csv(CASES / "collinear.csv")[["z", "y"]]
    frame = frame.assign(**{"is odd": frame.index % 2, "side": np.where(frame.index % 2, "odd", "even")})
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    message = refusal(path)
    assert remedy(message) == ["--drop-column", "is odd"]
    assert_keeps_the_fit(path, message)


def test_a_drop_that_would_leave_a_node_singular_comes_with_a_shuffle(tmp_path):
    frame = pd.read_csv(CASES / "constant_in_one_block.csv")
    frame.assign(untreated=1 - frame["treated"]).to_csv(path := tmp_path / "t.csv", index=False)
    message = refusal(path)
    assert remedy(message)[:4] == ["--drop-column", "untreated", "--split", "shuffled"]
    assert_keeps_the_fit(path, message)


INCURABLE = {
    "a rare category": lambda frame: frame.assign(treated=(frame.index == 20) * 1),
    "too few rows": lambda frame: frame.iloc[[0, 1, -2, -1]],
    "many dependent columns": lambda frame: frame.assign(**{f"t{k}": k * frame["treated"] for k in range(2, 7)}),
}


@pytest.mark.parametrize("cause", INCURABLE)
def test_a_ridge_is_offered_where_nothing_short_keeps_the_fit(tmp_path, cause):
    INCURABLE[cause](pd.read_csv(CASES / "constant_in_one_block.csv")).to_csv(path := tmp_path / "t.csv", index=False)
    flag, ridge = remedy(refusal(path))
    solution = preconditioned(path, [flag, ridge]).problem.solution
    assert flag == "--ridge"
    assert solution.value == pytest.approx(fit_by_hand(path, penalty=3 * float(ridge)), abs=1e-9)


def test_no_column_is_dropped_from_the_simplex():
    options = {"path": CASES / "collinear.csv", "domain": "simplex"}
    flags = remedy(refusal(**options))
    assert flags[0] == "--ridge"
    assert preconditioned(flags=flags, **options).problem.dim == 4


@pytest.mark.parametrize("name", ["mushrooms", "a1a"])
def test_one_flag_cures_one_hot_columns(data, name):
    options = {"path": data / "tables" / name, "graph": GraphOptions(), "target": None}
    flag, ridge = remedy(refusal(**options))
    problem = preconditioned(flags=[flag, ridge], **options).problem
    A = np.vstack(problem.objective.A)
    b = np.concatenate(problem.objective.b)
    best = A @ np.linalg.lstsq(A, b, rcond=1e-10)[0]
    assert flag == "--ridge"
    assert np.mean((A @ problem.solution.x - best) ** 2) < 0.01 * b.var()


@pytest.mark.parametrize("flags", ["", "--split blocks", "--primal euclidean --dual euclidean"])
@pytest.mark.slow
def test_sorted_rows_get_a_verdict_at_once_or_after_the_advice(tmp_path, flags):
    path = CASES / "sorted_group.csv"
    command = ["decay", "--data", str(path), "--target", "y", "--out", str(tmp_path), "--paths", "16", "--json"]
    result = CliRunner().invoke(app, [*command, *flags.split()])
    assert (result.exit_code == 2) == (flags == "--split blocks")
    assert ("they were shuffled" in result.stderr) == (flags == "")
    if result.exit_code == 2:
        result = CliRunner().invoke(app, [*command, *remedy(result.output)])
    report = json.loads(result.stdout)
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    expected = np.linalg.lstsq(np.c_[table[:, :3], np.ones(len(table))], table[:, 3])[0]
    assert report["verdict"] == "holds"
    assert (tmp_path / "decay.png").exists()
    np.testing.assert_allclose(report["solution_in_data_units"], expected, rtol=1e-8)


def test_python_is_told_the_columns_by_number():
    random, network = np.random.default_rng(0), sc.graph_family("ring", 3)
    A, b = random.normal(size=(3, 8, 3)), random.normal(size=(3, 8))
    A[1, :, 2] = A[1, :, 0] - A[1, :, 1]
    problem = sc.Problem(sc.LeastSquares(A, b), network)
    cause = r"node '1', column 2 is a combination of columns 0, 1 \(counting from 0\)"
    with pytest.raises(ValueError, match=cause + r".*primal=Euclidean\(\), dual=Euclidean\(\)"):
        sc.EPISMD(problem, sc.Hessian())
    run = sc.simulate(sc.EPISMD(problem, sc.Euclidean(), sc.Euclidean(), sigma=0), t_end=2000, dt=0.02)
    np.testing.assert_allclose(run.final.x[0, 1], np.linalg.lstsq(np.vstack(A), b.ravel())[0], atol=1e-8)

    A[:, :, 2] = 100 * A[:, :, 1]
    problem = sc.Problem(sc.LeastSquares(A, b), network)
    for action in (lambda: problem.solution, lambda: sc.ISMD(problem, sc.Hessian())):
        with pytest.raises(ValueError, match=r"column 2 is a multiple of column 1 .*leave out column 2"):
            action()
