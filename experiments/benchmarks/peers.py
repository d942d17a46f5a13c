"""Euler–Maruyama for EPISMD with Euclidean maps, as an expert would write it with NumPy, diffrax and sdeint.

Each moves batches of paths, with the paths on the last axis and one thread for each core.
"""

import functools

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
import scipy.sparse
import sdeint

from experiments.benchmarks.task import RIDGE, Task, in_batches

_NOISE_BLOCK, _STORED_BLOCK = 2**15, 2**20
_Pair = tuple[jax.Array, jax.Array]


def _gradient(task: Task, z: np.ndarray) -> np.ndarray:
    """∇f(z) + g, for z of shape (N, d, P)."""
    product = task.M @ z
    if not task.logistic:
        return product
    np.exp(np.negative(product, out=product), out=product)  # faster than SciPy's expit
    product += 1
    return task.M.mT @ np.reciprocal(product, out=product) + 2 * RIDGE * z


def with_numpy(task: Task, sparse: bool) -> np.ndarray:
    """In place, with dt folded into L, and the noise drawn in blocks from NumPy's fastest generator."""
    L, g = task.dt * (task.L if sparse else task.L.toarray()), task.dt * task.g[..., None]

    def run(seed: int, width: int) -> np.ndarray:
        random = np.random.Generator(np.random.SFC64(seed))
        z = np.zeros((*task.g.shape, width))
        flat = z.reshape(len(z), -1)
        mu, noise = np.zeros_like(flat), np.empty((max(1, _NOISE_BLOCK // z.size), *z.shape))
        for first in range(0, task.steps, len(noise)):
            random.standard_normal(out=noise)
            noise *= task.sigma * np.sqrt(task.dt)
            noise += g
            for shock in noise[: task.steps - first]:
                pull, push = _gradient(task, z), L @ flat
                pull *= task.dt
                flat -= L @ mu
                flat -= push
                mu += push
                z -= pull
                z += shock
        return z

    return in_batches(run, task)


# XLA would split each operation among the cores, which the threads already fill.
@functools.partial(
    jax.jit,
    static_argnames=("logistic", "width"),
    compiler_options={"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"},
)
def _diffrax_batch(
    M: jax.Array,
    g: jax.Array,
    L: jax.Array,
    neighbours: jax.Array | None,
    numbers: tuple[float, float, float, int],
    logistic: bool,
    width: int,
) -> jax.Array:
    sigma, dt, t_end, seed = numbers

    def laplacian(v: jax.Array) -> jax.Array:
        if neighbours is None:
            return jnp.tensordot(L, v, 1)
        return functools.reduce(jnp.add, (w[:, None, None] * v[k] for w, k in zip(L, neighbours, strict=True)))

    def drift(t: object, y: _Pair, args: None) -> _Pair:
        z, mu = y
        gradient = M.mT @ jax.nn.sigmoid(M @ z) + 2 * RIDGE * z if logistic else M @ z - g[..., None]
        return -gradient - laplacian(z + mu), laplacian(z)

    def diffusion(t: object, y: _Pair, args: None) -> lineax.AbstractLinearOperator:
        return lineax.FunctionLinearOperator(lambda dW: (sigma * dW, jnp.zeros_like(dW)), shape)

    zero = jnp.zeros((*g.shape, width))
    shape = jax.ShapeDtypeStruct(zero.shape, zero.dtype)
    noise = diffrax.ControlTerm(diffusion, diffrax.UnsafeBrownianPath(shape, jax.random.key(seed)))
    terms: diffrax.MultiTerm = diffrax.MultiTerm(diffrax.ODETerm(drift), noise)
    options = diffrax.ForwardMode()
    solution = diffrax.diffeqsolve(
        terms, diffrax.Euler(), 0.0, t_end, dt, (zero, zero), adjoint=options, max_steps=None
    )
    return solution.ys[0][0]


def with_diffrax(task: Task, sparse: bool) -> np.ndarray:
    """`UnsafeBrownianPath` under `jit`, with a diagonal noise operator and only the last state saved."""
    L, neighbours = task.L.toarray(), None
    if sparse:  # a padded table of each row's entries, which is faster than JAX's sparse arrays
        neighbours = np.argsort(L == 0, axis=1, kind="stable")[:, : np.diff(task.L.indptr).max()].T
        L = L[np.arange(len(L)), neighbours]

    def run(seed: int, width: int) -> np.ndarray:
        numbers = task.sigma, task.dt, task.steps * task.dt, seed
        with jax.enable_x64(True):
            return np.asarray(_diffrax_batch(task.M, task.g, L, neighbours, numbers, task.logistic, width))

    return in_batches(run, task)


def with_sdeint(task: Task, sparse: bool) -> np.ndarray:
    """`itoEuler` with a sparse diffusion matrix, on a state that holds a whole batch. It keeps every step."""
    L, nodes = task.L if sparse else task.L.toarray(), len(task.g)

    def run(seed: int, width: int) -> np.ndarray:
        random, size = np.random.Generator(np.random.SFC64(seed)), task.g.size * width
        G = task.sigma * scipy.sparse.eye_array(2 * size, size, format="dia")

        def drift(y: np.ndarray, t: float) -> np.ndarray:
            z, mu = y.reshape(2, nodes, -1)
            pull = task.g[..., None] - _gradient(task, z.reshape(*task.g.shape, width))
            return np.concatenate([pull.reshape(z.shape) - L @ (z + mu), L @ z]).ravel()

        y, chunk = np.zeros(2 * size), max(8, _STORED_BLOCK // size)
        for first in range(0, task.steps, chunk):
            times = task.dt * np.arange(min(chunk, task.steps - first) + 1)
            y = sdeint.itoEuler(drift, lambda y, t: G, y, times, generator=random)[-1]
        return y[:size].reshape(*task.g.shape, width)

    return in_batches(run, task)
