"""The program and its commands."""

import gc
import os
import sys
from typing import Annotated

import typer

from sde_consensus import limits
from sde_consensus.cli.command import command, headings
from sde_consensus.cli.compare import compare
from sde_consensus.cli.decay import decay
from sde_consensus.cli.help import grouped_help
from sde_consensus.cli.inspect import inspect
from sde_consensus.cli.verify import verify
from sde_consensus.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _function, _work in (
    (decay, limits.SIMULATING),
    (verify, limits.VERIFYING),
    (compare, limits.COMPARING),
    (inspect, limits.READING),
):
    app.command(cls=grouped_help(headings(_function)))(command(_function, _work))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Simulate distributed stochastic mirror descent (EPISMD and ISMD), and check its decay bounds.

    Exit status: 0 all is well, 1 violated or diverged, 2 bad input, 3 inconclusive, 4 the work itself failed.
    """


def main() -> None:
    """Run the program."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without Greek letters must not cost the user a finished run
            stream.reconfigure(errors="replace")
    # Imports and traces make many objects that live on, which the collector would keep walking, and once more at exit.
    gc.set_threshold(200_000, 20, 100)
    # NumPy and SciPy each bring an OpenBLAS, whose idle threads would spin on the cores that the other and XLA need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    try:
        app(prog_name="sde-consensus")
    finally:
        gc.freeze()
