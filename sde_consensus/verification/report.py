"""All the results of one call of `verify`, and their Markdown report."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.files import printable
from sde_consensus.studies.bias_study import BiasStudy, bias_study
from sde_consensus.studies.ito_study import ItoStudy, ito_study
from sde_consensus.verification.outcome import SEVERITY, Measurement, Result, Verdict

if TYPE_CHECKING:
    import pandas as pd

_STUDIES: dict[str, tuple[str, str, Callable[[], BiasStudy | ItoStudy]]] = {
    "Proposition 3.9": ("ito-correction.png", "The Itô correction, on a built-in problem on the simplex", ito_study),
    "Proposition A.2": ("ismd-beside-epismd.png", "ISMD beside EPISMD, on the built-in problem", bias_study),
}


def full_name(text: object, names: Sequence[str]) -> str:
    """The one of `names` that "Lemma 3.5", "lemma-3.5", "prop 4.6" or "A.1" stands for."""
    wanted = re.sub(r"[\W_]", "", str(text).lower())
    for name in names:
        kind, number = name.lower().replace(".", "").split()
        if wanted.endswith(number) and kind.startswith(wanted.removesuffix(number)):
            return name
    raise ValueError(f"there is no result {text!r}; choose from {', '.join(names)}")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Verification:
    """The `results` of `verify` on the dynamics `sde`. `verification["Lemma 3.5"]` is one of them."""

    results: tuple[Result, ...]
    sde: EPISMD

    @property
    def verdict(self) -> Verdict:
        """The worst verdict among the results that apply; "not applicable" only if none does."""
        return min((result.verdict for result in self.results), key=SEVERITY.index)

    @property
    def summary(self) -> str:
        """How many results got each verdict."""
        verdicts = [result.verdict for result in self.results]
        return ", ".join(f"{verdict}: {verdicts.count(verdict)}" for verdict in SEVERITY if verdict in verdicts)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, name: str) -> Result:
        by_name = {result.name: result for result in self.results}
        return by_name[full_name(name, list(by_name))]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each result, with its verdict. `Result.to_frame` has the measurements."""
        import pandas as pd

        columns = ["name", "verdict", "printed_form_holds", "statement", "reason", "printed_form"]
        return pd.DataFrame([result.to_dict() for result in self], columns=columns)

    def write(self, folder: str | Path, title: str = "", studies: bool = True) -> list[Path]:
        """Write report.md, and a plot for each result that has a curve. Returns the files.

        `studies` adds the pictures of `ito_study` and `bias_study` to Propositions 3.9 and A.2.
        """
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        heading = "# The paper's results"
        if title:
            heading += f" on {_escaped(title)}"
        lines = [heading, "", _escaped(repr(self.sde)), ""]
        overview = ([result.name, result.verdict, printed_outcome(result)] for result in self.results)
        lines += _table(["Result", "Verdict", "Printed form"], list(overview))
        files = [folder / "report.md"]
        for result in self.results:
            lines += _section(result)
            pictures: list[tuple[str, str, Result | BiasStudy | ItoStudy]] = []
            if result.curve:
                pictures.append((re.sub(r"\W", "-", result.name.lower()) + ".png", result.name, result))
            if studies and result.name in _STUDIES:
                name, caption, study = _STUDIES[result.name]
                pictures.append((name, caption, study()))
            for name, caption, drawn in pictures:
                drawn.plot(folder / name)
                files.append(folder / name)
                if drawn is not result:
                    lines += [f"{caption}:", ""]
                lines += [f"![{caption}]({name})", ""]
        files[0].write_text("\n".join(lines), encoding="utf-8")
        return files

    def __repr__(self) -> str:
        return "\n".join([f"Verification({self.summary})", *(f"  {each.name}: {each.verdict}" for each in self)])


def printed_outcome(result: Result) -> str:
    """The printed form in a word."""
    if result.printed_form is None:
        return "the same"
    return "holds" if result.printed_form_holds else "fails"


def measurement_cells(each: Measurement) -> list[str]:
    """The quantity, its value, the claim with any allowance that is not mere rounding, and whether it is met."""
    allowance = f" (± {each.slack:.2g})" if each.slack > 1e-5 * abs(each.bound) else ""
    claim = f"{each.relation} {each.bound:.6g}{allowance}"
    return [each.label, f"{each.measured:.6g}", claim, "yes" if each.holds else "no"]


def _section(result: Result) -> list[str]:
    header = ["Quantity", "Measured", "Claim", "Met"]
    lines = [f"## {result.name}: {result.verdict}", "", _escaped(result.statement), ""]
    lines += [f"Outcome: {_escaped(result.reason)}.", ""]
    lines += _table(header, [measurement_cells(each) for each in result.measurements])
    if result.printed_form:
        lines += [f"The printed form {printed_outcome(result)}. {_escaped(result.printed_form)}", ""]
        lines += _table(header, [measurement_cells(each) for each in result.printed_measurements])
    return lines


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    lines = ("| " + " | ".join(map(_escaped, row)) + " |" for row in (header, ["---"] * len(header), *rows))
    return [*lines, ""] if rows else []


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$#~])", r"\\\1", printable(text))
