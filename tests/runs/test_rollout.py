import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import random_rows, small_problem

A, B = random_rows(nodes=3, dim=2)
PATH = sc.graph_family("path", 3)
LOGISTIC = sc.Problem(sc.Logistic(A, np.sign(B)), PATH)
OPTIONS = {"t_end": 1.03, "dt": 0.05, "paths": 3, "seed": 5}


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(
    "sde",
    [
        sc.EPISMD(LOGISTIC, sc.Hessian(), sc.DualHessian(), 0.1, mu0=[[1, 0], [0, 2], [-1, -2]]),
        sc.ISMD(sc.Problem(sc.LeastSquares(A, B), PATH, "orthant"), sc.Entropy()),
    ],
    ids=["hessian maps", "entropy"],
)
def test_a_rollout_is_the_simulation_and_its_gradient_is_the_finite_difference(sde):
    def named(p):
        return {"sigma": p[0], "eta": p[1], "epsilon": p[2], "x0": p[3:]}

    def final(p):
        return sc.simulate(sde.replace(**named(p)), **OPTIONS).final

    def loss(p):
        end = sc.rollout(sde, **OPTIONS, **named(p))
        return jnp.sin(end.x).sum(), end

    point = np.array([0.3, 1.2, 0.7, 0.4, 0.9])
    gradient, end = jax.jit(jax.grad(loss, has_aux=True))(point)
    for name in sde.fields:
        np.testing.assert_allclose(getattr(end, name), getattr(final(point), name), rtol=1e-10, atol=1e-13)
    differences = [(np.sin(final(point + h).x) - np.sin(final(point - h).x)).sum() / 2e-5 for h in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-6)


def test_vmap_over_levels_for_each_node():
    sde, levels = sc.ISMD(small_problem()), np.array([[0.1, 0.2, 0.3], [1.0, 0.0, 2.0]])
    both = jax.vmap(lambda sigma: sc.rollout(sde, **OPTIONS, sigma=sigma))(levels).x
    np.testing.assert_allclose(both, [sc.simulate(sde.replace(sigma=each), **OPTIONS).final.x for each in levels])


def decay_from(theta, y0):
    return sc.SDE(lambda t, y: -theta * y, lambda t, y: 0.0, y0, linear=True)


def test_gradients_in_the_parameters_of_an_own_sde():
    def end(theta, y0):
        return sc.rollout(decay_from(theta, y0), t_end=1.0, dt=0.1).y[0]

    expected = -2.0 * 0.95**9, 0.95**10
    np.testing.assert_allclose(jax.grad(end, (0, 1))(0.5, 2.0), expected, rtol=1e-13)
    np.testing.assert_allclose(jax.jit(jax.jacfwd(end, (0, 1)))(0.5, 2.0), expected, rtol=1e-13)


def test_reverse_mode_keeps_about_the_root_of_the_steps():
    sde = sc.SDE(lambda t, y: -jnp.sin(y), lambda t, y: 1.0, np.ones(50))

    def kept(steps):
        def backwards(y0):
            return jax.vjp(lambda y: sc.rollout(sde.with_attributes(y0=(y,)), t_end=1.0, dt=1 / steps).y, y0)[1]

        return sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(backwards, np.ones(50))))

    assert 50 * 100 <= kept(10_000) <= 3 * 50 * 100


@pytest.mark.parametrize(
    "run",
    [
        lambda p: sc.simulate(sc.EPISMD(small_problem(), sigma=p), t_end=1, dt=0.1),
        lambda p: sc.simulate(sc.EPISMD(small_problem(), x0=jnp.array([p])), t_end=1, dt=0.1),
        lambda p: sc.simulate(sc.EPISMD(small_problem(), sigma=lambda t: p * t), t_end=1, dt=0.1),
        lambda p: sc.simulate(sc.EPISMD(small_problem()), t_end=p, dt=0.1),
        lambda p: sc.simulate(decay_from(p, 1.0), t_end=1, dt=0.1),
    ],
)
@pytest.mark.parametrize("transform", [jax.grad, jax.jit])
def test_a_tracer_is_sent_to_rollout(run, transform):
    with pytest.raises(ValueError, match="use rollout"):
        transform(run)(1.0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"integrator": sc.ExactSampler()}, "loop of its own"),
        ({"epsilon": -1.0}, "epsilon must be"),
        ({"sigma": [1.0, 2.0]}, "each of the 3 nodes"),
        ({"x0": [1.0, 2.0]}, "x0 has shape"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        sc.rollout(sc.ISMD(small_problem()), **OPTIONS, **options)
