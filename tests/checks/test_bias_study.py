import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.studies.bias_study import bias_study


def test_ismd_stalls_and_both_floors_grow_as_the_variance():
    study, problem = bias_study(sigmas=(0.05, 0.5), dt=0.01), sc.example_problem()
    bias = np.square(sc.invariant_law(sc.ISMD(problem, sc.Hessian())).x - problem.solution.x).sum() / problem.nodes
    assert study.noiseless["ISMD"][-1] == pytest.approx(bias, rel=1e-6) and study.noiseless["EPISMD"][-1] < 1e-12 * bias
    for name, floors in study.floors.items():
        errors = study.floor_errors[name]
        assert (np.abs(floors - study.exact_floors[name]) < 4 * errors).all()
        assert study.exponents[name] == pytest.approx(2, abs=4 * np.hypot(*errors / floors) / np.log(10))


def test_one_noise_level_is_refused():
    with pytest.raises(ValueError, match="two different"):
        bias_study(sigmas=[0.1])
