"""`sc.decay` is the command without its parsing and printing."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app

ONLY_THE_COMMANDS = {"problem", "coefficient_names", "solution_in_data_units", "files"}
SHORT = {"t_end": 6.0, "dt": 0.02, "paths": 32}
SQUARE = sc.Observable("square", lambda state: (state.y**2).sum())


def epismd(kind=sc.EPISMD):
    return kind(sc.example_problem(), sc.Hessian(), sc.DualHessian(), sigma=0.2)


def ismd():
    return sc.ISMD(sc.example_problem(), sc.Hessian(), sigma=0.2)


def own_sde():
    return sc.SDE(lambda t, y: -jnp.array([2.0, 0.5]) * y, lambda t, y: 0.1, [5.0, 0.0], noise="additive")


@pytest.mark.parametrize(
    ("build", "options", "flags"),
    [
        (epismd, {"seed": 1, "paths": 32}, "--seed 1 --paths 32"),
        (
            ismd,
            {"integrator": "euler-maruyama", "rate": 50, "level": 0.9, "summary": True, "t_end": 2},
            "--dynamics ismd --integrator euler-maruyama --rate 50 --level 0.9 --summary --t-end 2",
        ),
    ],
)
@pytest.mark.slow
def test_the_function_and_the_command_agree(tmp_path, build, options, flags):
    report = sc.decay(build(), **options)
    arguments = ["decay", "--sigma", "0.2", "--out", str(tmp_path), *flags.split()]
    printed = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert report.to_dict() == {key: value for key, value in printed.items() if key not in ONLY_THE_COMMANDS}

    lines = str(report).splitlines()
    text = CliRunner().invoke(app, arguments).stdout
    assert "\n".join(lines[:2]) in text and "\n".join(lines[2:]) in text
    report.to_csv(tmp_path / "own.csv")
    assert (tmp_path / "own.csv").read_text() == (tmp_path / "decay.csv").read_text()


def test_a_report_holds_the_run_and_the_checks(tmp_path):
    fractions = []
    report = sc.decay(epismd(), **SHORT, progress=fractions.append, checkpoint=str(tmp_path / "kept"))
    assert isinstance(report, sc.DecayReport) and report.verdict == report.dynkin.verdict == "holds"
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert report["tight"] is report.checks["tight"] and report.reason in repr(report)
    assert np.array_equal(report.to_frame()["mean"], report.run.mean("V"))
    assert sc.check_bounds(report.run).reason == report.reason
    figure = Figure()
    assert report.plot(tmp_path / "decay.svg", ax=figure.subplots()) is figure and (tmp_path / "decay.svg").exists()

    again = sc.decay(epismd(), **SHORT, checkpoint=tmp_path / "kept")
    assert again.to_dict() == report.to_dict()


class Preconditioned(sc.EPISMD):
    def __init__(self, problem, *ignored, **options):
        super().__init__(problem, sc.Hessian(), sc.DualHessian(), **options)


@pytest.mark.parametrize("build", [lambda: sc.PrimalForm(epismd()), lambda: epismd(Preconditioned)])
def test_other_forms_and_subclasses_are_described(build):
    sde = build()
    report = sc.decay(sde, **SHORT)
    assert report.verdict == "holds" and report.to_dict()["sigma"] == 0.2
    assert str(report).startswith(f"{type(sde).__name__} with Hessian and DualHessian, σ = 0.2, c = ")


@pytest.mark.parametrize(("rate", "verdict"), [(1.0, "holds"), (1.2, "violated")])
def test_a_users_own_sde_gets_the_verdict_of_check_decay(tmp_path, rate, verdict):
    report = sc.decay(own_sde(), function=SQUARE, rate=rate, t_end=4.0, dt=0.005, paths=256)
    check = sc.check_decay(report.run, rate, function=SQUARE)
    assert (report.verdict, report.reason) == (verdict, check.reason)
    assert "Your rate for square" in str(report)
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["maps"] == []
    report.plot(tmp_path / "own.png")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sde": "epismd"}, "needs dynamics"),
        ({"integrator": "rk4"}, "unknown integrator"),
        ({"integrator": sc.GaussSeidel}, "must be an object"),
        ({"dt": 0}, "dt must be"),
        ({"t_end": np.inf}, "t_end must be"),
        ({"paths": 2.5}, "paths must be"),
        ({"seed": -1}, "seed must be"),
        ({"c": -1}, "c must be"),
        ({"rate": 0}, "rate must be"),
        ({"rho": "1"}, "rho must be"),
        ({"level": 1}, "level must be"),
        ({"bound": "loose"}, "bound must be"),
        ({"function": SQUARE}, "pass rate="),
        ({"function": SQUARE, "rate": 1, "bound": "tight"}, "leave out bound="),
        ({"function": SQUARE, "rate": 1, "c": 2}, "leave them out"),
        ({"client": 8786}, "client must be"),
        ({"checkpoint": __file__}, "is a file"),
        ({"progress": True}, "progress must be"),
    ],
)
def test_bad_options_are_refused_before_any_work(monkeypatch, options, cause):
    monkeypatch.setattr("sde_consensus.report.decay.plan_run", None)
    with pytest.raises(ValueError, match=cause):
        sc.decay(**{"sde": epismd()} | options)


def test_a_step_that_distorts_the_mean_is_reported():
    fine, coarse = (sc.decay(epismd(), t_end=6.0, dt=dt, paths=32) for dt in (0.01, 0.2))
    check = coarse["continuous"]
    assert np.abs(check.mean / check.exact - 1).max() > 0.25
    assert "The step's bias is about" in str(coarse) and "The step's bias is about" not in str(fine)
