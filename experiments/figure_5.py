"""Figure 5: the unconstrained problem."""

import pandas as pd

from experiments import claims, panels
from experiments.convergence import Case
from experiments.methods import BOTH, BOTH_TUNED, DALM, DALM_TUNED, DSGT, EXTRA, NIDS, PAPER, PRIMAL, PRIMAL_TUNED
from experiments.rule import Finding
from experiments.target import TARGET

CASES = {
    "5a": Case("reals", False, "complete"),
    "5b": Case("reals", True, "complete"),
    "5c": Case("reals", False, "ring-of-cliques"),
    "5d": Case("reals", True, "ring-of-cliques"),
}
_CAPTION = "Least squares with ∇²Φ = ∇²f, each method at its tuned step."


def assess(case: Case, table: pd.DataFrame) -> list[Finding]:
    """The claims of sections 5 and 5.1."""
    if case.family != "complete":
        findings = [
            claims.outperforms(table, BOTH, (DSGT, DALM, PRIMAL)),
            claims.ring_slows_all_but_full_preconditioning(table, (DSGT, DALM, PRIMAL)),
            claims.ring_adds_iterations_to_all_but_full_preconditioning(table, (DSGT, DALM, PRIMAL)),
            Finding(
                "The dual map gains orders of magnitude (100× in the error)",
                *claims.leads(table, BOTH, (PRIMAL,), above=100),
            ),
            Finding(
                f"Beyond the paper: {BOTH.name} gains as much over DSGT and DALM",
                *claims.leads(table, BOTH, (DSGT, DALM), above=100),
            ),
        ]
    elif case.ill:
        findings = [claims.outperforms(table, method, (DSGT, DALM)) for method in (PRIMAL, BOTH)]
        findings.append(claims.outperforms(table, BOTH, (PRIMAL,)))
    else:
        findings = [
            Finding(
                "All four methods converge to the same solution",
                *(claims.converges(table, method, TARGET["reals"]) for method in PAPER["reals"]),
            ),
            Finding(
                f"{BOTH.name} performs like DSGT and DALM (errors within 10×)",
                *claims.leads(table, BOTH, (DSGT, DALM), above=0.1, below=10),
            ),
        ]
    return [*findings, claims.fastest_when_tuned(table, BOTH_TUNED, (DSGT, EXTRA, NIDS, DALM_TUNED, PRIMAL_TUNED))]


FIGURES = tuple(
    panels.panel(name, case, _CAPTION, assess, both_scales=case.family == "complete") for name, case in CASES.items()
)
