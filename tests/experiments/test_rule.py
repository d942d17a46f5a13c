"""The rule against SciPy's intervals, and every claim on made-up numbers that favour it and that do not."""

import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from experiments import claims, convergence, figure_5, figure_6, rule, trials
from experiments.catalogue import FIGURES
from experiments.methods import BOTH, BOTH_TUNED, COMPARED, DPGD, PRIMAL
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


def repeats(method, kind="result", **columns):
    return pd.DataFrame({"kind": kind, "method": method, "plays": None, "repeat": range(5)} | columns)


def compared(errors):
    """The result of each method, and each pair's errors."""
    pairs = [
        repeats(method, "pair", rival=rival, cpu_seconds=1, error=errors[method], rival_error=errors[rival] * JITTER)
        for method, rival in itertools.permutations(errors, 2)
    ]
    return pd.concat([*map(repeats, errors), *pairs], ignore_index=True)


def test_a_dip_below_the_level_does_not_count():
    dipping = {"step": 1, "iteration": [0, 1, 2, 4], "error": [1, 0.001, 1, 0.01]}
    assert trials.iterations_to(dipping, 0.1) == pytest.approx(3) and math.isnan(trials.iterations_to(dipping, 0.005))
    direct, stuck = ({"step": 1, "iteration": [0, 1], "error": [1, end]} for end in (1e-4, 0.99))
    assert convergence.slowdown(dipping, direct) == pytest.approx(8)
    assert convergence.slowdown(stuck, direct) == math.inf and math.isnan(convergence.slowdown(direct, stuck))


def panel(case, good):
    errors = {method.key: 1e-4 for method in COMPARED[case.domain]}
    if good:
        errors |= {BOTH.key: 2e-5 if case.family == "complete" else 1e-8, BOTH_TUNED.key: 1e-8, PRIMAL.key: 5e-5}
    else:
        errors |= {BOTH.key: 0.1, BOTH_TUNED.key: 0.1, PRIMAL.key: 0.01}
    table = compared(errors)
    unaffected = good & (table.method == BOTH.key)
    table = table.assign(slowdown=np.where(unaffected, 1, 9), outcome="reached" if good else "stalled")
    on_complete = table[table.kind == "result"].assign(kind="pair", rival=claims.COMPLETE_GRAPH, cpu_seconds=1)
    on_complete = on_complete.assign(error=0.1, rival_error=np.where(unaffected[on_complete.index], 0.1, 1e-4))
    return pd.concat([table, on_complete]).assign(scaled=0)


@pytest.mark.parametrize("name", ["5a", "5b"])
@pytest.mark.parametrize(
    ("unscaled", "scaled", "verdict"),
    [
        (True, True, "yes"),
        (False, False, "no"),
        (True, False, "depends on the scale"),
        (False, True, "depends on the scale"),
    ],
)
def test_a_verdict_needs_both_scales_to_agree(name, unscaled, scaled, verdict):
    case = figure_5.CASES[name]
    table = pd.concat([panel(case, unscaled), panel(case, scaled).assign(scaled=1)])
    assert {finding.verdict for finding in FIGURES[name].assess(table)} == {verdict}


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
    return compared({BOTH.key: 0.01 if good else 0.2, DPGD.key: 0.1, PRIMAL.key: 0.1}).assign(sigma=0.1)


def connectivity(good):
    errors = {(BOTH, 0.1): 1e-4, (BOTH, 0.9): 1e-4 if good else 1e-7, (PRIMAL, 0.1): 0.1 if good else 2e-4}
    errors[PRIMAL, 0.9] = 2e-4
    rows = [
        {"method": method.key, "p": p, "graph": k, "error": error * each, "needed": each * (1 if good else p)}
        for (method, p), error in errors.items()
        for k, each in enumerate(JITTER)
    ]
    return pd.DataFrame(rows)


def test_one_graph_that_misses_the_target_refutes_only_the_claim_on_iterations():
    table = connectivity(good=True)
    table.loc[0, "needed"] = np.nan
    assert [each.verdict for each in FIGURES["7b"].assess(table)] == ["yes", "no", "yes", "yes"]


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
    table = compared({"following": 1e-8 if good else 1e-2, "frozen": 1e-4})
    return table.assign(tuned=1, iteration=table.method.map({"following": 1 if good else 4, "frozen": 2}))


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
