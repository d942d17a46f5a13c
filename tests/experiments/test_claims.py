"""The paper's qualitative claims, in iterations."""

import numpy as np
import pandas as pd
import pytest

from experiments import claims, convergence, figure_3, methods
from experiments.convergence import Case, effort_ratio
from experiments.figure import clear_win
from experiments.methods import BOTH, BOTH_TUNED, DALM, DPGD, DSGT, PRIMAL, TOLERANCE
from experiments.sizes import FULL
from experiments.study import Study

RING = "ring-of-cliques"


def on_both_graphs(study, domain, ill, method):
    return [convergence.curve(study, Case(domain, ill, family), method) for family in (RING, "complete")]


def test_full_preconditioning_ignores_the_graph_at_the_papers_size(tmp_path):
    ring, complete = on_both_graphs(Study(FULL, tmp_path, tmp_path), "reals", False, BOTH)
    for curve in (ring, complete):
        assert curve.error.iloc[-1] <= TOLERANCE and curve.iteration.iloc[-1] <= 40
    assert effort_ratio(ring, complete, "iteration") == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("domain", "method"), [("reals", m) for m in (DSGT, DALM, PRIMAL)] + [("simplex", PRIMAL)])
def test_the_ring_slows_the_other_methods(study, domain, method):
    assert effort_ratio(*on_both_graphs(study, domain, False, method), "iteration") > 2


@pytest.mark.parametrize("ill", [False, True])
@pytest.mark.parametrize(
    ("domain", "method", "rivals"), [("reals", BOTH_TUNED, (DSGT, DALM, PRIMAL)), ("simplex", BOTH, (DPGD, PRIMAL))]
)
def test_full_preconditioning_needs_the_fewest_iterations_on_the_ring(study, ill, domain, method, rivals):
    ours, *others = (convergence.curve(study, Case(domain, ill, RING), each) for each in (method, *rivals))
    assert all(effort_ratio(other, ours, "iteration") > 2 for other in others)


def test_a_small_coupling_rescues_the_ill_conditioned_problem(study):
    fixed, tuned = (convergence.curve(study, Case("reals", True, "complete"), each) for each in (BOTH, BOTH_TUNED))
    assert tuned.epsilon[0] < 1 and effort_ratio(fixed, tuned, "iteration") > 2


def test_the_threshold_of_figure_3_is_that_of_the_closed_form(study):
    table = figure_3.compute(study).query("panel == 'fixed step'")
    rho = np.maximum(1 - 1 / (8 * table.condition), 1 - 1 / (16 * table.squared_graph_condition))
    np.testing.assert_allclose(table.rho, rho)
    clear = table[table.condition != 2 * table.squared_graph_condition]
    assert (clear.set_by_graph == (clear.condition < 2 * clear.squared_graph_condition)).all()


def made_up(rates):
    k = np.arange(1001)
    curves = [pd.DataFrame({"method": m.key, "iteration": k, "error": 10.0 ** (-r * k)}) for m, r in rates.items()]
    return pd.concat([curve[curve.error > TOLERANCE / 11] for curve in curves]).eval("cpu_seconds = iteration")


def test_a_verdict_can_go_either_way():
    table = made_up({BOTH: 1, DSGT: 0.004, DALM: 0.02, methods.NIDS: 1})
    assert claims.speed_up(table, BOTH, DSGT) == pytest.approx(250)
    assert claims.outperforms(table, BOTH, (DSGT, DALM)).agrees is True
    assert claims.outperforms(table, DSGT, (DALM,)).agrees is False
    assert claims.outperforms(table, BOTH, (DSGT, methods.NIDS)).agrees is None
    assert claims.orders_of_magnitude(table, (DSGT,)).agrees
    assert not claims.orders_of_magnitude(table, (DSGT, DALM)).agrees
    assert clear_win([2, np.nan]) is None


def test_a_dip_below_the_level_does_not_count():
    dipping = pd.DataFrame({"iteration": [0, 1, 2, 3], "error": [1, 0.01, 0.5, 0.1]})
    assert effort_ratio(dipping, pd.DataFrame({"iteration": [0, 1], "error": [1, 0.1]}), "iteration") == 3
