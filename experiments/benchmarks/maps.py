"""Time Gauss–Seidel with the usual maps, and the Lyapunov monitor: `python -m experiments.benchmarks.maps`."""

import functools

import numpy as np

import sde_consensus as sc
from experiments.benchmarks.speed import DT, LARGE, SIGMA, SMALL, problem_of
from experiments.benchmarks.timing import interleaved_seconds

_STEPS, _DEFAULT_SAVES = 2000, 101


def _row(sde: sc.EPISMD, paths: int) -> str:
    run = functools.partial(sc.simulate, sde, sc.GaussSeidel(), dt=DT, paths=paths)
    watched = functools.partial(run, monitors=[sc.Lyapunov(12.0)])
    # Saving at every step makes the monitor's cost stand clear of the machine's timing noise.
    seconds = interleaved_seconds(
        functools.partial(run, t_end=_STEPS * DT),
        functools.partial(watched, t_end=_STEPS * DT / 4, saves=_STEPS),
        repeats=6,
    )
    plain, every_step = np.median(seconds[:, 1:], axis=1)  # the first round compiles
    cost = 1e9 * plain / (sde.problem.nodes * sde.problem.dim * paths * _STEPS)
    save = 4 * every_step / plain - 1
    return f"{cost:.1f} | {save:.1f} steps | {save * _DEFAULT_SAVES / _STEPS:+.0%}"


def main() -> None:
    """Print nanoseconds for each coordinate and step, and the cost of recording V."""
    print(f"| Case | Maps | Gauss–Seidel | One save of V | Default saves, {_STEPS:,} steps |\n|---|---|---|---|---|")
    for case in (LARGE, SMALL):
        free, simplex = problem_of(case), problem_of(case, "simplex")
        for problem, primal, dual in (
            (free, sc.Euclidean(), sc.Euclidean()),
            (free, sc.Hessian(), sc.DualHessian()),
            (simplex, sc.Entropy(), sc.DualHessian()),
        ):
            row = _row(sc.EPISMD(problem, primal, dual, SIGMA), case.paths)
            maps = f"{type(primal).__name__}, {type(dual).__name__}"
            print(f"| N = {case.nodes}, d = {case.dim}, {case.paths:,} paths | {maps} | {row} |", flush=True)


if __name__ == "__main__":
    main()
