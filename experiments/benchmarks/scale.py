"""Time and peak memory at large sizes: `python -m experiments.benchmarks.scale [CASE ...]`. Each case is a process."""

import resource
import subprocess
import sys
import time

import sde_consensus as sc

_STEPS = 100
GRIDS = {"1e4": (10**4, 10), "1e5": (10**5, 10), "1e6": (10**6, 2)}
ENSEMBLES = {"paths-1e5": 10**5, "paths-1e6": 10**6}


def _large_network(nodes: int, dim: int) -> tuple[str, str]:
    began = time.perf_counter()
    sde = sc.EPISMD(sc.example_problem(sc.graph_family("grid", nodes), dim=dim), sc.Hessian(), sc.DualHessian(), 0.5)
    built = time.perf_counter()
    certificate = sc.certify(sde)
    certified = time.perf_counter()
    dt = sc.stable_step(sde, sc.GaussSeidel()) / 2
    run = sc.simulate(sde, t_end=_STEPS * dt, dt=dt, paths=2, monitors=[sc.Lyapunov()], saves=11)
    if run.status != "ok" or not certificate.proved:
        raise RuntimeError(f"{run!r}, {certificate!r}")
    seconds = f"build {built - began:.1f} s, certify {certified - built:.1f} s, run {run.timing.run:.2f} s"
    return f"grid, N = {nodes:,}, d = {dim}, 2 paths", seconds


def _large_ensemble(paths: int) -> tuple[str, str]:
    sde = sc.EPISMD(sc.example_problem(), sc.Hessian(), sc.DualHessian(), 0.5)
    run = sc.simulate(sde, t_end=_STEPS * 0.1, dt=0.1, paths=paths, monitors=[sc.Lyapunov()], saves=11, summary=True)
    return f"N = 12, d = 3, summary of {paths:,} paths", f"run {run.timing.run:.2f} s"


def main(cases: list[str]) -> None:
    """Print one row for each case."""
    if len(cases) != 1:
        print("| Case | Time | Peak memory |\n|---|---|---|", flush=True)
        for case in cases or (*GRIDS, *ENSEMBLES):
            subprocess.run([sys.executable, "-m", "experiments.benchmarks.scale", case], check=True)
        return
    label, seconds = _large_network(*GRIDS[cases[0]]) if cases[0] in GRIDS else _large_ensemble(ENSEMBLES[cases[0]])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"| {label} | {seconds} | {peak / 1e9:.2f} GB |")


if __name__ == "__main__":
    main(sys.argv[1:])
