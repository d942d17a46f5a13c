"""The rule for claims of speed, on curves that are known in closed form."""

import numpy as np
import pandas as pd
import pytest

from experiments import claims, equal_time, target
from experiments.methods import BOTH, DPGD, PRIMAL, PRIMAL_TUNED
from experiments.rule import Condition

ITERATIONS = np.arange(0, 1001, 50)
JITTER = np.array([0.97, 1.0, 1.03, 0.99, 1.01])


def curve(errors):
    return {"step": 1, "iteration": ITERATIONS.tolist(), "error": list(errors)}


def run(digits, seconds=1.0, setup=0.0):
    """A run whose error falls linearly by so many digits in so many seconds, after its set-up."""
    return curve(10 ** (-digits * ITERATIONS / 1000)), {"setup": setup, "iteration": seconds / 1000}


def table(runs):
    """Five repeats, from a function for each method that turns a factor near 1 into a run."""
    results = [{"kind": "result", "method": method.key, "plays": None, "repeat": 0} for method in runs]
    repeats = [
        equal_time.pairs(
            {method.key: make(np.roll(JITTER, k)[repeat]) for k, (method, make) in enumerate(runs.items())}
        )
        for repeat in range(len(JITTER))
    ]
    return pd.concat([pd.DataFrame(results), *repeats])


@pytest.mark.parametrize(
    ("ours", "rival", "seconds", "error", "rival_error"),
    [
        pytest.param(run(2), run(1), 1, 1e-2, 1e-1, id="neither reaches a target"),
        pytest.param(run(15), run(3), 8 / 15, 1e-8, 10**-1.6, id="ours reaches rounding"),
        pytest.param(run(6, seconds=10), run(2), 1, 10**-0.6, 1e-2, id="the rival's run ends first"),
        pytest.param(run(4, setup=0.5), run(1), 1, 1e-2, 1e-1, id="the set-up counts"),
        pytest.param(run(99, setup=2), run(1), 1, 1, 1e-1, id="ours is still setting up"),
    ],
)
def test_errors_are_compared_when_the_first_run_ends(ours, rival, seconds, error, rival_error):
    expected = {"cpu_seconds": seconds, "error": error, "rival_error": rival_error}
    assert equal_time.compared(ours, rival) == pytest.approx(expected, rel=1e-9, abs=0)


def test_an_error_below_the_tolerance_earns_nothing():
    assert equal_time.error_at(run(15), 1) == 1e-8


@pytest.mark.parametrize(
    ("digits", "seconds", "verdict"), [(2.5, 1, "yes"), (0.5, 1, "no"), (1, 1, "undecided"), (6, 10, "no")]
)
def test_faster_can_come_out_either_way_without_any_target(digits, seconds, verdict):
    runs = {BOTH: lambda factor: run(digits, seconds * factor), DPGD: lambda factor: run(1, factor)}
    assert claims.outperforms(table(runs), BOTH, (DPGD,)).verdict == verdict


@pytest.mark.parametrize(("digits", "verdicts"), [(1.5, "no yes"), (2.5, "no no"), (4, "yes no")])
def test_a_hundredfold_gain_and_a_tenfold_likeness_are_factors_of_the_error(digits, verdicts):
    numbers = table({BOTH: lambda factor: run(digits, factor), DPGD: lambda factor: run(1, factor)})
    conditions = [*claims.leads(numbers, BOTH, (DPGD,), 100), *claims.leads(numbers, BOTH, (DPGD,), 0.1, 10)]
    assert [each.verdict for each in conditions] == verdicts.split()


def test_a_blow_up_counts_as_no_progress_and_no_more():
    blown = curve(np.where(ITERATIONS < 500, 1, np.inf)), run(0)[1]
    errors = pd.DataFrame([equal_time.compared(run(2), blown)] * 2)
    assert equal_time.error_ratio(errors.rival_error, errors.error).value == pytest.approx(50)
    assert equal_time.error_ratio(errors.error, errors.rival_error).value == pytest.approx(1 / 50)


def test_two_methods_without_progress_are_neither_ordered_nor_alike():
    ratio = equal_time.error_ratio(pd.Series(2 * JITTER), pd.Series(0.9 * JITTER))
    assert Condition("", ratio, above=1).verdict == Condition("", ratio, 0.1, 10).verdict == "no"


def test_a_tuned_coupling_stands_in_and_is_named():
    numbers = table({BOTH: lambda factor: run(3, factor), PRIMAL_TUNED: lambda factor: run(1, factor)})
    numbers["plays"] = numbers.method.map({PRIMAL_TUNED.key: PRIMAL.key})
    (condition,) = claims.outperforms(numbers, BOTH, (PRIMAL,)).conditions
    assert condition.verdict == "yes" and "tuned ε" in condition.quantity


@pytest.mark.parametrize(
    ("errors", "outcome"),
    [
        (run(9)[0]["error"], "reached"),
        (run(0.1)[0]["error"], "falling"),
        (0.01 + np.exp(-ITERATIONS / 10), "stalled"),
        (np.where(ITERATIONS < 100, 1, np.inf), "stalled"),
    ],
)
def test_a_curve_that_still_falls_differs_from_one_that_stalls(errors, outcome):
    assert target.outcome(curve(errors), 1e-8) == outcome


@pytest.mark.parametrize(
    ("last", "verdict", "note"),
    [
        ("reached", "yes", ""),
        ("falling", "undecided", "DPGD does not reach 10⁻³ in time (1 of 2 repeats)"),
        ("stalled", "no", "DPGD stalls above 10⁻³ (1 of 2 repeats)"),
    ],
)
def test_only_a_stall_refutes_convergence(last, verdict, note):
    rows = {"kind": "result", "method": DPGD.key, "plays": None, "repeat": [1, 2], "outcome": ["reached", last]}
    condition = claims.converges(pd.DataFrame(rows), DPGD, 1e-3)
    assert (condition.verdict, condition.interval.note) == (verdict, note)
