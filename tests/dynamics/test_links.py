"""Sampled links, against exact recursions for the moments."""

import itertools

import numpy as np
import pytest

import sde_consensus as sc
from integrators.equations.flat import diffusion_at
from tests.problems import FLOWS, flow, random_problem, small_problem, tracking

LINKS = sc.SampledLinks(keep=0.5, step=0.05)
SQUARED = sc.Observable("error", lambda state: ((state.x + 0.5) ** 2).sum())
AFTER_100_STEPS = 6.525706, 2.883890, 5.166107
IN_THE_LIMIT = 0.840287, 0, 0
RATES = 0.097048, 0.305256, 0.084519


def exact_error(drift, steps, dt=0.05):
    """E‖x − x*‖² of the real iteration, from the four graphs that a path of three nodes can become.

    A shorter `dt` keeps the variance in a unit of time, and so tends to the SDE.
    """
    links = [np.outer(e, e) / 3 for e in ([1, -1, 0], [0, 1, -1])]
    basis = np.eye(7)  # x, v and the constant 1

    class state:
        x, v = basis[:3], basis[3:6]

    gradient = np.diag([2.0, 8, 2]) @ state.x - np.outer([2, 0, -8], basis[6])
    graphs = [2 * (a * links[0] + b * links[1]) for a, b in itertools.product((0, 1), repeat=2)]
    drifts = np.array([np.vstack([*drift(state, gradient, L), np.zeros(7)]) for L in graphs])
    moves = basis + dt * drifts.mean(axis=0) + np.sqrt(0.05 * dt) * (drifts - drifts.mean(axis=0))
    one_step = np.mean([np.kron(move, move) for move in moves], axis=0)
    moments = np.linalg.matrix_power(one_step, steps)[:, -1].reshape(7, 7)
    error = state.x + 0.5 * basis[6]
    return np.trace(error @ moments @ error.T)


@pytest.mark.parametrize(
    ("drift", "early", "limit", "rate"), list(zip(FLOWS, AFTER_100_STEPS, IN_THE_LIMIT, RATES, strict=True))
)
@pytest.mark.slow
def test_the_reference_values(drift, early, limit, rate):
    sde = flow(drift, links=LINKS)
    assert [exact_error(drift, 100), exact_error(drift, 8000)] == pytest.approx([early, limit], abs=1e-6)
    assert sc.mean_square_rate(sde) == pytest.approx(rate, abs=1e-6)
    for integrator in (sc.EulerMaruyama(), sc.SampledIteration(split=False)):
        run = sc.simulate(sde, integrator, t_end=5, dt=0.05, paths=8192, saves=2, monitors=[SQUARED])
        assert abs(run.mean("error")[-1] - early) < 4 * run.standard_error("error")[-1]
    assert sc.certify(sde).accuracy == pytest.approx(exact_error(drift, 4_000_000, dt=1e-4), abs=1e-3)


def test_each_link_has_one_motion_for_all_coordinates():
    problem = random_problem(family="star", dim=2)
    z = np.random.default_rng(0).standard_normal((4, 2))
    G = diffusion_at(sc.ISMD(problem, epsilon=2.0, links=LINKS), (z,))[:, 8:]
    for leaf in (1, 2, 3):
        e = np.eye(4)[0] - np.eye(4)[leaf]
        np.testing.assert_allclose(G[:, leaf - 1], (-2 * np.sqrt(0.05) * np.outer(e, e) / 4 @ z).ravel(), atol=1e-15)


def test_links_leave_the_gradients_noise_as_it_was():
    sde = sc.EPISMD(small_problem(), sigma=sc.Minibatch(1, 0.05)).replace(sigma=0.3)
    ends = [
        sc.simulate(sde.replace(links=links), t_end=1, dt=0.05, paths=2).final.x
        for links in (None, sc.SampledLinks(1, 1))
    ]
    np.testing.assert_allclose(*ends, atol=1e-14)


def test_the_iteration_samples_rows_and_links_together():
    """With L applied to the gradient, the two errors multiply. Each step must be one of the few that are possible."""
    A = np.array([[[1.0], [2.0]], [[1.0], [3.0]]])
    problem = sc.Problem(sc.LeastSquares(A, np.ones((2, 2))), sc.graph_family("path", 2))
    sde = flow(tracking, problem, sigma=sc.Minibatch(1, 0.05), links=LINKS)
    v = sc.simulate(sde, sc.SampledIteration(split=False), t_end=0.05, dt=0.05, paths=256).final.v[:, 0, 0]
    possible = {0.0} | {round(0.05 * 4 * (a - b), 9) for a in (1, 2) for b in (1, 3)}
    assert set(v.round(9)) == possible


@pytest.mark.slow
def test_the_bounds_and_dynkins_identity_cover_it(tmp_path):
    sde = sc.EPISMD(small_problem(), sc.Hessian(), sigma=0.05, epsilon=3.0, x0=[30.0], links=sc.SampledLinks(0.8, 0.01))
    report = sc.decay(sde, paths=64)
    assert [check.verdict for check in report.checks.checks.values()] == ["holds"] * 3
    assert report.dynkin.verdict == "holds" and report["tight"].stability.is_stable
    assert "moves the multipliers" in sc.check_decay(report.run, bound="discrete", dynkin=False).reason
    report.run.save(tmp_path / "run.npz")
    assert sc.load(tmp_path / "run.npz").sde.links.keep == 0.8


def test_too_few_links_diverge_and_the_cure_works():
    sde = flow(tracking, links=sc.SampledLinks(0.002, 0.1))
    reason = sc.check_decay(sc.simulate(sde, t_end=0.1, dt=0.01, paths=8)).reason
    keep = float(reason.split("keep more than ")[1].split()[0])
    assert sc.mean_square_rate(sde) < 0 < sc.mean_square_rate(sde.replace(links=sc.SampledLinks(keep, 0.1)))


def test_what_cannot_be_sampled_is_refused():
    with pytest.raises(ValueError, match="DualHessian"):
        sc.EPISMD(small_problem(), dual=sc.DualHessian(), links=LINKS)
    for keep in (0, 1.5, np.nan):
        with pytest.raises(ValueError, match="keep"):
            sc.SampledLinks(keep, 0.05)
    with pytest.raises(ValueError, match=r"steps of 0\.05 only"):
        sc.simulate(flow(tracking, links=LINKS), sc.SampledIteration(), t_end=1, dt=0.1)
