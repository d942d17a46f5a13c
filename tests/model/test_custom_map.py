"""A user's map finds its own inverse, or says truly why it cannot."""

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc

PROBLEM = sc.example_problem(sc.graph_family("ring", 4))
START = np.array([0.5, -2.0, 30.0])


def power(q):
    return lambda z: (jnp.abs(z) ** q).sum() / q


@pytest.mark.parametrize("q", [1.5, 4])
def test_a_power(q):
    sde = sc.EPISMD(PROBLEM, sc.CustomMap(power(q)), x0=START)
    np.testing.assert_allclose(sde.y0[0][0], np.sign(START) * np.abs(START) ** (1 / (q - 1)), rtol=1e-9)


@pytest.mark.parametrize("q", [1.5, 3])
def test_a_squared_norm(q):
    p = q / (q - 1)
    sde = sc.EPISMD(PROBLEM, sc.CustomMap(lambda z: (jnp.abs(z) ** q).sum() ** (2 / q) / 2), x0=START)
    expected = np.sign(START) * np.abs(START) ** (p - 1) * np.linalg.norm(START, p) ** (2 - p)
    np.testing.assert_allclose(sde.y0[0][0], expected, rtol=1e-9)


def test_a_given_mirror_is_used_and_checked():
    sde = sc.EPISMD(PROBLEM, sc.CustomMap(lambda z: jnp.cosh(z).sum(), mirror=jnp.arcsinh), x0=START)
    np.testing.assert_allclose(sde.y0[0][0], np.arcsinh(START), rtol=1e-15)
    with pytest.raises(ValueError, match="mirror"):
        sc.EPISMD(PROBLEM, sc.CustomMap(lambda z: jnp.cosh(z).sum(), mirror=lambda x: x), x0=START)


def test_burgs_entropy_is_refused_for_its_domain():
    problem = sc.example_problem(PROBLEM.network, domain="orthant")
    with pytest.raises(ValueError, match="only part of"):
        sc.EPISMD(problem, sc.CustomMap(lambda z: -jnp.log(-z).sum(), "orthant"), x0=np.ones(3))


def test_an_optimum_outside_the_range_is_named():
    sde = sc.EPISMD(PROBLEM, sc.CustomMap(lambda z: 0.01 * jnp.sqrt(1 + z**2).sum()))
    with pytest.raises(ValueError, match=r"optimum x\* is outside the range"):
        sc.certify(sde)


@pytest.mark.parametrize("q", [1.5, 4])
def test_a_power_is_checked_from_the_origin_where_its_hessian_is_zero_or_infinite(q):
    sde = sc.EPISMD(PROBLEM, sc.CustomMap(power(q)), sigma=0.05)
    assert 0 < sc.stable_step(sde, sc.GaussSeidel()) < np.inf
    run = sc.simulate(sde, t_end=1.0, dt=0.002, paths=8)
    check = sc.check_decay(run, bound="averaged", dynkin=False)
    assert ("the bound is not finite" in check.reason) == (q < 2)
    assert "too coarse" not in check.reason
