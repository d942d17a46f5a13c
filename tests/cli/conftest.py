import json

import pytest
from typer.testing import CliRunner

from sde_consensus.cli.app import app


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the program in an empty folder. With --json, the result also has `.json`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        if "--json" in arguments and result.exit_code != 2:
            result.json = json.loads(result.stdout, parse_constant=pytest.fail)
        return result

    return run
