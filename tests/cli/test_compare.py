import csv
from pathlib import Path

import pytest

EQUATIONS = """
import sde_consensus as sc

noisy = sc.SDE(lambda t, y: -y, lambda t, y: 0.5 * y, 1.0, noise="commutative")
calm = sc.SDE(lambda t, y: -y, lambda t, y: 0.0, 1.0, linear=True)
"""
SCHEME = """
import sde_consensus as sc

class Mine(sc.EulerMaruyama):
    name = "[red]$mine"
"""


@pytest.mark.slow
def test_the_built_in_problem(cli):
    names = "--integrator", "euler-maruyama,gauss-seidel", "--integrator", "diffrax-shark,implicit-midpoint"
    result = cli("compare", "--nodes", 3, "--dim", 1, "--paths", 64, *names, "--json")
    assert result.exit_code == 0
    found = {each["name"]: each for each in result.json["integrators"]}
    for name, order in (("euler-maruyama", 1), ("gauss-seidel", 1), ("diffrax-shark", 2)):
        assert found[name]["strong_order"] == pytest.approx(order, abs=0.15)
        low, high = found[name]["weak_interval"]  # a weak order has sampling error, which its interval reports
        assert order - 1 < low < order < high < order + 1
    assert found["implicit-midpoint"]["stable_step"]["unlimited"]
    assert result.json["recommendation"]["error"] <= result.json["accuracy"]
    rows = list(csv.DictReader(Path("results/compare.csv").read_text().splitlines()))
    assert [float(row["strong_error"]) for row in rows] == [e for each in found.values() for e in each["strong_error"]]
    assert Path("results/compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_own_sde_and_integrator(cli):
    Path("equations.py").write_text(EQUATIONS)
    Path("scheme.py").write_text(SCHEME)
    result = cli("compare", "--sde", "equations.py:noisy", "--integrator", "scheme.py", "--accuracy", 1e-6)
    assert result.exit_code == 3
    row = next(line.split() for line in result.stdout.splitlines() if "[red]$mine" in line)
    assert float(row[1]) == pytest.approx(0.5, abs=0.15)
    assert "No step that was tried" in result.stdout
    assert "need a linear SDE" in result.stdout


def test_the_report_of_an_equation_without_noise(cli):
    Path("equations.py").write_text(EQUATIONS)
    result = cli("compare", "--sde", "equations.py:calm", "--integrator", "euler-maruyama", "--paths", 32)
    assert result.exit_code == 0
    assert "decay rate (exactly 2)" in result.stdout
    # Euler's error is at most dt/(2e) on this equation.
    assert "Recommendation: euler-maruyama with dt = 0.03125" in result.stdout


@pytest.mark.parametrize(
    ("text", "arguments", "reason"),
    [
        (None, (), "is not a file"),
        ("x = 1", (), "does not define an SDE"),
        ("x = 1\ny = x / 0", (), "own.py, line 2: ZeroDivisionError"),
        ("def (", (), "SyntaxError"),
        (EQUATIONS, (), "it has noisy, calm"),
        (EQUATIONS, ("--sigma", 1), "--sigma describes a problem"),
    ],
)
def test_a_bad_file(cli, text, arguments, reason):
    if text:
        Path("own.py").write_text(text)
    result = cli("compare", "--sde", "own.py", *arguments)
    assert result.exit_code == 2
    assert reason in result.stderr
