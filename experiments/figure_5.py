"""Figure 5: the unconstrained problem."""

import pandas as pd

from experiments import claims, convergence
from experiments.convergence import Case
from experiments.figure import Finding, clear_win
from experiments.methods import BOTH, BOTH_TUNED, DALM, DALM_TUNED, DSGT, EXTRA, NIDS, PRIMAL, PRIMAL_TUNED

CASES = {
    "5a": Case("reals", False, "complete"),
    "5b": Case("reals", True, "complete"),
    "5c": Case("reals", False, "ring-of-cliques"),
    "5d": Case("reals", True, "ring-of-cliques"),
}
_CHOICES = "∇²Φ = ∇²f for EPISMD. ISMD has the Euclidean map, so it is distributed gradient descent, which is biased."


def _all_alike(table: pd.DataFrame) -> list[Finding]:
    reached = convergence.ends(table).reached[[method.key for method in (DSGT, DALM, PRIMAL, BOTH)]]
    factors = [claims.speed_up(table, BOTH, rival) for rival in (DSGT, DALM)]
    return [
        Finding(
            "DSGT, DALM and both forms of EPISMD converge to the same solution",
            f"{reached.sum()} of {len(reached)} reach the tolerance",
            reached.all(),
        ),
        Finding(
            f"{BOTH.label} performs like DSGT and DALM (within 10× in CPU time)",
            f"speed-up {factors[0]:.2g}×; {factors[1]:.2g}×",
            clear_win([10 / max(factor, 1 / factor) for factor in factors]),
        ),
    ]


def assess(case: Case, table: pd.DataFrame) -> list[Finding]:
    """The claims of section 5.1."""
    if case.family != "complete":
        findings = [
            claims.outperforms(table, BOTH, (DSGT, DALM, PRIMAL)),
            claims.only_full_preconditioning_ignores_the_graph(table, (DSGT, DALM, PRIMAL)),
            claims.orders_of_magnitude(table, (DSGT, DALM)),
        ]
    elif case.ill:
        findings = [claims.outperforms(table, method, (DSGT, DALM)) for method in (PRIMAL, BOTH)]
        findings.append(claims.outperforms(table, BOTH, (PRIMAL,)))
    else:
        findings = _all_alike(table)
    rivals = (DSGT, EXTRA, NIDS, DALM_TUNED, PRIMAL_TUNED)
    return [*findings, claims.outperforms(table, BOTH_TUNED, rivals, stated=False)]


FIGURES = tuple(convergence.panel(name, case, _CHOICES, assess) for name, case in CASES.items())
