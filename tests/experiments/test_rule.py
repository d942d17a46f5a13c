"""The rule against SciPy's intervals, and every claim on made-up numbers that favour it and that do not."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from experiments import claims, convergence, figure_5, figure_6, rule, trials
from experiments.catalogue import FIGURES
from experiments.methods import BOTH, BOTH_TUNED, COMPARED, DPGD, DSGT, PAPER, PRIMAL, PRIMAL_TUNED
from experiments.rule import Condition, Finding, Interval

JITTER = np.array([0.97, 1.0, 1.03, 0.99, 1.01])


def test_intervals_are_those_of_scipy():
    first, second = np.random.default_rng(0).lognormal(size=(2, 7)) * [[3], [1]]
    one = scipy.stats.ttest_1samp(np.log(first), 0).confidence_interval()
    two = scipy.stats.ttest_ind(np.log(first), np.log(second[:5]), equal_var=False)
    np.testing.assert_allclose(rule.ratio(first)[1:3], np.exp(one))
    np.testing.assert_allclose(rule.ratio_of_groups(first, second[:5])[1:3], np.exp(two.confidence_interval()))
    widest = rule.ratio_of_groups(first, second[:5], among=5)
    np.testing.assert_allclose(widest[1:3], np.exp(two.confidence_interval(0.99)))


@pytest.mark.parametrize(
    ("interval", "verdicts"),
    [
        (Interval(3, 2, 4), "yes no no"),
        (Interval(1.1, 0.9, 1.3), "undecided undecided undecided"),
        (Interval(0.6, 0.55, 0.7), "no yes yes"),
        (Interval(0.3, 0.2, 0.4), "no yes no"),
        (rule.exact(1), "no no no"),
        (rule.mean([2.0]), "undecided undecided undecided"),
        (rule.ratio([2, 2, np.nan]), "no no no"),
        (rule.spread([JITTER, JITTER * np.inf]), "no no no"),
    ],
)
def test_only_an_interval_that_covers_the_threshold_is_undecided(interval, verdicts):
    thresholds = (1, None), (None, 1), (0.5, 1)
    assert [Condition("", interval, *each).verdict for each in thresholds] == verdicts.split()


def test_a_claim_is_as_good_as_its_worst_condition():
    yes, undecided, no = (Condition("", Interval(x, x - 1, x + 1), above=0) for x in (2, 0, -2))
    assert [Finding("", yes, *more).verdict for more in ([], [undecided], [undecided, no])] == [
        "yes",
        "undecided",
        "no",
    ]


def test_means_are_compared_by_their_own_uncertainty_and_not_by_the_scatter_of_single_repeats():
    scatter = np.geomspace(1 / 1.6, 1.6, 40)
    assert Condition("", rule.spread([scatter, 1.9 * scatter, 1.2 * scatter]), below=1.5).verdict == "no"
    assert Condition("", rule.spread([scatter, 1.1 * scatter]), below=1.5).verdict == "yes"
    assert Condition("", rule.spread([scatter, 1.5 * scatter]), below=1.5).verdict == "undecided"


def timings(method, seconds, **columns):
    defaults = {
        "kind": "result",
        "method": method.key,
        "plays": None,
        "repeat": range(5),
        "converged": 1,
        "error": 1e-9,
    }
    return pd.DataFrame(defaults | {"cpu_seconds": seconds} | columns)


def test_not_converging_is_a_failure_and_no_progress_is_no_ratio():
    fast, slow = timings(BOTH, 1), timings(DSGT, 50 * JITTER)
    assert claims.speed_up(fast, slow).value == pytest.approx(50, rel=1e-3)
    assert Condition("", claims.speed_up(fast.assign(converged=[1, 1, 0, 1, 1]), slow), above=1).verdict == "no"
    for error, note in ((0.99, "no progress in 5 of 5"), (0.01, "does not converge in 5 of 5")):
        bounded = claims.speed_up(fast, slow.assign(converged=0, error=error))
        assert math.isnan(bounded.value) and note in bounded.note
        assert [Condition("", bounded, above=factor).verdict for factor in (1, 100)] == ["yes", "undecided"]
    assert math.isnan(claims.error_ratio(pd.Series(JITTER), pd.Series(JITTER / 100)).value)
    assert Condition("", claims.error_ratio(pd.Series(2 * JITTER), pd.Series(0.9, range(5))), above=1).verdict == "no"


def test_a_tuned_coupling_stands_in_and_is_named():
    table = pd.concat([timings(BOTH, 1), timings(PRIMAL_TUNED, 3 * JITTER, plays=PRIMAL.key)])
    (condition,) = claims.outperforms(table, BOTH, (PRIMAL,)).conditions
    assert condition.verdict == "yes" and "tuned ε" in condition.quantity


def test_a_dip_below_the_level_does_not_count():
    dipping = {"step": 1, "iteration": [0, 1, 2, 4], "error": [1, 0.001, 1, 0.01]}
    assert trials.iterations_to(dipping, 0.1) == pytest.approx(3) and math.isnan(trials.iterations_to(dipping, 0.005))
    direct, stuck = ({"step": 1, "iteration": [0, 1], "error": [1, end]} for end in (1e-4, 0.99))
    assert convergence.slowdown(dipping, direct) == pytest.approx(8)
    assert convergence.slowdown(stuck, direct) == math.inf and math.isnan(convergence.slowdown(direct, stuck))


def panel(case, good):
    seconds = {BOTH: 1, BOTH_TUNED: 0.5, PRIMAL: 2} if good else {BOTH: 1e5, BOTH_TUNED: 1e5, PRIMAL: 1e4}
    if good and case.family != "complete":
        seconds[BOTH] = 0.01
    slowdowns = dict.fromkeys(PAPER[case.domain], 9) | {BOTH: 1 if good else 9}
    tables = [
        timings(method, seconds.get(method, 5) * np.roll(JITTER, k), slowdown=slowdowns.get(method, np.nan) * JITTER)
        for k, method in enumerate(COMPARED[case.domain])
    ]
    table = pd.concat(tables)
    return table if good else table.assign(converged=(table.method != "dalm").astype(int))


def field(stiff):
    signs = (-1.0) ** np.arange(20 * stiff + 2)
    paths = [pd.DataFrame({"kind": kind, "gradient_2": signs}) for kind in ("fastest", "smooth", "smooth")]
    return pd.concat(paths).assign(stiffness=100 if stiff else 2)


def contraction(good):
    condition = np.arange(1, 10, 0.5)
    curves = [
        pd.DataFrame({"panel": name, "squared_graph_condition": squared, "condition": condition, "rho": 0.9}).assign(
            set_by_graph=(condition < (1.5 * squared if good else 99)).astype(int)
        )
        for name in ("fixed step", "admissible step")
        for squared in (1, 3, 9)
    ]
    ratios = (3 if good else 5) * JITTER
    graphs = [pd.DataFrame({"panel": name, "squared_graph_condition": ratios**2}) for name in ("metropolis", "given")]
    return pd.concat(curves + graphs, ignore_index=True)


def noise(good):
    errors = {BOTH: 0.01 if good else 0.2, DPGD: 0.1 * JITTER, PRIMAL: 0.1 * JITTER}
    return pd.concat([timings(method, 1, error=error, sigma=0.1) for method, error in errors.items()])


def connectivity(good):
    errors = {(BOTH, 0.1): 1e-4, (BOTH, 0.9): 1e-4 if good else 1e-7, (PRIMAL, 0.1): 0.1 if good else 2e-4}
    errors[PRIMAL, 0.9] = 2e-4
    rows = [
        {"method": method.key, "p": p, "graph": k, "error": error * each, "needed": each * (1 if good else p)}
        for (method, p), error in errors.items()
        for k, each in enumerate(JITTER)
    ]
    return pd.DataFrame(rows)


def test_one_graph_that_never_converges_refutes_independence_of_the_graph():
    table = connectivity(good=True)
    table.loc[0, "needed"] = np.nan
    assert [each.verdict for each in FIGURES["7b"].assess(table)] == ["no", "no", "yes", "yes"]


def floors(good):
    sigma = np.array([0.01, 0.1, 1])
    floor = sigma ** (2 if good else 1)
    return pd.DataFrame(
        {"method": "ISMD", "sigma": sigma, "floor": floor, "standard_error": floor / 99, "exact": sigma**2}
    )


def ito(good):
    steps = 0.5 ** np.arange(4)
    errors = [
        {"repeat": k, "step": steps, "corrected": steps ** (good * x / 2), "uncorrected": 1}
        for k, x in enumerate(JITTER)
    ]
    return pd.concat(map(pd.DataFrame, errors))


def orders(good):
    order = 1 if good else 0.5
    numbers = {"": 0.1, "_order": order, "_low": order - 0.1, "_high": order + 0.1, "_declared": 1}
    return pd.DataFrame(
        [{"integrator": "a"} | {kind + k: x for kind in ("strong", "weak") for k, x in numbers.items()}]
    )


def networks(good):
    graphs = pd.DataFrame({"network": list("abcde"), "connectivity": np.geomspace(1e-3, 1, 5)})
    rates = {PRIMAL: graphs.connectivity ** (2 * good), BOTH: graphs.connectivity ** (not good)}
    tables = [graphs.assign(method=method.key, true_rate=rate * JITTER) for method, rate in rates.items()]
    return pd.concat(tables).assign(true_rate_on_complete_graph=1)


def newton(good):
    efforts = {"following": 1 if good else 4, "frozen": 2}
    tables = [timings(BOTH, each * JITTER, iteration=each).assign(maps=maps) for maps, each in efforts.items()]
    return pd.concat(tables).assign(tuned=1)


def rates(good):
    proved = {"closed_form": 0.1, "sharp": 0.5 if good else 2, "tight": (0.9 if good else 0.2) * JITTER}
    return pd.DataFrame({"maps": "Hessian", "true": 1, **proved})


def simplex_bounds(good):
    curves = {"t": 1, "mean": 1 if good else 3, "band": 0.01, "bound": 2}
    return pd.DataFrame({"name": ["tight", "averaged"], **curves, "paths": 1000, "left": [0.01, np.nan]})


def minibatch(good):
    numbers = {"iteration": 1 if good else 3, "iteration_band": 0.01, "bound": 2, "diffusion_level": 1}
    numbers |= {"iteration_level": 1 if good else 1.5, "iteration_level_error": 0.01, "diffusion_level_error": 0.01}
    return pd.DataFrame({"table": "a", "batch": 2, "t": [0, 1], "paths": 100, **numbers})


def flows(good):
    rows = [("EPISMD", "bound", 1, 1 if good else 3), ("EPISMD", "links", 0, 1), ("EPISMD", "links", 1, 1e-3 * good)]
    rows += [("other", "bound", 1, 1), ("other", "links", 0, 1), ("other", "links", 1, 1e-12)]
    return pd.DataFrame(rows, columns=["flow", "case", "t", "mean"]).assign(band=1e-13, bound=2)


MADE_UP = {
    "flows": flows,
    "minibatch": minibatch,
    "1a": lambda good: field(stiff=not good),
    "1b": field,
    "3": contraction,
    "4": lambda good: pd.DataFrame({"graph": ["complete", "ring-of-cliques"], "condition": [1, 20 if good else 5]}),
    **{name: functools.partial(panel, case) for name, case in (figure_5.CASES | figure_6.CASES).items()},
    "7a": noise,
    "7b": connectivity,
    "decay": lambda good: pd.DataFrame({"t": [0, 1], "mean": 1 if good else 3, "band": 0.01, "exact": 1, "bound": 2}),
    "noise_floor": floors,
    "ismd_bias": lambda good: pd.DataFrame({"method": ["ISMD", "EPISMD"], "sigma": 0, "mean_square": [1, 1 - good]}),
    "ito_correction": ito,
    "orders": orders,
    "rates": rates,
    "simplex_bounds": simplex_bounds,
    "newton": newton,
    "real_networks": networks,
}


@pytest.mark.parametrize("name", MADE_UP)
@pytest.mark.parametrize(("good", "verdict"), [(True, "yes"), (False, "no")])
def test_each_claim_can_come_out_either_way(name, good, verdict):
    assert {finding.verdict for finding in FIGURES[name].assess(MADE_UP[name](good))} == {verdict}
