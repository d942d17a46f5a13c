import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, random_rows, random_spd, small_problem

FIXTURES = Path(__file__).parent / "fixtures"
OPTIONS = {"t_end": 20.0, "dt": 0.05, "paths": 32, "seed": 7, "saves": 11, "monitors": [sc.Lyapunov(12)]}


@pytest.fixture(scope="module")
def run():
    return sc.simulate(preconditioned(small_problem()), **OPTIONS)


def saved(run, folder, **given):
    run.save(folder / "run.npz")
    return sc.load(folder / "run.npz", **given)


def assert_same(first, second):
    assert list(first) == list(second) and np.array_equal(first.times, second.times)
    for name in first:
        assert np.array_equal(first[name], second[name], equal_nan=True)
    for name in first.final.fields:
        assert np.array_equal(getattr(first.final, name), getattr(second.final, name), equal_nan=True)


def test_a_loaded_run_is_whole_and_can_be_checked_and_plotted(run, tmp_path):
    loaded = saved(run, tmp_path)
    assert_same(run, loaded)
    assert (loaded.seed, loaded.dt, loaded.version, loaded.sde.sigma) == (7, 0.05, sc.__version__, 0.5)
    check = sc.check_decay(loaded)
    assert check.verdict == "holds" and np.array_equal(check.bias, sc.check_decay(run).bias)
    assert len(check.plot().axes) == 2
    assert all(array.dtype != object for array in np.load(tmp_path / "run.npz", allow_pickle=False).values())


def test_format_1_still_opens_and_its_seed_still_gives_its_paths():
    stored = sc.load(FIXTURES / "run-format-1.npz")
    assert stored["V"].shape == (32, 11) and stored["V"][0, 0] == pytest.approx(193.5)
    assert sc.check_decay(stored).verdict == "holds"
    # The noise is made in float32, whose last digit may differ between processors.
    np.testing.assert_allclose(sc.replay(stored).final.x, stored.final.x, rtol=0, atol=1e-5)


def test_every_kind_of_built_in_part_is_rebuilt(tmp_path):
    A, b = random_rows()
    network = sc.Network(sc.graph_family("path", 4).adjacency * 0.3, "given", ["=a", "$b$", "class", "東"])
    objective = sc.WithEntropy(sc.Logistic([A[0, :4], *A[1:]], [b[0, :4] > 0, *(b[1:] > 0)], 0.5), 0.1)
    problem = sc.Problem(objective, network, "simplex")
    sde = sc.EPISMD(
        problem, sc.Entropy(), sc.Quadratic(random_spd(0, 12)), 0.1, 2, 3, x0=[0.2, 0.3, 0.5], lam0=[1, 0, 0]
    )
    run = sc.simulate(
        sc.PrimalForm(sde), sc.EulerMaruyama(), t_end=0.1, dt=0.03, saves=[0.06], refine=1, monitors=[sc.Distance()]
    )
    loaded = saved(run, tmp_path)
    assert_same(run, sc.replay(loaded))
    assert loaded.node_names == network.names


def test_summaries_and_diverged_runs_round_trip(run, tmp_path):
    summary = saved(sc.replay(run, summary=True), tmp_path)
    np.testing.assert_allclose(summary.variance("V")[1:], run["V"].var(axis=0, ddof=1)[1:], rtol=1e-10)
    diverged = sc.replay(run, dt=4, t_end=400)
    loaded = saved(diverged, tmp_path)
    assert (loaded.status, loaded.message, loaded.diverged_at) == ("diverged", diverged.message, diverged.diverged_at)


def test_a_users_code_is_not_stored_but_can_be_passed_again(tmp_path):
    objective = sc.CustomObjective(lambda x, b: (x - b) @ (x - b), [[1.0], [2.0], [6.0]], 1, convexity=2, smoothness=2)
    sde = preconditioned(sc.Problem(objective, sc.graph_family("path", 3)), sigma=0.1)
    run = sc.simulate(sde, **OPTIONS | {"monitors": [sc.Lyapunov(), lambda state: state.x.sum()]})
    loaded = saved(saved(run, tmp_path), tmp_path)
    assert_same(run, loaded)
    with pytest.raises(ValueError, match="your own code"):
        sc.check_decay(loaded)
    assert sc.check_decay(saved(run, tmp_path, sde=sde)).verdict == "holds"
    with pytest.raises(ValueError, match=r"sde.sigma was 0.1 and is now 0.2"):
        saved(run, tmp_path, sde=sde.replace(sigma=0.2))
    edited = objective.replace(function=lambda x, b: (x - 2 * b) @ (x - 2 * b))
    with pytest.raises(ValueError, match="functions returns other values"):
        saved(run, tmp_path, sde=sde.replace(problem=sc.Problem(edited, sde.problem.network)))


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_named_as_such(tmp_path, share):
    whole = (FIXTURES / "run-format-1.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=r"cut.npz is truncated or damaged"):
        sc.load(tmp_path / "cut.npz")


def test_newer_foreign_and_incomplete_files_are_refused(tmp_path):
    with np.load(FIXTURES / "run-format-1.npz") as archive:
        arrays = dict(archive)
    newer = json.dumps(json.loads(arrays["header"].tobytes()) | {"format_version": 99}).encode()
    for content, cause in (
        (arrays | {"header": np.frombuffer(newer, np.uint8)}, "format version 99.*upgrade"),
        ({"x": np.ones(3)}, "not a run stored by"),
        ({"header": np.array([{}], object)}, "truncated or damaged"),
        ({key: each for key, each in arrays.items() if key != "mean/0"}, "missing or malformed"),
    ):
        np.savez(tmp_path / "other.npz", **content)
        with pytest.raises(ValueError, match=cause):
            sc.load(tmp_path / "other.npz")


def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    run.save(tmp_path / "run.npz")

    def full_disk(*args, **kwargs):
        raise OSError("no space left")

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "open", full_disk)
        with pytest.raises(OSError, match="no space"):
            run.save(tmp_path / "run.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["run.npz"]
    assert_same(run, sc.load(tmp_path / "run.npz"))
