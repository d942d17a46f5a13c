"""All the results of one call of `verify`, and their Markdown report."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sde_consensus.display.blocks import Block, TextTable
from sde_consensus.display.html import Shown
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.files import printable
from sde_consensus.studies.bias_study import BiasStudy, bias_study
from sde_consensus.studies.ito_study import ItoStudy, ito_study
from sde_consensus.verification.outcome import SEVERITY, Result, Verdict

if TYPE_CHECKING:
    import pandas as pd

_STUDIES: dict[str, tuple[str, str, Callable[[], BiasStudy | ItoStudy]]] = {
    "Proposition 3.9": ("ito-correction", "The Itô correction, on a built-in problem on the simplex", ito_study),
    "Proposition A.2": ("ismd-beside-epismd", "ISMD beside EPISMD, on the built-in problem", bias_study),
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
class Verification(Shown):
    """The `results` of `verify` on the dynamics `sde`. `verification["Lemma 3.5"]` is one of them."""

    results: tuple[Result, ...]
    sde: EPISMD

    @property
    def verdict(self) -> Verdict:
        """The worst verdict among the results that apply; "not applicable" only if none does."""
        return min((result.verdict for result in self.results), key=SEVERITY.index)

    @property
    def summary(self) -> str:
        """How many results got each verdict, how many of them in a corrected form, and how many fail as printed."""
        counts = []
        for verdict in SEVERITY:
            results = [result for result in self if result.verdict == verdict]
            corrected = sum(result.printed_form is not None for result in results)
            if corrected and verdict != "not applicable":
                counts.append(f"{verdict}: {len(results)} ({corrected} in a corrected form)")
            elif results:
                counts.append(f"{verdict}: {len(results)}")
        failing = sum(result.printed_form_holds is False for result in self)
        return f"{', '.join(counts)}; printed forms that fail: {failing}"

    def body(self) -> list[Block]:
        """The summary, a row for each result, and the reason for each that does not hold."""
        rows = [[result.title, result.verdict, result.printed_outcome] for result in self]
        reasons = [f"{result.title}: {result.reason}" for result in self if result.verdict != "holds"]
        return [f"Summary: {self.summary}", TextTable(["Result", "Verdict", "Printed form"], rows), *reasons]

    _blocks = body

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

    def write(self, folder: str | Path, title: str = "", studies: bool = True, format: str = "png") -> list[Path]:
        """Write report.md, and a plot in this `format` for each result that has a curve. Returns the files.

        `studies` adds the pictures of `ito_study` and `bias_study` to Propositions 3.9 and A.2.
        """
        if format not in ("png", "pdf", "svg"):
            raise ValueError(f"format must be 'png', 'pdf' or 'svg', got {format!r}")
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        heading = "# The paper's results"
        if title:
            heading += f" on {_escaped(title)}"
        lines = [heading, "", *_markdown([repr(self.sde), *self.body()])]
        files = [folder / "report.md"]
        embedded = "" if format == "pdf" else "!"  # Markdown can only link to a PDF
        for result in self.results:
            lines += [f"## {result.title}: {result.verdict}", "", *_markdown(result.body())]
            pictures: list[tuple[str, str, Result | BiasStudy | ItoStudy]] = []
            if result.curve:
                pictures.append((re.sub(r"\W", "-", result.name.lower()), result.title, result))
            if studies and result.name in _STUDIES:
                stem, caption, study = _STUDIES[result.name]
                pictures.append((stem, caption, study()))
            for stem, caption, drawn in pictures:
                name = f"{stem}.{format}"
                drawn.plot(folder / name)
                files.append(folder / name)
                if drawn is not result:
                    lines += [f"{caption}:", ""]
                lines += [f"{embedded}[{caption}]({name})", ""]
        files[0].write_text("\n".join(lines), encoding="utf-8")
        return files

    def __repr__(self) -> str:
        return "\n".join([f"Verification({self.summary})", *(f"  {each.title}: {each.verdict}" for each in self)])


def _markdown(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, str):
            yield _escaped(block)
        else:
            for row in (block.header, ["---"] * len(block.header), *block.rows):
                yield f"| {' | '.join(map(_escaped, row))} |"
        yield ""


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$#~])", r"\\\1", printable(text))
