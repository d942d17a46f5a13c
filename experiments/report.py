"""The folder's README, with a picture, a sentence and the verdicts of each figure; and the numbers behind those."""

import math
from pathlib import Path

import sde_consensus as sc
from experiments.catalogue import FIGURES
from experiments.figure import Figure
from experiments.folder import cell, file_of, read_numbers, read_setting
from experiments.rule import LEVEL, Condition, Finding

_OPENING = """\
# The paper's figures, and which claims hold

The figures of Borovykh, Kantas, Parpas and Pavliotis, "Stochastic Mirror Descent for Convex Optimization with Consensus
Constraints", rebuilt from its text, and some that it lacks. `python -m experiments` writes this folder; this is the
**{name}** run, on one core of this processor: {processor}.

One rule judges every claim: a {level:.0%} confidence interval from repeats, against the threshold in brackets, which is
ours. **Undecided** means that the interval covers the threshold, and a method that does not converge fails.
[claims.csv](claims.csv) has every interval. [The manual](../docs/figures.md) has the method, and the choices that the
paper leaves open; verdicts on speed depend on those.
"""


def write_report(folder: Path) -> None:
    """Write README.md and claims.csv for the figures whose numbers are in `folder`."""
    present = [figure for figure in FIGURES.values() if file_of(folder, figure, "csv").exists()]
    findings = {figure: figure.assess(read_numbers(folder, figure)) for figure in present}
    parts = [_OPENING.format(level=LEVEL, **read_setting(folder)), *map(_section, findings, findings.values())]
    (folder / "README.md").write_text("\n".join(parts), encoding="utf-8")
    rows = [
        (figure.name, each.claim, each.verdict, part.quantity, *part.interval, part.above, part.below, part.verdict)
        for figure, found in findings.items()
        for each in found
        for part in each.conditions
    ]
    names = "figure", "claim", "verdict", "quantity", "value", "low", "high", "note", "above", "below", "met"
    sc.write_csv(folder / "claims.csv", {name: [cell(row[k], 4) for row in rows] for k, name in enumerate(names)})


def _section(figure: Figure, findings: list[Finding]) -> str:
    picture, numbers = (file_of(Path(), figure, suffix) for suffix in ("png", "csv"))
    lines = [f"## Figure {figure.name}: {figure.title}", "", f"![{figure.title}]({picture})", ""]
    lines += [f"{figure.caption} [Numbers]({numbers}).", ""]
    lines += [*map(_line, findings), ""] if findings else []
    return "\n".join(lines).replace("x*", r"x\*").replace("Φ*", r"Φ\*")  # these stars are no emphasis


def _line(finding: Finding) -> str:
    """The verdict and the claim. Unless it is "yes", also the first condition that stands in the way."""
    if finding.verdict == "yes":
        return f"- **Yes:** {finding.claim}."
    obstacle = next(each for each in finding.conditions if each.verdict == finding.verdict)
    return f"- **{finding.verdict.capitalize()}:** “{finding.claim}.” Measured {_measured(obstacle)}."


def _measured(condition: Condition) -> str:
    value, low, high, note = condition.interval
    limits = f" ({low:.3g} to {high:.3g})" if -math.inf < low < high else ""
    return f"{condition.quantity}: {note or f'{value:.3g}{limits}'}"
