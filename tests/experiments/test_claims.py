"""The paper's qualitative claims, in iterations, which do not depend on the machine."""

import dataclasses

import numpy as np
import pytest

from experiments import convergence, figure_3, trials
from experiments.convergence import Case
from experiments.methods import BOTH, DSGT, PRIMAL, PRIMAL_TUNED

RING = Case("reals", False, "ring-of-cliques")


def curve(study, case, method):
    return convergence.repeated(study, case, method, 1)[0]


@pytest.mark.slow
def test_the_ring_slows_a_rival_but_not_full_preconditioning(study):
    ours, rival = (
        convergence.slowdown(curve(study, RING, each), curve(study, RING._replace(family="complete"), each))
        for each in (BOTH, DSGT)
    )
    assert ours < 1.5 and rival > 2


def test_a_tuned_coupling_stands_in_only_where_there_is_no_progress(study, tmp_path):
    study = dataclasses.replace(study, folder=tmp_path)
    for method, error in ((PRIMAL, 0.99), (BOTH, 0.3), (DSGT, 0.99)):
        study.remembered(f"tune {RING.key} {method.key}", {"error": error}.copy)
    assert [convergence.standing_in(study, RING, each) for each in (PRIMAL, BOTH, DSGT)] == [PRIMAL_TUNED, BOTH, DSGT]


def test_the_second_scale_multiplies_the_same_matrices_by_the_root_of_their_rows(study):
    cases = RING, RING._replace(scaled=True)
    plain, scaled = (convergence.posed(case, study.size, 1).objective.settings() for case in cases)
    np.testing.assert_allclose(scaled["A"], np.sqrt(study.size.rows) * plain["A"], atol=1e-12)
    np.testing.assert_array_equal(scaled["b"], plain["b"])
    assert cases[0].key != cases[1].key  # or they would share their tuned steps


def test_a_step_that_is_unstable_on_other_data_is_shortened(study):
    problem = convergence.posed(RING, study.size, 1)
    method = BOTH.build(problem)
    assert trials.final_error(trials.run(method, 1.4, 400)) == np.inf
    best = trials.best_run(method, 1.4, 400, trials.TOLERANCE)
    assert best["step"] < 1.4 and trials.final_error(best) < trials.TOLERANCE


def test_the_threshold_of_figure_3_is_that_of_the_closed_form(study):
    table = figure_3.compute(study).query("panel == 'fixed step'")
    rho = np.maximum(1 - 1 / (8 * table.condition), 1 - 1 / (16 * table.squared_graph_condition))
    np.testing.assert_allclose(table.rho, rho)
    clear = table[table.condition != 2 * table.squared_graph_condition]
    assert (clear.set_by_graph == (clear.condition < 2 * clear.squared_graph_condition)).all()
