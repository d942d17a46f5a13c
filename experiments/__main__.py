"""`python -m experiments` redraws the paper's figures."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

ROOT = Path(__file__).resolve().parents[1]
app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def main(
    names: Annotated[list[str] | None, typer.Argument(help="Such as 3, 5a, 6 or decay. By default, all.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A reduced size, in paper_figures_quick/.")] = False,
    redraw: Annotated[bool, typer.Option("--redraw", help="Draw from the CSV files, without simulating.")] = False,
    pdf: Annotated[bool, typer.Option("--pdf", help="Write PDF files too.")] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the finished work for the next run to reuse.")] = False,
    out: Annotated[Path | None, typer.Option(help="The folder to write to.", show_default="paper_figures/")] = None,
    data: Annotated[
        Path | None, typer.Option(help="The public data; see docs/data.md.", envvar="SDE_CONSENSUS_DATA")
    ] = None,
) -> None:
    """Make the paper's figures, each with its numbers, and a README that says which claims hold.

    After an interruption, the same command goes on where it stopped.
    """
    from experiments import catalogue, running, sizes
    from experiments.study import Study

    began = time.monotonic()

    def say(line: str) -> None:
        typer.echo(f"{time.monotonic() - began:5.0f} s  {line}", err=True)

    folder = out or ROOT / ("paper_figures_quick" if quick else "paper_figures")
    try:
        figures = catalogue.select(names or [])
        if redraw:
            running.redraw(folder, figures, pdf=pdf)
        else:
            running.make(Study(sizes.QUICK if quick else sizes.FULL, folder, data, say), figures, pdf=pdf, keep=keep)
    except (ValueError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    say(f"wrote {folder / 'README.md'}")


if __name__ == "__main__":
    # Idle threads of XLA and BLAS spin, and would count as CPU time. Both size their pools by the cores they may use.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    app(prog_name="python -m experiments")
