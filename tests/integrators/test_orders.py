"""Strong orders against solutions that are known on the very same Brownian path."""

import jax
import numpy as np
import pytest

import sde_consensus as sc
from integrators import BrownianPaths
from integrators.tracing.compiling import on_host
from tests.problems import random_problem

DT, LEVELS = 0.125, np.arange(2, 6)
ornstein_uhlenbeck = sc.SDE(lambda t, y: -2 * y, lambda t, y: 1.5, 0.3, linear=True)
geometric = sc.SDE(lambda t, y: -0.2 * y, lambda t, y: 0.5 * y, 1.0, noise="commutative")


def increments(paths, refine):
    def draw(brownian, steps):
        return jax.vmap(lambda step: brownian.increment(step, DT / 2**refine))(steps)

    W, H = on_host(draw, BrownianPaths(0, np.arange(paths), (1,), refine), np.arange(round(2**refine / DT)))
    return W[:, 0], H[:, 0]


def strong_order(sde, name, truth, field="y"):
    integrator, errors = sc.integrator_named(name), []
    for level in LEVELS:
        run = sc.simulate(sde, integrator, t_end=1, dt=DT, paths=len(truth), refine=level, saves=2)
        errors.append(np.sqrt(np.mean((getattr(run.final, field) - truth) ** 2)))
    return -np.polyfit(LEVELS, np.log2(errors), 1)[0]


@pytest.fixture(scope="module")
def ornstein_uhlenbeck_at_one():
    """e^{−2} y₀ + σ ∫ e^{−2(1−s)} dW, with the kernel taken as linear on each of 2048 steps."""
    W, H = increments(512, 8)
    kernel = np.exp(-2 * (1 - (np.arange(len(W)) + 0.5) / len(W)))
    return 0.3 * np.exp(-2) + 1.5 * kernel @ (W - 2 * H / len(W))


# With a linear drift, the leading error term of ShARK and SRA1 vanishes.
@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("euler-maruyama", 1),
        ("exact", 2),
        ("diffrax-heun", 1),
        ("diffrax-reversible-heun", 1),
        ("diffrax-sea", 1),
        ("diffrax-sra1", 2),
        ("diffrax-shark", 2),
    ],
)
def test_ornstein_uhlenbeck(name, order, ornstein_uhlenbeck_at_one):
    assert strong_order(ornstein_uhlenbeck, name, ornstein_uhlenbeck_at_one) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("name", "calculus", "paths"),
    [
        ("euler-maruyama", "ito", 2048),
        ("diffrax-ito-milstein", "stratonovich", 2048),
        pytest.param("sdeint-ito-sri2", "ito", 64, marks=pytest.mark.slow),
    ],
)
def test_geometric_brownian_motion_in_either_calculus(name, calculus, paths):
    growth = -0.2 - (0.5**2 / 2 if calculus == "ito" else 0)
    truth = np.exp(growth + 0.5 * increments(paths, 0)[0].sum(axis=0))
    order = sc.integrator_named(name).orders("commutative")[0]
    assert strong_order(geometric.replace(calculus=calculus), name, truth) == pytest.approx(order, abs=0.15)


@pytest.fixture(scope="module")
def simplex():
    """The dynamics in z, and their x at t = 1, which knows nothing of the Itô correction."""
    sde = sc.EPISMD(random_problem(domain="simplex", nodes=2), sc.Entropy(), sigma=0.7)
    return sde, sc.simulate(sde, sc.Diffrax("shark"), t_end=1, dt=DT, paths=128, refine=8, saves=2).final.x


@pytest.mark.parametrize(
    ("name", "order"),
    [("euler-maruyama", 0.5), ("diffrax-ito-milstein", 1), ("diffrax-spark", 1), ("diffrax-general-shark", 1)],
)
def test_the_form_in_x_converges_to_the_form_in_z(name, order, simplex):
    sde, truth = simplex
    assert strong_order(sc.PrimalForm(sde), name, truth, "x") == pytest.approx(order, abs=0.15)
