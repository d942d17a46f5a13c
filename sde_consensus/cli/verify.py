"""The `verify` command."""

import dataclasses
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.dynamics import DynamicsOptions
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import Loaded, ProblemOptions
from sde_consensus.cli.output import Output, print_table, progress_bar, say

if TYPE_CHECKING:
    from sde_consensus.verification.outcome import Measurement

_PLOTS = "lemma-*", "proposition-*", "remark-*", "example-*", "ito-correction", "ismd-beside-epismd"
_FILES = "report.md", *(f"{name}.png" for name in _PLOTS)


@dataclasses.dataclass
class VerifyOptions:
    """Which results, and how."""

    names: Annotated[
        list[str] | None, Argument(metavar="[RESULT]...", help='Such as 3.5 or "Lemma A.1".  [default: all thirteen]')
    ] = None
    result: Annotated[list[str] | None, Option(help="A result, as an option; may be repeated.")] = None
    c: Annotated[float | None, Option("--c", help="The weight in V.  [default: the one with the best rate]")] = None
    seed: Annotated[int, Option(help="Seed of the sampled states and the Brownian paths.")] = 0


def verify(
    options: VerifyOptions,
    graph: GraphOptions,
    data: TableOptions,
    problem: ProblemOptions,
    dynamics: DynamicsOptions,
    output: Output,
) -> int:
    """Test the paper's results: each measured value beside its bound, and the printed form where it differs.

    A result whose assumptions the problem does not meet is "not applicable", which fails the command only if no chosen
    result applies. --out gets the plots and a Markdown report.
    """
    from sde_consensus.verification.runner import choose

    asked_for = (options.names or []) + (options.result or [])
    names = [theorem.name for theorem in choose(asked_for or None)]
    loaded = problem.load(graph, data, dynamics.needs_hessians)
    sde = dynamics.build(loaded.problem)
    # Two results are about special objectives. Those may stand in for the built-in one, but not for the user's.
    stand_ins = data.data is None and problem.loss == "least-squares" and problem.domain == "reals"
    with output.claim("verify", _FILES) as delivery:
        with progress_bar("Testing the results") as progress:
            found = sc.verify(sde, names, c=options.c, seed=options.seed, stand_ins=stand_ins, progress=progress)
        show = functools.partial(_print_results, found, loaded.heading)
        write = functools.partial(_write_files, found, loaded.label)
        delivery.deliver(_json_object(found, loaded), show, write)
    return EXIT_STATUS.get(found.verdict, EXIT_STATUS["inconclusive"])  # as when no result applies


def _json_object(found: "sc.Verification", loaded: Loaded) -> dict[str, object]:
    return {
        "problem": loaded.label,
        "nodes": loaded.problem.nodes,
        "edges": loaded.problem.network.edges,
        "dim": loaded.problem.dim,
        "verdict": found.verdict,
        "results": [result.to_dict() for result in found],
    }


def _write_files(found: "sc.Verification", label: str, folder: Path) -> list[Path]:
    with progress_bar("Drawing"):
        return found.write(folder, label)


def _print_results(found: "sc.Verification", heading: str) -> None:
    from sde_consensus.verification.report import printed_outcome

    say(heading)
    say(repr(found.sde))
    for result in found:
        say("")
        say(f"{result.name}: {result.verdict}")
        say(f"  {result.statement}")
        _print_measurements(result.measurements)
        say(f"    ({result.reason})")
        if result.printed_form:
            say(f"  The printed form {printed_outcome(result)}. {result.printed_form}")
            _print_measurements(result.printed_measurements)
    rows = [[result.name, result.verdict, printed_outcome(result)] for result in found]
    print_table(["result", "verdict", "printed form"], rows)
    say(found.summary)


def _print_measurements(measurements: Iterable["Measurement"]) -> None:
    from sde_consensus.verification.report import measurement_cells

    for measurement in measurements:
        label, measured, claim, met = measurement_cells(measurement)
        line = f"    {label}: {measured}, claimed {claim}"
        if met != "yes":
            line += ": not met"
        say(line)
