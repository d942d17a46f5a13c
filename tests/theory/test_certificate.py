import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.dynamics.theorems import saddle, sharp_rate
from sde_consensus.theory import offer
from tests.problems import preconditioned, random_problem, random_rows, random_spd, small_problem

PATH = sc.graph_family("path", 4)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sc.EPISMD(small_problem()),
        lambda: preconditioned(random_problem()),
        lambda: preconditioned(sc.example_problem(loss="logistic")),
    ],
)
def test_the_chosen_c_beats_every_other(build):
    sde = build()
    best = sc.certify(sde)
    others = [sc.certify(sde, best.c * factor).rate for factor in np.geomspace(0.01, 100, 60)]
    assert best.proved and 0 < max(others) <= best.rate and min(others) == 0


def test_c_is_searched_for_once_for_each_drift(monkeypatch):
    sde, search, searched = sc.EPISMD(random_problem(), sigma=0.5), sharp_rate._search, []
    monkeypatch.setattr(sharp_rate, "_BEST_C", {})
    monkeypatch.setattr(sharp_rate, "_search", lambda linear: searched.append(linear) or search(linear))
    first, quieter = sc.certify(sde), sc.certify(sde.replace(sigma=0.25))
    assert len(searched) == 1 and quieter.c == first.c and quieter.floor == pytest.approx(first.floor / 4)
    for other in (sde.replace(eta=2.0), sde.replace(epsilon=2.0), sde.replace(dual=sc.DualHessian())):
        assert first.c != sc.certify(other).c == search(saddle.at_optimum(other))


@pytest.mark.parametrize("dual", [sc.Euclidean(), sc.DualHessian(), sc.Quadratic(random_spd(0, 9, 3))], ids=repr)
@pytest.mark.parametrize("primal", [sc.Euclidean(), sc.Hessian(), sc.Quadratic(random_spd(1, 9, 3))], ids=repr)
def test_the_route_for_large_problems_is_on_the_safe_side(monkeypatch, primal, dual):
    sde = sc.EPISMD(random_problem(nodes=9, family="grid"), primal, dual, eta=0.7, epsilon=1.3)
    exact, sharp, limit = sc.constants(sde), sc.certify(sde), sc.stable_step(sde, sc.GaussSeidel())
    euler_limit = sc.stable_step(sde)
    monkeypatch.setattr(offer, "DENSE_LIMIT", 0)
    sde, slack = sde.replace(), 1 + 1e-12
    bound, closed = sc.constants(sde), sc.certify(sde)
    assert not bound.exact and closed.kind == "closed-form" and 0 < closed.rate <= sharp.rate
    assert (
        bound.s_low <= exact.s_low * slack and bound.s_high * slack >= exact.s_high and bound.L_prime >= exact.L_prime
    )
    assert sc.stable_step(sde, sc.GaussSeidel()) <= limit and sc.stable_step(sde) <= euler_limit
    if (type(primal), type(dual)) in ((sc.Hessian, sc.DualHessian), (sc.Euclidean, sc.Euclidean)):
        assert (bound.s_low, bound.s_high) == pytest.approx((exact.s_low, exact.s_high), rel=2e-3)


def test_the_power_grid_gets_a_closed_form(data):
    network = sc.read_network(data / "graphs" / "out.opsahl-powergrid")
    sde = sc.EPISMD(sc.example_problem(network))
    assert sc.certify(sde).kind == "closed-form"
    assert 0.99 * 0.000119237 < sc.constants(sde).s_low < 0.000119237


def test_nothing_is_proved_outside_the_assumptions():
    inside = sc.certify(sc.EPISMD(sc.example_problem(domain="simplex"), sc.Entropy()))
    assert (inside.kind, inside.proved, inside.floor) == ("local", False, None) and inside.rate > 0
    boundary = sc.certify(sc.EPISMD(random_problem(3, "orthant", dim=5), sc.Entropy()))
    assert (boundary.kind, boundary.rate) == ("none", 0) and "boundary" in boundary.reason
    A, b = random_rows()
    assert "ridge" in sc.certify(sc.EPISMD(sc.Problem(sc.Logistic(A, b > 0, ridge=0), PATH))).reason
    assert "too small" in sc.certify(sc.EPISMD(small_problem()), c=0.01).reason


def test_a_certificate_cannot_go_stale():
    sde = sc.EPISMD(small_problem(), sigma=0.5)
    with pytest.raises(AttributeError, match="replace"):
        sde.sigma = 1.0
    assert sc.certify(sde.replace(sigma=1.0)).floor == pytest.approx(4 * sc.certify(sde).floor)


def test_singular_local_hessians_still_have_a_sharp_rate():
    sde = sc.EPISMD(sc.Problem(sc.LeastSquares(*random_rows(rows=2)), PATH))
    assert sc.constants(sde).mu_f == 0
    assert sc.certify(sde).kind == "sharp" and 0 < sc.certify(sde).rate <= sc.true_rate(sde)


def test_a_users_constants_are_needed_and_tested():
    def certify(**constants):
        objective = sc.CustomObjective(
            lambda x, b: x @ x + jnp.log(jnp.cosh(x - b)).sum(), np.eye(4, 2), 2, **constants
        )
        return sc.certify(sc.EPISMD(sc.Problem(objective, PATH)))

    assert certify(convexity=2, smoothness=3).kind == "closed-form"
    assert not certify().proved and not certify(convexity=2).proved
    for wrong, name in (
        ({"convexity": 2.5, "smoothness": 3}, "convexity"),
        ({"convexity": 2, "smoothness": 2.5}, "smoothness"),
    ):
        with pytest.raises(ValueError, match=f"{name} constant is wrong"):
            certify(**wrong)


@pytest.mark.parametrize("integrator", [sc.EulerMaruyama(), sc.GaussSeidel()], ids=repr)
def test_the_stable_step_is_the_edge_of_stability(integrator):
    sde = preconditioned(random_problem(), sigma=0)
    limit = sc.stable_step(sde, integrator)
    below, above = (sc.simulate(sde, integrator, t_end=20_000 * limit, dt=share * limit) for share in (0.98, 1.02))
    np.testing.assert_allclose(below.final.x[0], sde.optimum.x, atol=1e-9)
    assert above.status == "diverged"
