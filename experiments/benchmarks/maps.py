"""Time Gauss–Seidel with the usual maps, and the Lyapunov monitor: `python -m experiments.benchmarks.maps`."""

import functools

import sde_consensus as sc
from experiments.benchmarks.speed import CASES, DT, SIGMA, best_seconds, problem_of

_STEPS = 2000


def main() -> None:
    """Print nanoseconds for each coordinate and step, and what V at the 101 default saves adds to 2,000 steps."""
    print("| Case | Maps | Gauss–Seidel | With the Lyapunov monitor |\n|---|---|---|---|")
    for nodes, dim, paths, _ in CASES[:2]:
        for domain, primal, dual in (
            ("reals", sc.Euclidean(), sc.Euclidean()),
            ("reals", sc.Hessian(), sc.DualHessian()),
            ("simplex", sc.Entropy(), sc.DualHessian()),
        ):
            sde = sc.EPISMD(problem_of(nodes, dim, domain), primal, dual, SIGMA)
            run = functools.partial(sc.simulate, sde, sc.GaussSeidel(), t_end=_STEPS * DT, dt=DT, paths=paths)
            plain, watched = best_seconds(run, functools.partial(run, monitors=[sc.Lyapunov(12.0)]), repeats=6)
            cost, maps = 1e9 * plain / (nodes * dim * paths * _STEPS), f"{type(primal).__name__}, {type(dual).__name__}"
            print(
                f"| N = {nodes}, d = {dim}, {paths:,} paths | {maps} | {cost:.1f} | {watched / plain - 1:+.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
