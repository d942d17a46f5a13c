import dataclasses
import shutil

import matplotlib.image
import pandas as pd
import pytest
from typer.testing import CliRunner

import sde_consensus as sc
from experiments import __main__ as command
from experiments import catalogue, figure_minibatch, running
from experiments.folder import file_of, read_numbers

COMMITTED = command.ROOT / "paper_figures"


def invoke(*arguments):
    return CliRunner().invoke(command.app, list(map(str, arguments)))


CHEAP = ["1a", "1b", "2", "3", "4", "decay", "rates"]
# The other panels of figures 5 and 6 differ from these only in their data.
COSTLY = [n for n in catalogue.FIGURES if n not in CHEAP and (n[0] not in "56" or n in ("5a", "5c", "6d"))]


@pytest.mark.parametrize("name", CHEAP + [pytest.param(name, marks=pytest.mark.slow) for name in COSTLY])
def test_each_figure_is_made(study, name, request, monkeypatch):
    monkeypatch.setattr(figure_minibatch, "_SIZES", (8,))
    figure = catalogue.FIGURES[name]
    running.make(study, [figure], keep=True)
    if not file_of(study.folder, figure, "csv").exists():
        running.make(dataclasses.replace(study, data=request.getfixturevalue("data")), [figure], keep=True)
    table = read_numbers(study.folder, figure)
    assert "error" not in table or table.error.notna().all()
    assert matplotlib.image.imread(file_of(study.folder, figure, "png")).std() > 0.02
    assert f"(figure_{name}.png)" in (study.folder / "README.md").read_text(encoding="utf-8")


def test_the_committed_report_follows_from_the_committed_numbers(tmp_path, monkeypatch):
    folder = shutil.copytree(
        COMMITTED, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "*.png", "*.md", "claims*")
    )
    monkeypatch.setattr(sc, "iterate", None)
    assert invoke("1a", "--redraw", "--pdf", "--out", folder).exit_code == 0
    assert (folder / "figure_1a.pdf").read_bytes().startswith(b"%PDF") and (folder / "figure_1a.png").exists()
    report = (folder / "README.md").read_text(encoding="utf-8")
    assert report == (COMMITTED / "README.md").read_text(encoding="utf-8") and "**full**" in report
    assert (folder / "claims.csv").read_bytes() == (COMMITTED / "claims.csv").read_bytes()
    assert sum(file.stat().st_size for file in COMMITTED.glob("figure_*")) < 10e6


def test_an_interrupted_run_goes_on_and_a_finished_one_starts_afresh(study, tmp_path):
    pieces = []

    def compute(study):
        study.remembered("first piece", lambda: pieces.append("first"))
        pieces.append("second")
        if len(pieces) == 2:
            raise KeyboardInterrupt
        return catalogue.FIGURES["2"].compute(study)

    study = dataclasses.replace(study, folder=tmp_path)
    figures = [dataclasses.replace(catalogue.FIGURES["2"], compute=compute)]
    with pytest.raises(KeyboardInterrupt):
        running.make(study, figures)
    running.make(study, figures)
    assert pieces == ["first", "second", "second"]
    running.make(study, figures)
    assert pieces[3:] == ["first", "second"]


def test_absent_data_is_skipped_with_a_message(tmp_path):
    result = invoke("real_networks", "1a", "--quick", "--out", tmp_path, "--data", tmp_path / "absent")
    assert result.exit_code == 0 and "skipped figure real_networks" in result.stderr and not result.stdout
    assert [file.name for file in tmp_path.glob("*.png")] == ["figure_1a.png"]


def test_there_is_no_default_folder_of_data(tmp_path, monkeypatch):
    monkeypatch.delenv("SDE_CONSENSUS_DATA", raising=False)
    result = invoke("real_networks", "--quick", "--out", tmp_path)
    assert result.exit_code == 0 and "skipped figure real_networks: it needs the public data" in result.stderr
    assert not list(tmp_path.glob("figure_*"))


def test_the_report_opens_with_every_verdict():
    report = (COMMITTED / "README.md").read_text(encoding="utf-8")
    rows = [line.split(" | ") for line in report.split("\n\n")[1].splitlines()[2:]]
    claims = pd.read_csv(COMMITTED / "claims.csv").drop_duplicates(["figure", "claim"])
    assert [verdict.strip("*| ").lower() for _, _, verdict in rows] == list(claims.verdict)


def test_a_quick_run_does_not_overwrite_full_figures(tmp_path):
    shutil.copy(COMMITTED / "setting.json", tmp_path)
    result = invoke("2", "--quick", "--out", tmp_path)
    assert result.exit_code == 2 and "holds full figures" in result.stderr and not list(tmp_path.glob("figure_*"))


@pytest.mark.parametrize(("argument", "message"), [("9z", "no figure '9z'"), ("--redraw", "has no numbers")])
def test_bad_input(tmp_path, argument, message):
    result = invoke(argument, "--out", tmp_path)
    assert result.exit_code == 2 and message in result.stderr


def test_a_number_selects_its_panels():
    assert [figure.name for figure in catalogue.select(["7", "3"])] == ["3", "7a", "7b"]
