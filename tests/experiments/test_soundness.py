import pytest

from experiments.soundness import Outcome, failures, from_the_manual, table

TRUE = [Outcome("proved", True, "holds", "", 0.9)] * 99 + [Outcome("proved", True, "violated", "", 0.5)]
FALSE = [Outcome("too high", False, "violated", ""), Outcome("too high", False, "inconclusive", "")]


def test_each_rule_of_the_study_can_fail():
    assert failures(TRUE + FALSE) == [] and "| proved | 100 | 99 | 0 (0%) | 1 | 0 | 0.90, 0.9000 |" in table(TRUE)
    for outcome, cause in [
        (Outcome("proved", True, "holds", "", 1.0001), "exceeds"),
        (Outcome("proved", True, "violated", ""), "violated 2 times"),
        (Outcome("too high", False, "holds", ""), "holds 1 times"),
    ]:
        (failure,) = failures([*TRUE, *FALSE, outcome])
        assert cause in failure


@pytest.mark.slow
def test_no_claim_from_the_manual_holds():
    assert [each.reason for each in from_the_manual.outcomes() if each.is_wrong] == []
