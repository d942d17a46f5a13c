"""Time whole commands, each in a new process: `python -m experiments.benchmarks.cold_start`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
_PROGRAM = ("-m", "sde_consensus")
_FIRST_RUN = """
import sde_consensus as sc
sc.simulate(sc.EPISMD(sc.example_problem(), sigma=0.5), t_end=1, dt=0.01, paths=256, monitors=[sc.Lyapunov()])
"""
_CERTIFY = """
import sys, sde_consensus as sc
problem = sc.example_problem(sc.read_network(sys.argv[1]))
if not sc.certify(sc.EPISMD(problem, sc.Hessian(), sc.Euclidean())).proved:
    sys.exit(1)
"""


def main() -> None:
    """Print the seconds that each takes. The real cases are left out if their files are absent."""
    cases: dict[str, tuple[object, ...]] = {
        "`import sde_consensus`": ("-c", "import sde_consensus"),
        "`sde-consensus --help`": (*_PROGRAM, "--help"),
        "Import, compile and a first short run": ("-c", _FIRST_RUN),
        "`sde-consensus decay`": (*_PROGRAM, "decay"),
    }
    if _DATA.is_dir():
        files = "--graph", _DATA / "graphs/Geant2012.graphml", "--data", _DATA / "tables/winequality-red.csv"
        cases["`decay` on GÉANT with the wine table"] = (*_PROGRAM, "decay", *files, "--target", "quality")
        cases["Read and `certify` the 4,941-node power grid"] = ("-c", _CERTIFY, _DATA / "graphs/out.opsahl-powergrid")
    print("| From a cold start | Seconds |\n|---|---|")
    for label, arguments in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, check=True, capture_output=True)
            print(f"| {label} | {time.perf_counter() - began:.1f} |", flush=True)


if __name__ == "__main__":
    main()
