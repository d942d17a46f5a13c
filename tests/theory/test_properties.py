"""The rates, over random graphs, objectives and maps."""

import numpy as np
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import sde_consensus as sc
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.results import lemma_3_6, lemma_3_7, lemma_3_8, lemma_4_2
from tests.dense import Dense
from tests.problems import random_rows, random_spd

N, D = 4, 3
seeds, decades = st.integers(0, 10**6), st.floats(-1, 1)


def draw(seed, dual, scale, loss=sc.LeastSquares, sigma=0.5):
    """EPISMD with its dense model, Q and R⁻¹. A random tree keeps the graph connected."""
    random = np.random.default_rng(seed)
    adjacency = np.triu(random.random((N, N)) < 0.3, 1) * 1.0
    adjacency[[random.integers(node) for node in range(1, N)], range(1, N)] = random.uniform(0.2, 3, N - 1)
    adjacency += adjacency.T
    (A, b), (eta, epsilon) = random_rows(seed), 10 ** random.uniform(-0.5, 0.5, 2)
    Q, R = random_spd(seed + 1, N, D), 10**scale * random_spd(seed + 2, N, D)
    problem = sc.Problem(loss(A, np.sign(b)), sc.Network(adjacency))
    sde = sc.EPISMD(problem, sc.Quadratic(Q), sc.DualHessian() if dual else sc.Quadratic(R), sigma, eta, epsilon)
    model = Dense(A, np.sign(b), adjacency, eta, epsilon)
    R_inverse = model.dual_hessian_inverse(1.0) if dual else np.linalg.inv(scipy.linalg.block_diag(*R))
    return sde, model, scipy.linalg.block_diag(*Q), R_inverse


@given(seeds, st.booleans(), decades, st.floats(1, 5))
def test_closed_form_is_below_sharp_is_below_true(seed, dual, scale, factor):
    sde, model, Q, R_inverse = draw(seed, dual, scale)
    decays = np.sort(-np.linalg.eigvals(model.linear_system(Q, R_inverse)[0]).real)
    c = factor * sc.constants(sde).best_c()
    assert 0 < sc.constants(sde).rate(c) <= sc.certify(sde, c).rate <= sc.certify(sde).rate * (1 + 1e-3)
    assert sc.certify(sde, c).kind == "sharp" and sc.certify(sde).rate <= 2 * decays[D] * (1 + 1e-7)


@given(seeds, st.booleans(), decades, st.booleans())
def test_dissipation_dominates_v_at_random_states(seed, dual, scale, logistic):
    instance = Instance(
        draw(seed, dual and logistic, scale, sc.Logistic if logistic else sc.LeastSquares)[0], seed=seed
    )
    for lemma in (lemma_3_6, lemma_3_7, lemma_3_8, lemma_4_2):
        assert [each for each in lemma.check(instance).measurements if not each.holds] == []


@given(seeds, st.booleans(), decades, st.floats(0.05, 0.999))
def test_the_corrected_discrete_bound(seed, dual, scale, share):
    """E V_k comes from the exact recursion of the scheme's second moment, so there is no sampling error."""
    sde, model, Q, R_inverse = draw(seed, dual, scale)
    known, C, one, zero = sc.constants(sde), np.linalg.inv(Q), model.identity, 0 * Q
    delta = share * known.step_limit()
    primal = np.block([[one - delta * C @ (model.H + model.L), -delta * C @ model.L @ R_inverse], [zero, one]])
    dual_step = np.block([[one, zero], [delta * model.L, one]])
    step, noise = dual_step @ primal, dual_step @ np.r_[C, zero] * sde.sigma * np.sqrt(delta)
    P = scipy.linalg.block_diag((1 - (delta * known.s_high) ** 2) * Q, R_inverse) / 2
    start = -np.r_[sde.optimum.x.ravel(), sde.optimum.mu.ravel()]
    moment, gap = np.outer(start, start), known.contraction_gap(delta)
    bound = np.sum(P * moment)
    for _ in range(200):  # the recursion behind the bound, which is tighter than its sum to infinity
        moment, bound = (
            step @ moment @ step.T + noise @ noise.T,
            (1 - gap) * bound + delta * sde.sigma**2 * np.trace(C) / 2,
        )
        assert np.sum(P * moment) <= bound * (1 + 1e-9)
