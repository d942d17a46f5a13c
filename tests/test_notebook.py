"""Plots into the user's axes, and results as tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import sde_consensus as sc
from sde_consensus.baselines.tuning import Trial
from sde_consensus.plots import style

SDE = sc.EPISMD(sc.example_problem(), sc.Hessian(), sc.DualHessian(), sigma=0.3)
OPTIONS = {"t_end": 2, "dt": 0.05, "paths": 8, "saves": 5}
MONITORS = [sc.Distance(), sc.Observable("x", lambda s: s.x), sc.Observable("t", lambda s: -s.t)]


@pytest.fixture(scope="module")
def runs():
    return sc.sweep(SDE, over={"sigma": [0.1, 0.3], "seed": [4]}, monitors=MONITORS, **OPTIONS)


@pytest.fixture
def ax():
    return Figure().subplots()


def colours(ax):
    return {to_hex(line.get_color()) for line in ax.lines}


def test_a_run_as_a_table(runs):
    run = runs[0]
    means, paths = run.to_frame(), run.to_frame(paths=True)
    assert means.t.tolist() == [0, 0.5, 1, 1.5, 2] and means.steps.tolist() == [0, 10, 20, 30, 40]
    assert means.t_.tolist() == (-means.t).tolist()
    np.testing.assert_allclose(means["x[7, 1]"], run["x"][:, :, 7, 1].mean(axis=0))
    np.testing.assert_allclose(means.distance_standard_error, scipy.stats.sem(run["distance"]), atol=1e-14)
    np.testing.assert_array_equal(paths.pivot(index="path", columns="t", values="x[7, 1]"), run["x"][:, :, 7, 1])


def test_a_sweep_is_a_list_whose_table_follows_its_runs(runs):
    turned = pickle.loads(pickle.dumps(sc.Sweep([1, 2], [{"a": 1}, {"a": 2}])))
    assert isinstance(runs, list) and turned == [1, 2] and turned.varied[2] == {"a": 2}
    turned = sc.Sweep(runs, runs.varied.values())
    turned.reverse()
    table = turned.to_frame()
    assert list(table)[:3] == ["sigma", "seed", "t"] and table.sigma.tolist() == [0.3] * 5 + [0.1] * 5
    np.testing.assert_array_equal(table.query("sigma == 0.3").distance, runs[1].mean("distance"))


def test_pandas_makes_no_table_of_names_while_a_run_still_lists_them(runs):
    with pytest.raises(TypeError):
        pd.DataFrame(runs[0])
    assert pd.DataFrame(runs).iloc[1, 0] is runs[1]
    assert list(runs[0]) == list(runs[0].keys()) == list(dict(runs[0])) and "x" in runs[0]
    assert np.array(runs).reshape(2, 1)[1, 0] is runs[1] and "Run(" in repr(pd.DataFrame({"run": runs}))


def test_numpy_holds_runs_only_as_objects(runs):
    with pytest.raises(TypeError, match="to_frame"):
        np.array(runs[0], dtype=float)
    assert np.array(list(runs)).tolist() == runs
    assert np.array(list(runs), dtype=object).tolist() == runs
    assert pd.DataFrame({"run": list(runs)}).run[1] is runs[1]


def test_runs_are_overlaid_with_their_means_and_bands(runs, ax):
    for run in runs:
        assert run.plot("distance", ax=ax, label="$a_$") is ax.figure
    assert len(colours(ax)) == 2 and len(ax.figure.axes) == 1
    values = runs[1]["distance"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), values.mean(axis=0))
    band = ax.collections[1].get_paths()[0].vertices
    expected = scipy.stats.ttest_1samp(values[:, -1], 0).confidence_interval()
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 2, 1]), expected)
    ax.figure.draw_without_rendering()  # the label would not parse as mathematics


def test_colours_do_not_run_out(ax):
    for _ in range(30):
        ax.plot([], color=style.unused_colour(ax))
    assert len(colours(ax)) == 30


def test_the_nodes_are_replayed_if_they_were_not_recorded(runs, ax):
    bare = sc.replay(runs[1], monitors=[], summary=True)
    for figure in (runs[1].plot_nodes(2, sample=7), bare.plot_nodes(2, sample=7, ax=ax)):
        *nodes, optimum = figure.axes[0].lines
        np.testing.assert_allclose([line.get_ydata() for line in nodes], runs[1]["x"][7, :, :, 2].T, atol=1e-12)
        assert optimum.get_ydata()[0] == SDE.problem.solution.x[2]


def test_the_nodes_of_a_loaded_run_need_its_integrator(tmp_path):
    class Mine(sc.EulerMaruyama):
        pass

    sc.simulate(SDE, Mine(), **OPTIONS).save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="pass the object again"):
        sc.load(tmp_path / "run.npz").plot_nodes()


def test_bad_input(runs):
    for call, message in (
        (lambda: runs[0].plot(ax=Figure().subplots(2)), "one matplotlib Axes"),
        (lambda: runs[0].plot(against="k"), "'t' or 'steps'"),
        (lambda: runs[0].plot_nodes(3), "coordinate"),
        (lambda: runs[0].plot_nodes(sample=8), "sample"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_studies_draw_their_main_panel_and_give_tables():
    x, keys = np.array([1.0, 2.0]), ("ISMD", "EPISMD")
    ito = sc.ItoStudy(x, x**0.5, x**0, x, dict.fromkeys(("z", "corrected", "uncorrected"), x))
    bias = sc.BiasStudy(x, x, *(dict.fromkeys(keys, each) for each in (x, np.outer(x + 1, x), x**2, x / 9)), {})
    for study in (ito, bias):
        ax = Figure().subplots()
        assert study.plot(ax=ax) is study.plot(ax=ax) is ax.figure and len(colours(ax)) == 4
        assert len(study.plot().axes) == 2
    assert ito.to_frame().corrected.tolist() == [1, 2**0.5] and bias.to_frame().floor.tolist() == [1, 4, 1, 4]
    assert bias.to_frame(curves=True).query("method == 'ISMD' and sigma == 2").mean_square.tolist() == [3, 6]


def test_a_tuning_as_a_table():
    trials = Trial(1.0, {"epsilon": 2.0}, None, 0.5, 99.0), Trial(0.5, {"epsilon": 3.0}, 7.5, 1e-9, 7.5)
    table = sc.Tuning(SDE, 0.5, {}, 8, 1e-9, trials).to_frame()
    np.testing.assert_array_equal(table[["step", "epsilon", "iterations"]], [[1, 2, np.nan], [0.5, 3, 7.5]])


def test_a_verification_as_tables_and_in_an_axes(ax):
    verification = sc.verify(SDE, "Lemma 3.5")
    (result,) = verification
    assert verification.to_frame()[["name", "verdict"]].to_numpy().tolist() == [["Lemma 3.5", result.verdict]]
    assert result.to_frame().query("not printed").measured.tolist() == [each.measured for each in result.measurements]
    assert result.plot(ax=ax) is ax.figure and ax.lines


def test_a_comparison_as_tables_and_in_an_axes(ax, tmp_path):
    sde = sc.SDE(lambda t, y: -y, lambda t, y: np.ones(1), np.ones(1), noise="additive", linear=True)
    comparison = sc.compare(sde, ["euler-maruyama"], levels=3, paths=8)
    comparison.to_csv(tmp_path / "table.csv")
    table = comparison.to_frame()
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "table.csv"))
    for study in (comparison.convergence, comparison.work, comparison.bias):
        part = study.to_frame()
        shared = [name for name in part if name in table]
        assert len(shared) > 3
        pd.testing.assert_frame_equal(part[shared], table[shared])
    assert comparison.plot(None, "mine", ax=ax) is ax.figure and ax.get_title() == "mine"
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), table.strong_error)
