"""Time this package against diffrax, NumPy and sdeint: `python -m experiments.benchmarks.speed`.

All run Euler–Maruyama on one problem, in float64 and after compilation, once they are shown to simulate the same law.
Times are nanoseconds for each coordinate of z and each step, and the best of several runs.
"""

import functools
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

import sde_consensus as sc
from experiments.benchmarks.peers import Task, with_diffrax, with_numpy, with_sdeint

SIGMA, DT = 0.5, 2.0**-7
CASES = ((60, 50, 64, 1000), (12, 3, 1024, 4000), (12, 3, 1, 10**6))
"""N, d, paths and steps."""


def problem_of(nodes: int, dim: int, domain: Any = "reals") -> sc.Problem:
    """The built-in data on a ring of cliques."""
    return sc.example_problem(sc.graph_family("ring-of-cliques", nodes), dim=dim, domain=domain)


def task_of(problem: Any, sigma: float, steps: int, paths: int) -> Task:
    """What the peers need of a least-squares problem."""
    A, b = problem.objective.A, problem.objective.b
    return Task(
        2 * A.mT @ A, 2 * np.einsum("nmd,nm->nd", A, b), problem.network.laplacian.toarray(), sigma, DT, steps, paths
    )


def ours(problem: sc.Problem, task: Task) -> np.ndarray:
    """The whole public call, set-up included."""
    sde = sc.EPISMD(problem, sigma=task.sigma)
    return sc.simulate(sde, sc.EulerMaruyama(), t_end=task.steps * task.dt, dt=task.dt, paths=task.paths).final.z


def simulators(problem: sc.Problem) -> dict[str, Callable[[Task], np.ndarray]]:
    """This package first, and then its peers."""
    return {
        "ours": functools.partial(ours, problem),
        "diffrax": with_diffrax,
        "NumPy": with_numpy,
        "sdeint": with_sdeint,
    }


def check_same_law() -> None:
    """Without noise, all must agree to rounding; with it, each must meet the scheme's exact mean and variance."""
    for problem in (problem_of(60, 50), problem_of(12, 3)):
        results = {name: run(task_of(problem, 0.0, 8, 1)) for name, run in simulators(problem).items()}
        for name, result in results.items():
            np.testing.assert_allclose(result, results["ours"], rtol=0, atol=1e-10, err_msg=name)
    task = task_of(problem, SIGMA, 32, 1024)
    size, L = task.g.size, np.kron(task.L, np.eye(problem.dim))
    step = np.eye(2 * size) + DT * np.block([[-scipy.linalg.block_diag(*task.H) - L, -L], [L, 0 * L]])
    mean, covariance = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
    for _ in range(task.steps):
        mean = step @ mean + DT * np.r_[task.g.ravel(), np.zeros(size)]
        covariance = step @ covariance @ step.T + DT * SIGMA**2 * np.diag(np.arange(2 * size) < size)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance[:size, :size]))
    for name, run in simulators(problem).items():
        white = (run(task).reshape(task.paths, size) - mean[:size]) @ whitener.T
        errors = np.abs(white.mean(axis=0)).max() * np.sqrt(task.paths), abs(white.var() - 1) * np.sqrt(white.size / 2)
        if max(errors) > 4.5:
            raise RuntimeError(f"{name} simulates another law: {max(errors):.1f} standard errors off")


def best_seconds(*functions: Callable[[], object], repeats: int = 3) -> list[float]:
    """The least time of each function. They take turns, so that a slow spell of the machine hits all of them."""
    seconds = np.empty((repeats, len(functions)))
    for index in np.ndindex(seconds.shape):
        began = time.perf_counter()
        functions[index[1]]()
        seconds[index] = time.perf_counter() - began
    return list(seconds.min(axis=0))


@jax.jit
def _products(H: Any, L: Any, z: Any, steps: Any) -> Any:
    def step(_: Any, state: Any) -> Any:
        first, second, third = state
        return jnp.matmul(H, first), L @ second, L @ third

    return jax.lax.fori_loop(0, steps, step, (z, z.reshape(len(z), -1), 2 * z.reshape(len(z), -1)))


def products_alone(task: Task) -> None:
    """The three matrix products of each step and nothing else, in the same layout and on two threads."""

    def run(width: int) -> None:
        with jax.enable_x64(True):
            identity = np.broadcast_to(np.eye(task.H.shape[1]), task.H.shape).copy()  # keeps the numbers normal
            _products(identity, np.eye(len(task.L)), np.ones((*task.g.shape, width)), task.steps)[0].block_until_ready()

    batches = 1 if task.paths == 1 else max(2, task.paths // 256)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, [task.paths // batches] * batches))


def time_case(nodes: int, dim: int, paths: int, steps: int) -> dict[str, float]:
    """Nanoseconds for each coordinate and step."""
    problem = problem_of(nodes, dim)
    task = task_of(problem, SIGMA, steps, paths)
    runners: dict[str, Callable[[Task], object]] = {**simulators(problem), "products": products_alone}
    # The peers' cost is linear in the steps, and sdeint's in the paths, so shorter runs measure it.
    tasks = dict.fromkeys(runners, task) | dict.fromkeys(("diffrax", "NumPy"), task._replace(steps=steps // 5))
    tasks["sdeint"] = task._replace(paths=1, steps=min(steps // 10, 20_000) if dim > 10 else 20_000)
    for name, run in runners.items():
        run(tasks[name]._replace(steps=2))
    seconds = best_seconds(*(functools.partial(run, tasks[name]) for name, run in runners.items()))
    return {
        name: 1e9 * each / (nodes * dim * t.paths * t.steps)
        for each, (name, t) in zip(seconds, tasks.items(), strict=True)
    }


def main() -> None:
    """Print the table."""
    check_same_law()
    print("| Case | Ours | Products alone | diffrax | NumPy | sdeint |\n|---|---|---|---|---|---|")
    for nodes, dim, paths, steps in CASES:
        cost = time_case(nodes, dim, paths, steps)
        peers = " | ".join(
            f"{cost[name]:,.1f} ({cost[name] / cost['ours']:,.1f}×)" for name in ("diffrax", "NumPy", "sdeint")
        )
        case = f"N = {nodes}, d = {dim}, {paths:,} × {steps:,} steps"
        print(f"| {case} | {cost['ours']:.1f} | {cost['products']:.1f} | {peers} |", flush=True)


if __name__ == "__main__":
    main()
