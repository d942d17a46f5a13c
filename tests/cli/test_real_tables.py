"""Each public table gets a plot and a verdict, at once or after the one remedy that is offered."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("table", "flags", "verdict"),
    [
        ("a1a", "--loss logistic", "holds"),
        ("a1a", "", "holds"),
        ("mushrooms", "--loss logistic", "inconclusive"),
        ("mushrooms", "", "holds"),
        ("heart_scale", "--loss logistic", "holds"),
        ("penguins.csv", "--target body_mass_g", "holds"),
        ("penguins.csv", "--target sex --loss logistic", "holds"),
        ("winequality-red-decimal-comma.csv", "--target quality", "holds"),
    ],
)
def test_a_table_gets_an_answer(cli, data, table, flags, verdict):
    command = ["decay", "--data", data / "tables" / table, *flags.split(), "--json"]
    result = cli(*command)
    if result.exit_code == 2:
        remedy = re.findall(r"--drop-missing|--encode-text|--ridge \d+", result.stderr)
        result = cli(*command, *" ".join(remedy).split())
    assert "The plan is" in result.stderr
    assert result.json["verdict"] == verdict and Path("results/decay.png").exists()
