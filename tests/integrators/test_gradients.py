"""`jax.grad` of a rollout, for every named integrator with fixed steps."""

import jax
import jax.numpy as jnp
import pytest

import sde_consensus as sc
from integrators.schemes.diffrax_solvers import STOCK

OURS = ["euler-maruyama", "gauss-seidel", "implicit-midpoint", "implicit-euler", "theta-0.7"]


def last(rate, name, pull=lambda y: y):
    sde = sc.SDE(lambda t, y: -rate * pull(y), lambda t, y: 0.3, 1.0, noise="additive")
    return sc.rollout(sde, sc.integrator_named(name), t_end=0.5, dt=0.125).y[0]


@pytest.mark.parametrize("name", OURS + [f"diffrax-{solver}" for solver in STOCK])
@pytest.mark.slow
def test_the_gradient_is_the_slope_with_x64_on_and_off(name):
    slope = (last(1.0 + 1e-5, name) - last(1.0 - 1e-5, name)) / 2e-5
    assert jax.grad(last)(1.0, name) == pytest.approx(slope, rel=1e-6)
    with jax.enable_x64(True):
        assert jax.grad(last)(1.0, name) == pytest.approx(slope, rel=1e-8)


@pytest.mark.parametrize("name", ["exact", "diffrax-shark-adaptive", "sdeint-ito-euler"])
def test_any_other_is_refused(name):
    with pytest.raises(ValueError, match=r"fixed steps|linear"):
        jax.grad(last)(1.0, name)


def test_transformations_compose_with_x64_off():
    def function(rate):
        return last(rate, "euler-maruyama")

    with jax.enable_x64(True):
        slope, bend = float(jax.grad(function)(1.0)), float(jax.hessian(function)(1.0))
    assert jax.jacfwd(function)(1.0) == pytest.approx(slope, rel=1e-6)
    assert jax.hessian(function)(1.0) == pytest.approx(bend, rel=1e-6)
    assert jax.jit(jax.vmap(jax.grad(function)))(jnp.ones(2))[1] == pytest.approx(slope, rel=1e-6)
    assert jax.grad(lambda rate: jax.vmap(function)(rate * jnp.ones(2)).sum())(1.0) == pytest.approx(
        2 * slope, rel=1e-6
    )


def test_a_users_reverse_rule_serves_with_x64_off():
    same = jax.custom_vjp(lambda y: y)
    same.defvjp(lambda y: (y, None), lambda _, back: (back,))
    assert jax.grad(last)(1.0, "euler-maruyama", same) == pytest.approx(jax.grad(last)(1.0, "euler-maruyama"))
