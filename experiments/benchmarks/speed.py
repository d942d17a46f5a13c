"""Time this package against Numba, NumPy, diffrax and sdeint: `python -m experiments.benchmarks.speed`.

All run Euler–Maruyama on one problem, after compilation, once they are shown to simulate the same process.
"""

import functools
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple

import numpy as np
import scipy.linalg
import typer

import sde_consensus as sc
from experiments.benchmarks.numba_peers import with_numba, with_tuned_numba
from experiments.benchmarks.peers import with_diffrax, with_numpy, with_sdeint
from experiments.benchmarks.task import RIDGE, Task
from experiments.benchmarks.timing import (
    interleaved_seconds,
    machine,
    print_header,
    print_row,
    spread,
    vector_instructions,
)
from experiments.flows import epismd

SIGMA, DT = 0.5, 2.0**-7
Simulator = Callable[[Task], np.ndarray]
_OURS = "sde-consensus"
_AS_FLOW = "`CustomDynamics`"
_PEERS: dict[str, list[Simulator]] = {
    "Numba, tuned": [with_tuned_numba],
    "Numba, `prange`": [with_numba],
    **{
        name: [functools.partial(peer, sparse=sparse) for sparse in (False, True)]
        for name, peer in (("NumPy", with_numpy), ("diffrax", with_diffrax), ("sdeint", with_sdeint))
    },
}
"""Each peer's forms, of which the fastest is timed."""
_AVX2 = {
    # XLA's usual library of matrix products ignores the limit, so the older one stands in for it.
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2 --xla_cpu_experimental_ynn_fusion_type=",
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


class Case(NamedTuple):
    """One row of the table."""

    nodes: int
    dim: int
    paths: int
    steps: int
    peer_steps: int
    """The peers' cost is linear in the steps, so a part of a long run measures it."""
    loss: Literal["least-squares", "logistic"] = "least-squares"

    def __str__(self) -> str:
        loss = ", logistic" if self.loss == "logistic" else ""
        return f"N = {self.nodes}, d = {self.dim}{loss}, {self.paths:,} × {self.steps:,} steps"


LARGE, SMALL = Case(60, 50, 64, 600, 100), Case(12, 3, 1024, 2000, 500)
_CASES = (
    LARGE,
    SMALL,
    Case(60, 50, 64, 20, 20),
    Case(12, 3, 1024, 100, 100),
    Case(12, 14, 256, 1000, 200, "logistic"),
    Case(12, 3, 1, 100_000, 20_000),
)


def problem_of(case: Case, domain: Literal["reals", "simplex"] = "reals") -> sc.Problem:
    """The built-in data on a ring of cliques."""
    network, ridge = sc.graph_family("ring-of-cliques", case.nodes), RIDGE if case.loss == "logistic" else None
    return sc.example_problem(network, dim=case.dim, loss=case.loss, domain=domain, ridge=ridge)


def task_of(case: Case, problem: sc.Problem) -> Task:
    data, logistic = problem.objective.settings(), case.loss == "logistic"
    A = data["A"]
    if logistic:
        M, g = -data["y"][..., None] * A, np.zeros((case.nodes, case.dim))
    else:
        M, g = 2 * A.mT @ A, 2 * np.einsum("nmd,nm->nd", A, data["b"])
    return Task(M, g, logistic, problem.network.laplacian, SIGMA, DT, case.steps, case.paths)


def _ours(problem: sc.Problem, task: Task) -> np.ndarray:
    """The whole public call, set-up included."""
    sde = sc.EPISMD(problem, sigma=task.sigma)
    run = sc.simulate(sde, sc.EulerMaruyama(), t_end=task.steps * task.dt, dt=task.dt, paths=task.paths, saves=2)
    return run.final.z


def _as_flow(problem: sc.Problem) -> Simulator:
    """EPISMD as a user would write it. It is built, and so traced, before the timing."""
    flow = sc.CustomDynamics(problem, epismd, ("z", "v"), sigma=SIGMA)

    def simulator(task: Task) -> np.ndarray:
        sde = flow if task.sigma == SIGMA else flow.replace(sigma=task.sigma)
        run = sc.simulate(sde, sc.EulerMaruyama(), t_end=task.steps * task.dt, dt=task.dt, paths=task.paths, saves=2)
        return run.final.z

    return simulator


def check_drift(name: str, simulator: Simulator, task: Task) -> None:
    """Without noise, the simulator must follow a dense recursion to rounding."""
    z, mu, L = np.zeros_like(task.g), np.zeros_like(task.g), task.L.toarray()
    for _ in range(steps := 8):
        product = np.einsum("nmd,nd->nm", task.M, z)
        slopes = 1 / (1 + np.exp(-product))
        gradient = np.einsum("nmd,nm->nd", task.M, slopes) + 2 * RIDGE * z if task.logistic else product - task.g
        z, mu = z - task.dt * (gradient + L @ z + L @ mu), mu + task.dt * L @ z
    if not (error := np.abs(simulator(task._replace(sigma=0.0, steps=steps)) - z).max()) < 1e-10:
        raise RuntimeError(f"{name} follows another drift: {error:.1g} off")


def check_law(name: str, simulator: Simulator, task: Task) -> None:
    """On least squares, the paths must have the scheme's exact mean and covariance, and be distinct."""
    task, size, L = task._replace(steps=32), task.g.size, np.kron(task.L.toarray(), np.eye(task.g.shape[1]))
    step = np.eye(2 * size) + task.dt * np.block([[-scipy.linalg.block_diag(*task.M) - L, -L], [L, 0 * L]])
    mean, covariance = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
    for _ in range(task.steps):
        mean = step @ mean + task.dt * np.r_[task.g.ravel(), np.zeros(size)]
        covariance = step @ covariance @ step.T + task.dt * task.sigma**2 * np.diag(np.arange(2 * size) < size)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance[:size, :size]))
    white = (simulator(task).reshape(task.paths, size) - mean[:size]) @ whitener.T
    errors = (
        np.abs(white.mean(axis=0)).max() * np.sqrt(task.paths),
        abs(white.var() - 1) * np.sqrt(white.size / 2),
        np.abs(np.triu(white.T @ white, 1)).max() / np.sqrt(task.paths),
    )
    if not max(errors) < 5.5 or len(np.unique(white[:, 0])) < task.paths:
        raise RuntimeError(f"{name} simulates another law: repeated paths, or {max(errors):.1f} standard errors off")


def _time_case(case: Case, repeats: int) -> dict[str, np.ndarray]:
    """Nanoseconds for each coordinate and step, in each of the runs."""
    problem = problem_of(case)
    task, calls, work = task_of(case, problem), [], []
    simulators: dict[str, list[Simulator]] = {
        _OURS: [functools.partial(_ours, problem)],
        _AS_FLOW: [_as_flow(problem)],
        **_PEERS,
    }
    for name, forms in simulators.items():
        for form in forms:
            check_drift(name, form, task)
            if case == SMALL:
                check_law(name, form, task)
        timed = task if name in (_OURS, _AS_FLOW) else task._replace(steps=case.peer_steps)
        trials = (functools.partial(form, timed._replace(steps=case.peer_steps // 5)) for form in forms)
        calls.append(functools.partial(forms[interleaved_seconds(*trials, repeats=2).min(axis=1).argmin()], timed))
        work.append(task.g.size * task.paths * timed.steps)
    return dict(zip(simulators, 1e9 * interleaved_seconds(*calls, repeats=repeats) / np.c_[work], strict=True))


def _print_table(repeats: int) -> None:
    others = _AS_FLOW, *_PEERS
    print_header("Case, paths × steps", _OURS, *others)
    for case in _CASES:
        cost = _time_case(case, repeats)
        ratios = {name: np.median(cost[name]) / np.median(cost[_OURS]) for name in others}
        print_row(
            str(case), spread(cost[_OURS]), *(f"{spread(cost[name])}, **{ratios[name]:.2f}×**" for name in others)
        )


def main(
    repeats: Annotated[int, typer.Option(min=1, help="Timed runs of each simulator.")] = 5,
    here: Annotated[bool, typer.Option("--here", help="One table, in this process's own environment.")] = False,
) -> None:
    """Print the table, and on a processor with AVX-512 a second one with every library held to AVX2."""
    if here:
        _print_table(repeats)
        return
    print(machine("jax", "numba", "numpy", "diffrax", "sdeint"))
    print(f"Nanoseconds for one coordinate of z and one step: the median and range of {repeats} interleaved runs.")
    print("The normals of sde-consensus are float32, and those of its peers float64. Every state is float64.")
    sets: dict[str, dict[str, str]] = {"With all of the processor's instructions:": {}}
    if vector_instructions() == "AVX-512":
        sets["With XLA, Numba, NumPy and BLAS held to AVX2:"] = _AVX2
    for title, limits in sets.items():
        print(f"\n{title}", flush=True)
        # The libraries read these as they load. The peers' own threads fill the cores, so BLAS gets one.
        command = [sys.executable, "-m", "experiments.benchmarks.speed", "--here", f"--repeats={repeats}"]
        subprocess.run(command, env={**os.environ, "OPENBLAS_NUM_THREADS": "1", **limits}, check=True)


if __name__ == "__main__":
    typer.run(main)
