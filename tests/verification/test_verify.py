import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.verification import Measurement
from sde_consensus.verification.counterexamples import long_path
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.results import THEOREMS, lemma_3_8, lemma_4_4
from tests.problems import preconditioned, random_problem, random_rows


def verdicts(sde):
    results = (theorem._replace(printed=None).run(Instance(sde)) for theorem in THEOREMS)
    return {result.name: (result.verdict, result.reason) for result in results}


@pytest.mark.parametrize(("domain", "cause"), [("simplex", "quadratic primal map"), ("orthant", "Assumption 1")])
def test_the_entropy_map_is_outside_the_assumptions(domain, cause):
    problem = (
        sc.example_problem(sc.graph_family("path", 4), domain=domain)
        if domain == "simplex"
        else random_problem(domain=domain)
    )
    found = verdicts(sc.EPISMD(problem, sc.Entropy(), sigma=0.1))
    assert found.pop("Lemma 3.5")[0] == "holds"
    assert {verdict for verdict, _ in found.values()} == {"not applicable"} and cause in found["Proposition 3.9"][1]


def test_a_flat_cost_is_outside_the_assumptions():
    problem = sc.Problem(sc.LeastSquares(*random_rows(rows=2)), sc.graph_family("path", 4))
    for result in sc.verify(sc.EPISMD(problem), ["3.7", "4.2"]):
        assert result.verdict == "not applicable" and "strongly convex" in result.reason


def test_a_users_objective_gets_no_stand_in():
    found = sc.verify(sc.example_problem(), ["example 4.5", "A.1"])
    assert found.verdict == "not applicable" and "share a minimiser" in found["Lemma A.1"].reason
    assert found["a1"].printed_form_holds is None and found["4.5"].printed_form_holds is False


def test_a_users_shared_minimiser_is_recognised():
    problem = sc.example_problem()
    shared = sc.Problem(sc.LeastSquares(problem.objective.A, problem.objective.A @ [1, 2, 3]), problem.network)
    (result,) = sc.verify(sc.ISMD(shared, sc.Hessian(), sigma=0.3), "Lemma A.1")
    assert (result.verdict, result.reason) == ("holds", "for this problem")


def test_a_hopeless_simulation_is_not_started():
    sde = preconditioned(sc.example_problem()).replace(epsilon=1e7)
    (result,) = sc.verify(sde, "3.10")
    assert result.verdict == "inconclusive" and "not simulated" in result.reason


def test_printed_forms_are_evaluated_not_looked_up():
    """With Q and R multiples of the identity, these two printed forms are true."""
    assert all(each.holds for lemma in (lemma_3_8, lemma_4_4) for each in lemma.printed(long_path()))


def test_the_counterexample_has_the_known_step_limits():
    known = long_path().constants
    assert known.step_limit() == pytest.approx(0.005911, rel=1e-4)
    assert min(1 / (2 * known.L_prime), known.mu_f / known.s_low**2) == pytest.approx(0.2173, rel=1e-3)


@pytest.mark.parametrize("relation", ["≤", "≥", "=", ">"])
def test_nan_meets_no_claim(relation):
    assert not Measurement("", np.nan, relation, 0.0, 1.0).holds


@pytest.mark.parametrize(
    ("arguments", "cause"), [((None, "Remark 3.5"), "no result"), ((None, []), "no result"), ((3,), "takes a")]
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        sc.verify(*arguments)
