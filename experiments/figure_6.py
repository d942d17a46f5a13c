"""Figure 6: the problem on the simplex."""

import pandas as pd

from experiments import claims, convergence
from experiments.convergence import Case
from experiments.figure import Finding
from experiments.methods import BOTH, BOTH_TUNED, DPGD, ISMD, PRIMAL, PRIMAL_TUNED

CASES = {
    "6a": Case("simplex", False, "complete"),
    "6b": Case("simplex", True, "complete"),
    "6c": Case("simplex", False, "ring-of-cliques"),
    "6d": Case("simplex", True, "ring-of-cliques"),
}
_CHOICES = (
    "Φ = Σ xⱼ ln xⱼ for EPISMD and ISMD. The optimum lies on the boundary, where the paper's theory claims no rate. "
    "EPISMD's error comes in bursts here, which makes its tuning rough: a tuned ε may end no better than ε = 1. "
    "DPGD's step at iteration k is α / (k + 1)^decay."
)


def assess(case: Case, table: pd.DataFrame) -> list[Finding]:
    """The claims of section 5.2."""
    if case.family == "complete":
        findings = [claims.outperforms(table, method, (DPGD,)) for method in (PRIMAL, BOTH)]
    else:
        findings = [
            claims.outperforms(table, BOTH, (DPGD, PRIMAL)),
            claims.only_full_preconditioning_ignores_the_graph(table, (DPGD, PRIMAL)),
        ]
    return [*findings, claims.outperforms(table, BOTH_TUNED, (DPGD, ISMD, PRIMAL_TUNED), stated=False)]


FIGURES = tuple(convergence.panel(name, case, _CHOICES, assess) for name, case in CASES.items())
