import numpy as np
import pytest

import sde_consensus as sc

KEYS = {"nodes", "edges", "dim", "solution", "c", "rate", "rate_kind", "observed_rate", "verdict"}
BOUNDS = "continuous", "tight", "averaged"


def real(data):
    return (
        "--graph",
        data / "graphs/Geant2012.graphml",
        "--data",
        data / "tables/winequality-red.csv",
        "--target",
        "quality",
    )


def test_the_built_in_problem_holds(cli, tmp_path):
    result = cli("decay", "--json", "--save")
    assert result.exit_code == 0 and result.json.keys() >= KEYS
    assert (result.json["verdict"], result.json["rate_kind"]) == ("holds", "sharp")
    assert {path.name for path in (tmp_path / "results").iterdir()} == {"decay.png", "decay.csv", "run.npz"}
    assert sc.load("results/run.npz").paths == result.json["paths"]


def test_the_simplex_holds_by_the_regional_and_the_averaged_bound(cli):
    result = cli("decay", "--domain", "simplex", "--paths", 32, "--json")
    tight, averaged = result.json["bounds"]
    assert (result.exit_code, result.json["rate_kind"], list(result.json["not_applicable"])) == (
        0,
        "local",
        ["continuous"],
    )
    assert [(each["name"], each["verdict"]) for each in (tight, averaged)] == [
        ("tight", "holds"),
        ("averaged", "holds"),
    ]
    assert tight["rate_kind"] == "regional" and tight["left"] <= 0.05 and tight["rate"] < result.json["asymptotic_rate"]
    narrow = cli("decay", "--domain", "simplex", "--paths", 32, "--sigma", 0.3, "--rho", 0.7)
    assert narrow.exit_code == 3 and "of the paths left the region of ρ = 0.7" in narrow.stdout


@pytest.mark.slow
def test_the_real_problem_holds(cli, data):
    result = cli("decay", *real(data), "--json", "--c", 12, "--sigma", 0.5, "--paths", 32).json
    assert [result[key] for key in ("nodes", "edges", "dim", "verdict")] == [40, 61, 12, "holds"]
    assert {each["name"]: each["verdict"] for each in result["bounds"]} == dict.fromkeys(BOUNDS, "holds")
    assert (result["rate"], result["bounds"][1]["rate"]) == pytest.approx((0.142598, 0.836339), rel=5e-6)
    table = np.loadtxt(data / "tables/winequality-red.csv", delimiter=";", skiprows=1)
    expected = np.linalg.lstsq(np.c_[table[:, :-1], np.ones(len(table))], table[:, -1])[0]
    np.testing.assert_allclose(result["solution_in_data_units"], expected, rtol=1e-8)


@pytest.mark.slow
def test_the_default_noise_leaves_a_logistic_fit_room_to_decay(cli, data):
    files = "--graph", data / "graphs/Abilene.gml", "--data", data / "tables/heart_scale"
    result = cli("decay", *files, "--loss", "logistic", "--json", "--paths", 16)
    assert result.json["verdict"] == "holds" and result.json["sigma"] < 0.5 and "--sigma" in result.stderr


@pytest.mark.slow
def test_euclidean_maps_on_real_data_are_sampled_exactly(cli, data):
    result = cli("decay", *real(data), "--primal", "euclidean", "--dual", "euclidean", "--json")
    assert (result.exit_code, result.json["integrator"]) == (0, "exact") and result.json.keys() >= KEYS


@pytest.mark.parametrize(
    ("arguments", "status", "verdict"),
    [
        ("--graph star --nodes 5 --integrator euler-maruyama --anneal 2 --paths 32", 0, "holds"),
        ("--dynamics ismd", 0, "holds"),
        ("--loss logistic --paths 32", 0, "holds"),
        ("--bound discrete", 0, "holds"),
        ("--batch-size 4 --paths 32", 0, "holds"),
        ("--rate 5", 1, "violated"),
        ("--dt 3 --t-end 300", 1, "diverged"),
        ("--t-end 0.1", 3, "inconclusive"),
    ],
)
def test_verdicts_set_the_exit_status(cli, arguments, status, verdict):
    result = cli("decay", *arguments.split())
    assert result.exit_code == status and f": {verdict}\n" in result.stdout


def test_a_table_alone_gets_a_graph_and_its_names_stay_text(cli, tmp_path):
    rows = np.random.default_rng(0).standard_normal((60, 2))
    path = tmp_path / "$_^$.csv"
    np.savetxt(path, np.c_[rows, 9 + rows.sum(axis=1)], delimiter=",", header="[red]a[/b],$\\x$,y", comments="")
    result = cli("decay", "--data", path, "--target", "y")
    assert result.exit_code == 0 and "[red]a[/b]" in result.stdout and "6 nodes" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--dt 0", "--dt must be positive"),
        ("--batch-size 0", "--batch-size must be positive"),
        ("--batch-size 2 --sigma 1", "leave out --sigma"),
        ("--sigma -1", "sigma must be"),
        ("--graph nowhere.gml", "neither a file nor a family"),
        ("--data nowhere.csv --target y", "nowhere.csv"),
        ("--data few.csv --target y --graph ring --nodes 9", "every node needs a row"),
        ("--data few.csv --target y --graph ring --nodes 3", "--ridge"),
        ("--data few.csv --target y --loss logistic", "two classes"),
        ("--target y", "needs a table"),
        ("--domain simplex --primal hessian", "does not fit the domain"),
        ("--integrator rk4", "unknown integrator"),
        ("--out few.csv", "needs a folder"),
        ("--paths 4000000000 --t-end 1", "GB of memory"),
    ],
)
def test_bad_input_is_one_message(cli, tmp_path, arguments, cause):
    (tmp_path / "few.csv").write_text("a,b,y\n1.5,2,3\n2,0.5,1\n7,1,4\n3,3,9\n")
    result = cli("decay", "--json", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("Error: ") == 1 and cause in result.stderr


@pytest.mark.slow
def test_a_file_brings_its_own_dynamics_and_links_can_be_dropped(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "parts = 'z', 'v'\n"
        "def drift(state, gradient, L):\n"
        "    return -(gradient + L @ state.x + state.v), L @ state.x\n"
    )
    options = "--nodes", 4, "--epsilon", 3, "--json"
    result = cli("decay", "--dynamics", "mine.py", "--keep-links", 0.7, *options)
    (bound,) = result.json["bounds"]
    assert (result.exit_code, result.json["proof"], bound["name"], result.json["offset"]) == (
        0,
        "proved",
        "searched",
        0,
    )
    assert "SampledLinks(keep=0.7" in result.json["noise"] and bound["rate"] < bound["limit"] and bound["accuracy"] > 0
    (tmp_path / "empty.py").write_text("parts = 'z',")
    for flags, cause in [
        (("--dynamics", "empty.py"), "does not define drift"),
        (("--keep-links", 1.5), "(0, 1]"),
        (("--keep-links", 0.5, "--dual", "dual-hessian"), "DualHessian"),
    ]:
        refused = cli("decay", *flags, *options)
        assert refused.exit_code == 2 and cause in refused.output
