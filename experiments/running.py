"""Make, or only redraw, some figures."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from experiments.figure import Figure
from experiments.folder import claim_folder, file_of, write_numbers, write_pictures
from experiments.report import write_report
from experiments.study import Skipped, Study


def make(study: Study, figures: Sequence[Figure], *, pdf: bool = False, keep: bool = False) -> None:
    """Compute and draw `figures`, going on from an interrupted run. Unless `keep`, the next run then starts afresh."""
    claim_folder(study)
    for number, figure in enumerate(figures, 1):
        study.say(f"[{number}/{len(figures)}] figure {figure.name}: {figure.title}")
        try:
            study.remembered(f"compute {figure.name}", partial(write_numbers, study, figure))
        except Skipped as reason:
            study.say(f"skipped figure {figure.name}: {reason}")
            continue
        if not file_of(study.folder, figure, "csv").exists():  # deleted since the interruption
            write_numbers(study, figure)
        write_pictures(study.folder, figure, pdf)
    write_report(study.folder)
    if not keep:
        study.forget()


def redraw(folder: Path, figures: Sequence[Figure], *, pdf: bool = False) -> None:
    """Draw those of `figures` whose CSV files are in `folder`, and write the report. Nothing is simulated."""
    present = [figure for figure in figures if file_of(folder, figure, "csv").exists()]
    if not present:
        raise ValueError(f"{folder} has no numbers for these figures; run without --redraw first")
    for figure in present:
        write_pictures(folder, figure, pdf)
    write_report(folder)
