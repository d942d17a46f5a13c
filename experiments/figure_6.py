"""Figure 6: the problem on the simplex."""

import pandas as pd

from experiments import claims, panels
from experiments.convergence import Case
from experiments.methods import BOTH, BOTH_TUNED, DPGD, ISMD, PRIMAL, PRIMAL_TUNED
from experiments.rule import Finding

CASES = {
    "6a": Case("simplex", False, "complete"),
    "6b": Case("simplex", True, "complete"),
    "6c": Case("simplex", False, "ring-of-cliques"),
    "6d": Case("simplex", True, "ring-of-cliques"),
}
_CAPTION = "Least squares with the entropy map, each method at its tuned step."


def assess(case: Case, table: pd.DataFrame) -> list[Finding]:
    """The claims of section 5.2."""
    if case.family == "complete":
        findings = [claims.outperforms(table, method, (DPGD,)) for method in (PRIMAL, BOTH)]
    else:
        findings = [
            claims.outperforms(table, BOTH, (DPGD, PRIMAL)),
            claims.ring_slows_all_but_full_preconditioning(table, (DPGD, PRIMAL)),
            claims.ring_adds_iterations_to_all_but_full_preconditioning(table, (DPGD, PRIMAL)),
        ]
    return [*findings, claims.fastest_when_tuned(table, BOTH_TUNED, (DPGD, ISMD, PRIMAL_TUNED))]


FIGURES = tuple(panels.panel(name, case, _CAPTION, assess) for name, case in CASES.items())
