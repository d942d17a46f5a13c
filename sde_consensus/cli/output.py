"""Printing. Results go to standard output, and progress and notices to standard error; users' text is never markup."""

import contextlib
import dataclasses
import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, to standard output.")]


@dataclasses.dataclass
class Output:
    """Where results go."""

    as_json: JsonFlag = False
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for plots and tables.")] = None

    def folder(self, default: str | None = None) -> Path | None:
        """The folder for files, created and tested now, so that no finished work is lost to it."""
        folder = self.out or (Path(default) if default else None)
        if folder is not None:
            if folder.exists() and not folder.is_dir():
                raise ValueError(f"--out needs a folder, but {folder} is a file")
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        return folder


def say(text: str = "") -> None:
    """Print a line of the result."""
    from sde_consensus.files import printable

    print(printable(text))


def notify(lines: Iterable[str]) -> None:
    """Print notices."""
    from sde_consensus.files import printable

    for line in lines:
        print(f"Note: {printable(line)}", file=sys.stderr)


def number(value: float | None, digits: int = 4) -> str:
    """A table cell."""
    return "–" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table of text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from sde_consensus.files import printable

    table = Table(box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


def _plain(item: Any) -> Any:
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, dict):
        return {key: _plain(each) for key, each in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(each) for each in item]
    if isinstance(item, float) and not math.isfinite(item):
        return None
    return str(item) if isinstance(item, Path) else item


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON, with null for a number that is not finite."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, and the function that sets its fraction."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
    )
    clock = progress.TimeRemainingColumn(elapsed_when_finished=True)
    with progress.Progress(*columns, clock, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
        bar.update(task, completed=1.0)
