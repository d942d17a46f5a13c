"""The process that the package and each of its peers simulate."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy.sparse

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
RIDGE = 1.0
"""Of the logistic loss."""
_CACHE_COORDINATES = 2**14


class Task(NamedTuple):
    """dz = −(∇f(z) + Lz + Lμ) dt + σ dB and dμ = Lz dt from zero. Each peer returns the final z, (paths, N, d).

    ∇fᵢ(z) is Mᵢz − gᵢ for least squares, and Mᵢᵀ sigmoid(Mᵢz) + 2 · RIDGE · z for the logistic loss, whose g is zero.
    """

    M: np.ndarray
    g: np.ndarray
    logistic: bool
    L: scipy.sparse.csr_array
    sigma: float
    dt: float
    steps: int
    paths: int


def in_batches(run: Callable[[int, int], np.ndarray], task: Task) -> np.ndarray:
    """Share the paths among the cores, in batches that stay in cache. `run(seed, width)` returns z, (N, d, width)."""
    width = min(max(2 ** int(math.log2(_CACHE_COORDINATES / task.g.size)), 32), math.ceil(task.paths / CORES))
    with ThreadPoolExecutor(CORES) as pool:
        ends = list(pool.map(lambda first: run(first, width), range(0, task.paths, width)))
    return np.moveaxis(np.concatenate(ends, axis=-1), -1, 0)[: task.paths]
