"""Euler–Maruyama for EPISMD with Euclidean maps, as loops that Numba compiles, on every core."""

import numba
import numpy as np

from experiments.benchmarks.task import RIDGE, Task, in_batches

_Sparse = tuple[np.ndarray, np.ndarray, np.ndarray]


def _arguments(task: Task) -> tuple[np.ndarray, np.ndarray, bool, _Sparse, float, float, int]:
    sparse = task.L.data, task.L.indices, task.L.indptr
    return task.M, task.g, task.logistic, sparse, task.sigma * np.sqrt(task.dt), task.dt, task.steps


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def _path_by_path(
    M: np.ndarray,
    g: np.ndarray,
    logistic: bool,
    L: _Sparse,
    scale: float,
    dt: float,
    steps: int,
    paths: int,
) -> np.ndarray:
    (nodes, rows, dim), (weights, neighbours, starts) = M.shape, L
    ends = np.empty((paths, nodes, dim))
    for path in numba.prange(paths):
        z, mu = np.zeros((nodes, dim)), np.zeros((nodes, dim))
        force, Lz = np.empty((nodes, dim)), np.empty((nodes, dim))
        for _ in range(steps):
            for i in range(nodes):
                for j in range(dim):
                    force[i, j], Lz[i, j] = -g[i, j], 0.0
                for k in range(rows):
                    product = 0.0
                    for j in range(dim):
                        product += M[i, k, j] * z[i, j]
                    if logistic:
                        slope = 1 / (1 + np.exp(-product))
                        for j in range(dim):
                            force[i, j] += slope * M[i, k, j]
                    else:
                        force[i, k] += product
                for entry in range(starts[i], starts[i + 1]):
                    weight, other = weights[entry], neighbours[entry]
                    for j in range(dim):
                        Lz[i, j] += weight * z[other, j]
                        force[i, j] += weight * mu[other, j]
            for i in range(nodes):
                for j in range(dim):
                    shock = scale * np.random.standard_normal()  # noqa: NPY002 (the generator that prange supports)
                    z[i, j] += shock - dt * (force[i, j] + Lz[i, j] + 2 * RIDGE * logistic * z[i, j])
                    mu[i, j] += dt * Lz[i, j]
        ends[path] = z
    return ends


def with_numba(task: Task) -> np.ndarray:
    """The usual loop: `prange` over the paths, a sparse L, and Numba's own generator."""
    return _path_by_path(*_arguments(task), task.paths)


@numba.njit(nogil=True, fastmath=True, error_model="numpy")
def _batch(
    M: np.ndarray,
    g: np.ndarray,
    logistic: bool,
    L: _Sparse,
    scale: float,
    dt: float,
    steps: int,
    width: int,
    random: np.random.Generator,
) -> np.ndarray:
    (nodes, rows, dim), (weights, neighbours, starts) = M.shape, L
    size = dim * width
    z, mu = np.zeros((nodes, size)), np.zeros((nodes, size))
    next_z, next_mu = np.empty_like(z), np.empty_like(z)
    pull, margins, offset = (
        np.empty((dim, width)),
        np.empty((rows, width)),
        np.repeat(g.ravel(), width).reshape(z.shape),
    )
    force = pull.reshape(size)
    for _ in range(steps):
        for i in range(nodes):
            own = z[i].reshape(dim, width)
            if logistic:
                np.dot(M[i], own, margins)
                for k in range(rows):
                    for p in range(width):
                        margins[k, p] = 1 / (1 + np.exp(-margins[k, p]))
                np.dot(M[i].T, margins, pull)
            else:
                np.dot(M[i], own, pull)
            for k in range(size):
                next_z[i, k] = z[i, k] - dt * (force[k] - offset[i, k] + 2 * RIDGE * logistic * z[i, k])
                next_mu[i, k] = mu[i, k]
            for entry in range(starts[i], starts[i + 1]):
                weight, other = dt * weights[entry], neighbours[entry]
                for k in range(size):
                    next_z[i, k] -= weight * (z[other, k] + mu[other, k])
                for k in range(size):
                    next_mu[i, k] += weight * z[other, k]
            for k in range(size):
                next_z[i, k] += scale * random.standard_normal()
        z, next_z, mu, next_mu = next_z, z, next_mu, mu
    return z.reshape(nodes, dim, width)


def with_tuned_numba(task: Task) -> np.ndarray:
    """Batches with the paths last, BLAS for each node's product, a sparse L, and NumPy's fastest generator."""
    arguments = _arguments(task)
    return in_batches(lambda seed, width: _batch(*arguments, width, np.random.Generator(np.random.SFC64(seed))), task)
