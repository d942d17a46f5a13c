import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc


class Sums(sc.Monitor):
    def __call__(self, sde, t, y):
        return {"y": y[0]}

    def first_total(self, sde, y):
        return jnp.zeros_like(y[0]), y[0]

    def add(self, sde, step, total):
        return total[0] + step.dt * step.old[0], jnp.maximum(total[1], step.new[0])

    def report(self, sde, t, y, total):
        return self(sde, t, y) | {"integral": total[0], "highest": total[1]}


SDE = sc.SDE(lambda t, y: -y, lambda t, y: 1.0, 0.5, linear=True)


@pytest.mark.parametrize("name", ["euler-maruyama", "exact", "sdeint-ito-euler"])
def test_a_total_sees_every_step_however_few_the_saves(name):
    every = sc.simulate(SDE, sc.integrator_named(name), t_end=0.45, dt=0.02, paths=3, monitors=[Sums()])
    ends = sc.replay(every, saves=2)
    np.testing.assert_allclose(ends["integral"][:, -1], every["y"][:, :-1] @ np.diff(every.times), rtol=1e-12)
    np.testing.assert_allclose(ends["highest"][:, -1], every["y"].max(axis=1), rtol=1e-12)
    np.testing.assert_allclose(ends.final.y, sc.replay(ends, monitors=()).final.y, rtol=1e-12)
