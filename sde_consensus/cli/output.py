"""Printing. Results go to standard output, and progress and notices to standard error; users' text is never markup."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from sde_consensus.cli.folder import Folder, claimed
from sde_consensus.display.blocks import Block, TextTable, plain_values
from sde_consensus.display.text import write_blocks
from sde_consensus.files.messages import printable

_FORMATS = "png", "pdf", "svg"
JsonFlag = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else, to standard output.")]


@dataclasses.dataclass
class Output:
    """Where results go."""

    as_json: JsonFlag = False
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for plots and tables.")] = None
    format: Annotated[Literal["png", "pdf", "svg"], Option(help="The format of plots.")] = "png"

    def plot_name(self, stem: str) -> str:
        """The name of a plot's file."""
        return f"{stem}.{self.format}"

    @contextlib.contextmanager
    def claim(
        self, command: str, files: Sequence[str], *, default: str | None = None, related: Sequence[str] = ()
    ) -> Iterator["Delivery"]:
        """Test and hold the folder before the work, so that no finished work is lost to it.

        `files` are the names, or patterns, of what this run may write, and `related` those that other runs of `command`
        write. Without --out, the folder is `default`, if there is one.
        """
        stems = [name.removesuffix(f".{self.format}") for name in files if name.endswith(f".{self.format}")]
        related = [*related, *(f"{stem}.{suffix}" for stem in stems for suffix in _FORMATS)]
        if self.out is not None:
            path = self.out
        elif default is not None:
            path = Path(default)
        else:
            yield Delivery(self.as_json, folder=None, patterns=())
            return
        with claimed(path, command, files, or_next=self.out is None) as folder:
            if folder.path != path:
                notify([f"Another {command} is writing to {path}, so this one writes to {folder.path}."])
            yield Delivery(self.as_json, folder, patterns=(*files, *related))


@dataclasses.dataclass
class Delivery:
    """Hands over a command's result."""

    as_json: bool
    folder: Folder | None
    patterns: Sequence[str]

    def deliver(
        self,
        result: Mapping[str, object],
        show: Callable[[], None],
        write: Callable[[Path], Sequence[Path]] | None = None,
    ) -> None:
        """Print the result with `show`, then let `write` make its files in the folder that it is given, and list them.

        With --json, `result` is printed in place of both, with the files that were written, even if writing fails.
        """
        files: list[Path] = []
        try:
            if not self.as_json:
                show()
                sys.stdout.flush()  # the result must be out before writing has a chance to fail
            if self.folder and write:
                files = self.folder.fill(write)
        finally:
            if self.as_json:
                print_json({**result, "files": files})
        if files and not self.as_json:
            say(f"Wrote {_listed(files)}")
        if self.folder:
            earlier = [file for file in self.folder.holding(self.patterns) if file not in files]
            if earlier:
                notify([f"From an earlier run, not this one: {_listed(earlier)}."])


def _listed(files: Sequence[Path]) -> str:
    if len(files) > 3:
        return f"{files[0]} and {len(files) - 1} files beside it"
    return ", ".join(map(str, files))


def say(*blocks: Block) -> None:
    """Print lines and tables of the result."""
    write_blocks(blocks, sys.stdout)


def notify(lines: Iterable[str]) -> None:
    """Print notices."""
    for line in lines:
        print(f"Note: {printable(line)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table of text."""
    say(TextTable(header, list(rows)))


def print_json(result: Mapping[str, object]) -> None:
    """Print strict JSON, with null for a number that is not finite."""
    print(json.dumps(plain_values(result), indent=2, allow_nan=False))


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, and the function that sets its fraction."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
        bar.update(task, completed=1.0)
