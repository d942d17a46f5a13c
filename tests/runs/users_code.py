"""A user's code of every kind. Stored files in `fixtures` were made from it, so its arithmetic must not change."""

import jax.numpy as jnp
import numpy as np

import sde_consensus as sc

OPTIONS = {"t_end": 2.0, "dt": 0.01, "paths": 4, "batch": 2, "saves": 70}


def own_sde(edit=lambda t: 0.0):
    pull = np.array([1.0, 2.0])
    return sc.SDE(lambda t, y: -pull * y + edit(t), lambda t, y: 0.3, [1.0, -1.0])


def own_problem(shift=0.0):
    def cost(x, b):
        return jnp.sum((x - b - shift) ** 2)

    problem = sc.Problem(sc.CustomObjective(cost, [[1.0], [2.0], [6.0]], 1), sc.graph_family("path", 3))
    return sc.EPISMD(problem, sc.CustomMap(lambda z: jnp.sum(z * z) / 2), sigma=0.1)


class OwnEuler(sc.Integrator):
    name = "own-euler"

    def orders(self, noise):
        return 0.5, 1.0

    def edit(self, t):
        return 1.0

    def step(self, sde, t, dt, y, carry, noise):
        moves = zip(y, sde.drift(t, y), sde.diffusion(t, y, noise.W), strict=True)
        return tuple(part + self.edit(t) * dt * drift + shock for part, drift, shock in moves), None


def total(state):
    return state.y.sum()


def write_fixtures(folder, version):
    """Two runs, and a checkpoint that was stopped on the way."""
    sc.simulate(own_sde(), OwnEuler(), **OPTIONS).save(folder / f"own-sde-format-{version}.npz")
    sc.simulate(own_problem(), **OPTIONS).save(folder / f"own-problem-format-{version}.npz")

    def stop(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    kept = {"checkpoint": folder / f"own-checkpoint-format-{version}", "checkpoint_every": 0, "progress": stop}
    sc.simulate(own_sde(), OwnEuler(), monitors=[total], **OPTIONS, **kept)
