"""The folder's README, with a table of all verdicts and a section for each figure; and the numbers behind those."""

import math
import re
from pathlib import Path

import sde_consensus as sc
from experiments.catalogue import FIGURES
from experiments.figure import Figure
from experiments.folder import cell, file_of, read_numbers, read_setting
from experiments.rule import LEVEL, AtEachScale, Condition, Finding

_OPENING = """\
# The paper's figures, and which claims hold

{verdicts}

These are the figures of Borovykh, Kantas, Parpas and Pavliotis, "Stochastic Mirror Descent for Convex Optimization with
Consensus Constraints", rebuilt from its text, and some that it lacks. `python -m experiments` writes this folder; this
is the **{name}** run, on one core of this processor: {processor}.

One rule judges every claim: a {level:.0%} confidence interval from repeats, against the threshold in brackets, which is
ours. **Undecided** means that the interval covers the threshold. **Faster** means a smaller error at equal CPU time.
**Depends on the scale** means that the verdict changes when each Aᵢ is scaled by √m; the paper gives no scale, and only
figures 5a and 5b are run at both. [claims.csv](claims.csv) has every interval. [The manual](../docs/figures.md) has the
method, and the choices that the paper leaves open; verdicts on speed depend on those.
"""


def write_report(folder: Path) -> None:
    """Write README.md and claims.csv for the figures whose numbers are in `folder`."""
    present = [figure for figure in FIGURES.values() if file_of(folder, figure, "csv").exists()]
    tables = {figure: read_numbers(folder, figure) for figure in present}
    findings = {figure: figure.assess(table) for figure, table in tables.items()}
    opening = _OPENING.format(verdicts=_verdicts(findings), level=LEVEL, **read_setting(folder))
    sections = [_section(figure, findings[figure], figure.remark(table)) for figure, table in tables.items()]
    text = "\n".join([opening, *sections])
    text = text.replace("x*", r"x\*").replace("Φ*", r"Φ\*")  # these stars are no emphasis
    (folder / "README.md").write_text(text, encoding="utf-8")
    rows = [
        (figure.name, each.claim, each.verdict, part.quantity, *part.interval, part.above, part.below, part.verdict)
        for figure, found in findings.items()
        for each in found
        for part in each.conditions
    ]
    names = "figure", "claim", "verdict", "quantity", "value", "low", "high", "note", "above", "below", "met"
    sc.write_csv(folder / "claims.csv", {name: [cell(row[k], 4) for row in rows] for k, name in enumerate(names)})


def _heading(figure: Figure) -> str:
    return f"Figure {figure.name}: {figure.title}"


def _verdicts(findings: dict[Figure, list[Finding]]) -> str:
    lines = ["| Figure | Claim | Verdict |", "|---|---|---|"]
    for figure, found in findings.items():
        anchor = re.sub(r"[^\w -]", "", _heading(figure).lower()).replace(" ", "-")
        lines += [f"| [{figure.name}](#{anchor}) | {each.claim} | **{each.verdict.capitalize()}** |" for each in found]
    return "\n".join(lines)


def _section(figure: Figure, findings: list[Finding], remarks: list[str]) -> str:
    picture, numbers = (file_of(Path(), figure, suffix) for suffix in ("png", "csv"))
    paragraphs = [
        f"## {_heading(figure)}",
        f"![{figure.title}]({picture})",
        f"{figure.caption} [Numbers]({numbers}).",
        "\n".join(map(_item, findings)),
        *(f"{remark}." for remark in remarks),
    ]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _item(finding: Finding) -> str:
    """The verdict and the claim. Unless it is "yes", also what stands in the way, at each scale."""
    if finding.verdict == "yes":
        return f"- **Yes:** {finding.claim}."
    opening = f"- **{finding.verdict.capitalize()}:** “{finding.claim}.”"
    if not isinstance(finding, AtEachScale):
        return opening + _obstacle(finding)
    scales = [f"  - With {scale}: {each.verdict}.{_obstacle(each)}" for scale, each in finding.scales.items()]
    return "\n".join([opening, *scales])


def _obstacle(finding: Finding) -> str:
    """A sentence on the first condition that keeps the verdict from "yes", if any."""
    if finding.verdict == "yes":
        return ""
    condition = next(each for each in finding.conditions if each.verdict == finding.verdict)
    return f" Measured {_measured(condition)}."


def _measured(condition: Condition) -> str:
    value, low, high, note = condition.interval
    limits = f" ({low:.3g} to {high:.3g})" if -math.inf < low < high and not math.isclose(low, high) else ""
    return f"{condition.quantity}: {note or f'{value:.3g}{limits}'}"
