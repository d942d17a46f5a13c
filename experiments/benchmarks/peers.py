"""Euler–Maruyama for EPISMD with Euclidean maps, as one would write it with diffrax, NumPy and sdeint."""

import functools
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
import sdeint

_NOISE_BLOCK = 2**15


class Task(NamedTuple):
    """dz = −(Hz − g + Lz + Lμ) dt + σ dB and dμ = Lz dt from zero. Each peer returns the final z, (paths, N, d)."""

    H: np.ndarray
    g: np.ndarray
    L: np.ndarray
    sigma: float
    dt: float
    steps: int
    paths: int


def with_numpy(task: Task) -> np.ndarray:
    """Batched and in place, with the paths last, dt folded into the matrices, and NumPy's fastest generator."""
    (nodes, dim), random = task.g.shape, np.random.Generator(np.random.SFC64(0))
    H, L, g = task.dt * task.H, task.dt * task.L, task.dt * task.g[..., None]
    z, mu, pull, push, force = np.zeros((5, nodes, dim, task.paths))
    flat_z, flat_mu, flat_push, flat_force = (each.reshape(nodes, -1) for each in (z, mu, push, force))
    noise = np.empty((max(1, _NOISE_BLOCK // z.size), *z.shape))
    for first in range(0, task.steps, len(noise)):
        random.standard_normal(out=noise)
        noise *= task.sigma * np.sqrt(task.dt)
        noise += g
        for shock in noise[: task.steps - first]:
            np.matmul(H, z, out=pull)
            np.dot(L, flat_z, out=flat_push)
            np.dot(L, flat_mu, out=flat_force)
            mu += push
            z += shock
            z -= pull
            z -= push
            z -= force
    return np.moveaxis(z, -1, 0)


@functools.partial(jax.jit, static_argnames="paths")
def _diffrax_ensemble(H: Any, g: Any, L: Any, sigma: Any, dt: Any, t_end: Any, paths: int) -> Any:
    def drift(t: Any, y: Any, args: None) -> Any:
        z, mu = y
        Lz = L @ z
        return g - jnp.einsum("nij,nj->ni", H, z) - Lz - L @ mu, Lz

    def diffusion(t: Any, y: Any, args: None) -> Any:
        return lineax.FunctionLinearOperator(lambda dW: (sigma * dW, jnp.zeros_like(dW)), shape)

    def one_path(key: Any) -> Any:
        noise = diffrax.ControlTerm(diffusion, diffrax.UnsafeBrownianPath(shape, key))
        terms: Any = diffrax.MultiTerm(diffrax.ODETerm(drift), noise)
        start, options = (jnp.zeros_like(g), jnp.zeros_like(g)), diffrax.ForwardMode()
        solution = diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, t_end, dt, start, adjoint=options, max_steps=None)
        return solution.ys[0][0]

    shape = jax.ShapeDtypeStruct(g.shape, g.dtype)
    return jax.vmap(one_path)(jax.random.split(jax.random.key(0), paths))


def with_diffrax(task: Task) -> np.ndarray:
    """`UnsafeBrownianPath` under `jit` and `vmap`, with a diagonal noise operator and only the last state saved."""
    with jax.enable_x64(True):
        return np.asarray(_diffrax_ensemble(*task[:5], task.steps * task.dt, paths=task.paths))


def with_sdeint(task: Task) -> np.ndarray:
    """`itoEuler` as its documentation shows it: one path at a time, with a flat state and a diffusion matrix."""
    size, random = task.g.size, np.random.default_rng(0)
    G = task.sigma * np.eye(2 * size, size)

    def drift(y: np.ndarray, t: float) -> np.ndarray:
        z, mu = y.reshape(2, *task.g.shape)
        Lz = task.L @ z
        return np.concatenate([task.g - (task.H @ z[..., None])[..., 0] - Lz - task.L @ mu, Lz]).ravel()

    times = task.dt * np.arange(task.steps + 1)
    ends = [
        sdeint.itoEuler(drift, lambda y, t: G, np.zeros(2 * size), times, generator=random)[-1]
        for _ in range(task.paths)
    ]
    return np.array(ends)[:, :size].reshape(-1, *task.g.shape)
