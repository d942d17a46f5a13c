"""Values from an independent dense statement of the equations, at c = 12 and σ = 0.5."""

import numpy as np
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, real_problem, small_problem

NAMES = "mu_f", "L_prime", "s_low", "s_high", "closed", "sharp", "true", "M", "V0", "V5", "floor"
REFERENCE = {
    "small": (2, 9, 1 / 3, 1, 0.00854701, 0.0155038, 0.0972654, 49.3333, 2850, 1786.32, 1.46059),
    "small-hessian": (1, 1.25, 1, 1.224745, 0.0756158, 0.151826, 1.16667, 14.8021, 193.5, 2.38405, 1.35067),
    "real": (1, 2.07919, 1, 2.69609, 0.0680453, 0.142598, 1.0002, 656.488, 668509, 132.307, 66.0552),
}


@pytest.fixture(scope="module", params=REFERENCE)
def case(request):
    if request.param == "real":
        sde = preconditioned(real_problem(request.getfixturevalue("data")))
    else:
        sde = sc.EPISMD(small_problem(), sigma=0.5) if request.param == "small" else preconditioned(small_problem())
    return sde, dict(zip(NAMES, REFERENCE[request.param], strict=True))


def test_constants_rates_and_exact_means(case):
    sde, reference = case
    constants, certificate = sc.constants(sde), sc.certify(sde, c=12)
    run = sc.simulate(sde, t_end=0.1, dt=0.1, monitors=[sc.Lyapunov(12), sc.NoiseTerm()])
    ours = constants._asdict() | {"closed": constants.rate(12), "sharp": certificate.rate, "true": sc.true_rate(sde)}
    ours |= {"M": run["M"][0, -1], "V0": run["V"][0, 0]}
    ours["V5"], ours["floor"] = sc.exact_mean(sde, [5, np.inf], c=12)
    ours["true"] = round(ours["true"], len(str(reference["true"])) - 2)  # 1.0002 is given to five digits only
    assert {name: ours[name] for name in NAMES} == pytest.approx(reference, rel=5e-6)
    assert (certificate.kind, certificate.noise) == ("sharp", pytest.approx(reference["M"], rel=5e-6))


def test_simulated_mean_meets_the_reference(case):
    sde, reference = case
    t_end = 20 / reference["true"]
    paths, options = 128 if sde.size > 100 else 2000, {"saves": [5], "monitors": [sc.Lyapunov(12)]}
    coarse, fine = (sc.simulate(sde, t_end=t_end, dt=0.01, paths=paths, refine=k, **options)["V"] for k in (0, 1))
    unbiased = (2 * fine - coarse)[:, 1:]  # Richardson's extrapolation removes the step's first-order bias
    error = np.abs(unbiased.mean(axis=0) - [reference["V5"], reference["floor"]])
    assert (error < 4 * unbiased.std(axis=0) / np.sqrt(paths)).all()


def test_the_small_optimal_pair():
    optimum = sc.EPISMD(small_problem()).optimum
    np.testing.assert_allclose(optimum.x, -0.5, rtol=1e-15)
    np.testing.assert_allclose(small_problem().network.laplacian @ optimum.lam[:, 0], [3, 4, -7], rtol=1e-14)


def test_the_real_optimum_and_its_rate_without_preconditioning(data):
    problem = real_problem(data)
    x = [
        0.0435,
        -0.19397,
        -0.03555,
        0.02302,
        -0.08818,
        0.04561,
        -0.10736,
        -0.03374,
        -0.06384,
        0.15528,
        0.29424,
        5.63602,
    ]
    np.testing.assert_allclose(problem.solution.x, x, atol=5e-6)
    assert sc.true_rate(sc.EPISMD(problem)) == pytest.approx(3.574e-6, rel=2e-4)
