import decimal

import jax
import numpy as np
import pytest
import scipy.special

import sde_consensus as sc
from integrators.tracing.compiling import on_host
from sde_consensus.model.objectives.elementary import expm1, log1p, sigmoid


def test_the_sigmoid_and_its_slope_are_accurate_into_both_tails():
    x = np.r_[np.linspace(-700, 700, 20_001), np.linspace(-3, 3, 20_001), 1e300, np.inf, np.nan]
    value, slope = on_host(jax.vmap(jax.value_and_grad(sigmoid)), np.r_[x, -1e300, -np.inf])
    np.testing.assert_allclose(value[:-2], scipy.special.expit(x), rtol=1e-15)
    np.testing.assert_allclose(slope[:-2], scipy.special.expit(x) * scipy.special.expit(-x), rtol=2e-15, atol=1e-307)
    assert (np.abs(value[-2:]) < 1e-307).all()
    np.testing.assert_allclose(sigmoid(x[::9000]), scipy.special.expit(x[::9000]), atol=1e-6)  # outside float64


@pytest.mark.parametrize(
    ("function", "exact", "slope", "lowest", "highest"),
    [(expm1, np.expm1, np.exp, -700, 709), (log1p, np.log1p, lambda x: 1 / (1 + x), -0.5, 1e307)],
    ids=["expm1", "log1p"],
)
def test_expm1_and_log1p_are_accurate_over_their_whole_range(function, exact, slope, lowest, highest):
    sizes = np.geomspace(1e-300, highest, 20_001)
    x = np.r_[sizes, -sizes[sizes < -lowest], np.linspace(lowest, 3, 20_001), np.linspace(-0.5, 3, 20_001), 0, np.nan]
    found = on_host(jax.vmap(jax.value_and_grad(function)), x)
    np.testing.assert_allclose(found, (exact(x), slope(x)), rtol=1e-15)


def test_the_divergence_is_accurate_near_and_far():
    def exact(margin, change):
        with decimal.localcontext(prec=80):
            old, new = decimal.Decimal(margin), decimal.Decimal(margin) + decimal.Decimal(change)
            return float((1 + new.exp()).ln() - (1 + old.exp()).ln() - (new - old) / (1 + (-old).exp()))

    objective = sc.Logistic([[[1.0]]], [[-1]], ridge=0)
    changes = np.outer([-1, 1], [0, 2**-12, 0.5, 3, 50, 800, 1003, 1e4]).ravel()
    for margin in (-1000.0, -40.0, -1.0, 0.0, 2.0, 40.0, 1000.0):
        found = on_host(objective.divergence, margin + changes[None, None], np.full((1, 1, 1), margin))
        np.testing.assert_allclose(found, [exact(margin, change) for change in changes], rtol=1e-10, atol=1e-70)
