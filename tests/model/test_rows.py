import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

import sde_consensus as sc
from integrators.tracing.compiling import on_host

RANDOM = np.random.default_rng(0)
COUNTS = [3, 5, 3, 1]
A = [RANDOM.standard_normal((count, 2)) for count in COUNTS]
b = [RANDOM.uniform(0.5, 2, count) * (-1) ** np.arange(count) for count in COUNTS]
x, w = RANDOM.uniform(0.1, 2, (4, 2, 3)), RANDOM.standard_normal((4, 5, 3))


def squares(margin, target, count):
    return 2 * (margin - target)


def logistic(margin, target, count):
    return -np.sign(target) * scipy.special.expit(-np.sign(target) * margin)


@pytest.mark.parametrize(
    ("objective", "slope"),
    [
        (sc.LeastSquares(A, b, 0.3), squares),
        (sc.WithEntropy(sc.LeastSquares(A, b), 2), squares),
        (sc.Logistic(A, [each > 0 for each in b], 0.3), logistic),
        (
            # Not finite on a row of zeros, nor at a negative x.
            sc.CustomObjective(lambda x, A, b: jnp.sum((A @ x / b - 1) ** 2) + x @ jnp.log(x), (A, b), 2),
            lambda margin, target, count: 2 * (margin / target - 1) / target,
        ),
        (
            sc.CustomObjective(lambda x, A, b: jnp.mean((A @ x - b) ** 2) + x @ x, (A, b), 2),
            lambda margin, target, count: 2 * (margin - target) / count,
        ),
    ],
)
def test_the_gradients_of_rows_match_a_loop_over_them(objective, slope):
    expected = np.zeros((4, 5, 2, 3))
    for i, count in enumerate(COUNTS):
        for k in range(count):
            expected[i, k] = np.outer(A[i][k], slope(A[i][k] @ x[i], b[i][k], count))
    rows = objective.rows_of_nodes()
    single, weighted = on_host(lambda rows: (rows.gradients(x), rows.weighted_gradient(x, w)), rows)
    np.testing.assert_allclose(single, expected, atol=1e-13)
    np.testing.assert_allclose(weighted, np.einsum("nmp,nmdp->ndp", w, expected), atol=1e-13)
    assert rows.counts.tolist() == COUNTS and (rows.mask == expected.any(axis=(2, 3))).all()


@pytest.mark.parametrize(
    ("function", "data", "cause"),
    [
        (lambda x, A, b: jnp.sqrt(1 + jnp.sum((A @ x - b) ** 2)), (A[:1], b[:1]), "not that of its rows added up"),
        (lambda x, A, b: jnp.max(A @ x - b), (A, b), "on one row and on no rows"),
        (lambda x, A, scale: scale * jnp.sum((A @ x) ** 2), (A, np.ones(4)), "same rows on its second axis"),
    ],
)
def test_a_function_that_is_no_sum_over_rows_is_refused(function, data, cause):
    with pytest.raises(ValueError, match=cause):
        sc.CustomObjective(function, data, 2).rows_of_nodes()


def test_unequal_shards_give_each_node_the_value_of_its_own_rows():
    def cost(x, A, b, scale):  # any padding would change it
        return scale * jax.nn.logsumexp(A @ x - b) + x @ x / len(b)

    scales = np.arange(1.0, 5)
    objective = sc.WithEntropy(sc.CustomObjective(cost, (A, b, scales), 2), 1.0)
    values, gradient = on_host(lambda each: (each.values(x), each.gradient(x)), objective)
    for i, count in enumerate(COUNTS):
        margins = A[i] @ x[i] - b[i][:, None]
        value = scales[i] * scipy.special.logsumexp(margins, axis=0) + (x[i] * (x[i] / count + np.log(x[i]))).sum(0)
        slope = scales[i] * A[i].T @ scipy.special.softmax(margins, axis=0) + 2 * x[i] / count + np.log(x[i]) + 1
        np.testing.assert_allclose(values[i], value, rtol=1e-13)
        np.testing.assert_allclose(gradient[i], slope, rtol=1e-12)
    np.testing.assert_allclose(on_host(objective.of_node(1).values, x[1:2])[0], values[1], rtol=1e-13)


@pytest.mark.parametrize(
    ("data", "cause"),
    [([A[0], A[1][:, :1]], "only in the number of rows"), ((A, b[1:]), "one entry a node"), ([], "one entry a node")],
)
def test_bad_shards(data, cause):
    with pytest.raises(ValueError, match=cause):
        sc.CustomObjective(lambda x, *data: x @ x, data, 2)
