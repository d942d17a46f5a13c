"""The folder's README: each figure with its claims, what was measured, and whether they agree."""

from pathlib import Path

import pandas as pd

from experiments.catalogue import FIGURES
from experiments.figure import CLOSE_CALL, Figure, Finding
from experiments.folder import file_of, read_numbers, read_setting
from experiments.methods import BOTH_TUNED, TOLERANCE

_VERDICTS = {True: "yes", False: "**no**", None: "undecided"}
_OPENING = """\
# The paper's figures, and which claims hold

The figures of Borovykh, Kantas, Parpas and Pavliotis, "Stochastic Mirror Descent for Convex Optimization with Consensus
Constraints", rebuilt from its text and captions, and some that it lacks. `python -m experiments` writes this folder,
this page included; see [the manual](../docs/baselines.md). Each verdict is computed from the figure's CSV file, by the
rule that the claim states. The thresholds in brackets are ours.

This is the **{name}** run. CPU times are those of one core of this processor: {processor}.
"""
_CHOICES = """\
## Choices behind figures 5 to 7

- **Problem.** fᵢ = ‖Aᵢx − bᵢ‖² with N = {nodes}, d = {dim} and m = {rows}. The paper fixes only the condition number of
  Aᵢ, 2. Here its singular values run evenly from 1 to 2, and bᵢ is standard normal, from seed 0. The ill-conditioned
  problem takes the absolute value of every entry.
- **Coupling.** Scaling the Aᵢ by s acts on EPISMD, DALM and ISMD much as ε = 1/s² does, so **a verdict at the paper's
  ε = 1 depends on a scale that the paper does not give**. Solid lines have ε = 1, and dashed lines a tuned ε,
  from {least:g} to {most:g}.
- **Graphs.** Metropolis weights, and W = I − L. The ring has {cliques} cliques; the paper says both 5 and 12.
- **Error.** ‖x − x\\*‖ over all nodes, relative to the start, which is 0 or the centre of the simplex. x\\* is CVXPY's.
  A run ends at the tolerance {tolerance:g}, or after {iterations:,} iterations.
- **Tuning.** `tune_step` gives every method at most {trials} such runs, even if it tunes ε or DPGD's decay beside the
  step. A curve that stays near 1 means that no step tried ends closer than that: the nodes first move towards their
  own minimisers, and the run is too short for them to return.
- **CPU time.** The set-up, such as inverting the Hessians, plus the iterations times the measured cost of one; each is
  a median of five. Compilation, tuning, monitors and the products AᵢᵀAᵢ that all methods share are not counted. All
  nodes run in one process, so communication is free; the dual map needs an average over all nodes at every step.
- **Speed-up.** The ratio of two methods' CPU times to the smallest error that both reach, and likewise for iterations.
  It understates the gap to a method that gets nowhere. A ratio within {close_call}× of its threshold decides
  nothing, as repeated timings differ by nearly that much.
"""


def write_report(folder: Path) -> None:
    """Write README.md for the figures whose numbers are in `folder`."""
    least, most = BOTH_TUNED.also["epsilon"]
    setting = {**read_setting(folder), "least": least, "most": most}
    tables = {
        figure: read_numbers(folder, figure) for figure in FIGURES.values() if file_of(folder, figure, "csv").exists()
    }
    findings = {figure: figure.assess(table) for figure, table in tables.items()}
    overview = pd.DataFrame(
        {
            "Figure": f"[{figure.name}](#figure-{figure.name})",
            "Subject": figure.title,
            "Claims that hold": str(sum(bool(each.agrees) for each in found)),
            "Undecided": str(sum(each.agrees is None for each in found)),
            "Claims that our measurements contradict": "<br>".join(
                f"**Not true here:** “{each.claim}”" for each in found if each.agrees is not None and not each.agrees
            ),
        }
        for figure, found in findings.items()
    )
    parts = [
        _OPENING.format(**setting),
        _markdown(overview),
        _CHOICES.format(tolerance=TOLERANCE, close_call=CLOSE_CALL, **setting),
    ]
    parts += [_section(figure, table, findings[figure]) for figure, table in tables.items()]
    (folder / "README.md").write_text("\n".join(parts), encoding="utf-8")


def _section(figure: Figure, table: pd.DataFrame, findings: list[Finding]) -> str:
    picture, numbers = (file_of(Path(), figure, suffix) for suffix in ("png", "csv"))
    parts = [
        f"## Figure {figure.name}\n",
        f"![{figure.title}]({picture})\n",
        f"**{figure.title}.** {_escaped(figure.choices)} [Numbers]({numbers}).\n",
    ]
    if findings:
        rows = [(each.claim, each.measured, _VERDICTS[each.agrees]) for each in findings]
        parts.append(_markdown(pd.DataFrame(rows, columns=["Claim", "Measured", "Agrees"])))
    if figure.summarise:
        parts.append(_markdown(figure.summarise(table)))
    return "\n".join(parts)


def _escaped(text: str) -> str:
    """The star of x* is no emphasis."""
    return text.replace("x*", r"x\*").replace("Φ*", r"Φ\*")


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * len(table.columns), *table.to_numpy()]
    return "".join(f"| {' | '.join(map(_escaped, row))} |\n" for row in rows)
