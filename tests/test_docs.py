"""Run the code blocks of the README and the manual, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = {"extending.md", "index.md", "verdicts.md", "your-method.md"}
"""The pages whose blocks take over 8 s. The README runs in any case."""


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))
        for page in PAGES
        if blocks(page)
    ],
)
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            # The README's two commands first make an environment, and one of them is this very test run.
            words = shlex.split(line.split("&&")[-1], comments=True)
            if words and Path(words[0]).name != "pytest":
                assert Path(words[0]).name == "sde-consensus", line
                result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
                assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", [*PAGES, ROOT / "paper_figures/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_has_a_docstring_for_the_api_page():
    assert [name for name in sc.__all__ if not getattr(sc, name).__doc__] == []


def test_the_map_from_the_paper_names_what_exists():
    page = (ROOT / "docs" / "architecture.md").read_text()
    rows = [line.split(" | ") for line in page.partition("## Layout")[0].splitlines() if ".py` |" in line]
    assert len(rows) > 20
    for _, files, names in rows:
        paths = [
            name if name.startswith("integrators/") else f"sde_consensus/{name}" for name in files.split("`")[1::2]
        ]
        source = "".join((ROOT / path).read_text() for path in paths)
        for name in names.split("`")[1::2]:
            assert re.search(rf"(def|class) {name}\b", source), (files, name)
