import dataclasses
import functools
import re

import pytest

import sde_consensus as sc
from sde_consensus.checks import decay
from sde_consensus.verification import report
from sde_consensus.verification.instance import Instance

DIFFERENT = {"3.6", "3.7", "3.8", "3.9", "4.3", "4.4", "4.5", "4.6", "A.2"}


def test_all_thirteen_hold_and_are_reported(cli, tmp_path, monkeypatch):
    for name, brief in (("Proposition 3.9", {"levels": 2}), ("Proposition A.2", {"dt": 0.1})):
        *texts, study = report._STUDIES[name]
        monkeypatch.setitem(report._STUDIES, name, (*texts, functools.partial(study, **brief)))
    result = cli("verify", "--json", "--out", "out")
    found = result.json["results"]
    assert result.exit_code == 0 and [each["verdict"] for each in found] == ["holds"] * 13
    assert {each["name"].split()[1] for each in found if each["printed_form_holds"] is False} == DIFFERENT
    for each in found:
        assert each["measurements"] and all(measurement["holds"] for measurement in each["measurements"])
        refuted = [
            m for m in each["printed_measurements"] if m["label"].startswith("counterexample") and not m["holds"]
        ]
        assert bool(refuted) != each["printed_form_holds"]
    pictures = set(re.findall(r"\]\((.*\.png)\)", (tmp_path / "out/report.md").read_text(encoding="utf-8")))
    assert len(pictures) == 15 and {path.name for path in (tmp_path / "out").iterdir()} == {*pictures, "report.md"}


def test_results_that_do_not_apply_do_not_fail_the_command(cli, data):
    files = "--graph", data / "graphs/Abilene.gml", "--data", data / "tables/heart_scale", "--loss", "logistic"
    result = cli("verify", "4.2", "--result", "Remark 3.10", *files)
    assert result.exit_code == 0 and "holds: 1, not applicable: 1" in result.stdout
    assert "needs a quadratic objective" in result.stdout
    assert cli("verify", "3.10", *files).exit_code == 3


def test_a_violation_fails_the_command(cli, monkeypatch):
    monkeypatch.setattr(Instance, "constants", property(lambda self: sc.constants(self.sde)._replace(mu_f=2.0)))
    result = cli("verify", "4.2", "3.5")
    assert result.exit_code == 1 and "Summary: violated: 1" in result.stdout and "Lemma 4.2: (ii)" in result.stdout


def test_an_unknown_result_is_one_message(cli):
    result = cli("verify", "Lemma 9", "--json")
    assert (result.exit_code, result.stdout) == (2, "") and "Lemma 3.5" in result.stderr


def test_a_title_stays_text(tmp_path):
    sc.verify(results="3.5").write(tmp_path, "<b>[a](b)|\n# c")
    heading = (tmp_path / "report.md").read_text(encoding="utf-8").splitlines()[0]
    assert r"\<b\>\[a\](b)\|" in heading and heading.endswith(r"\# c")


@pytest.mark.parametrize(("dynkin", "status"), [("holds", 0), ("violated", 1), ("diverged", 3)])
def test_decay_never_holds_beside_a_rejected_identity(cli, monkeypatch, dynkin, status):
    check = decay.check_dynkin_beside
    monkeypatch.setattr(decay, "check_dynkin_beside", lambda *args: dataclasses.replace(check(*args), verdict=dynkin))
    result = cli("decay", "--json", "--paths", 32)
    assert (result.exit_code, result.json["dynkin"]["verdict"]) == (status, dynkin)
