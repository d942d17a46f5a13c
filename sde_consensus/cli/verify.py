"""The `verify` command."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.dynamics import DynamicsOptions
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import Loaded, ProblemOptions
from sde_consensus.cli.output import Output, progress_bar, say

_PLOTS = "lemma-*", "proposition-*", "remark-*", "example-*", "ito-correction", "ismd-beside-epismd"


@dataclasses.dataclass
class VerifyOptions:
    """Which results, and how."""

    names: Annotated[
        list[str] | None, Argument(metavar="[RESULT]...", help='Such as 3.5 or "Lemma A.1".  [default: all thirteen]')
    ] = None
    result: Annotated[list[str] | None, Option(help="A result, as an option; may be repeated.")] = None
    c: Annotated[float | None, Option("--c", help="The weight in V.  [default: the one with the best rate]")] = None
    seed: Annotated[int, Option(help="Seed of the sampled states and the Brownian paths.")] = 0
    detail: Annotated[bool, Option("--detail", help="Also print each statement and measurement.")] = False


def verify(
    options: VerifyOptions,
    graph: GraphOptions,
    data: TableOptions,
    problem: ProblemOptions,
    dynamics: DynamicsOptions,
    output: Output,
) -> int:
    """Test the paper's results. Where a printed form differs, test the corrected form and the printed one.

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
    with output.claim("verify", ["report.md", *map(output.plot_name, _PLOTS)]) as delivery:
        with progress_bar("Testing the results") as progress:
            found = sc.verify(sde, names, c=options.c, seed=options.seed, stand_ins=stand_ins, progress=progress)
        show = functools.partial(_print_results, found, loaded.heading, options.detail)
        write = functools.partial(_write_files, found, loaded.label, output.format)
        delivery.deliver(_json_object(found, loaded), show, write)
    return EXIT_STATUS.get(found.verdict, EXIT_STATUS["inconclusive"])  # as when no result applies


def _json_object(found: "sc.Verification", loaded: Loaded) -> dict[str, object]:
    return {
        "problem": loaded.label,
        "nodes": loaded.problem.nodes,
        "edges": loaded.problem.network.edges,
        "dim": loaded.problem.dim,
        "verdict": found.verdict,
        "summary": found.summary,
        "results": [result.to_dict() for result in found],
    }


def _write_files(found: "sc.Verification", label: str, format: str, folder: Path) -> list[Path]:
    with progress_bar("Drawing"):
        return found.write(folder, label, format=format)


def _print_results(found: "sc.Verification", heading: str, with_detail: bool) -> None:
    say(heading, repr(found.sde), *found.body())
    if not with_detail:
        say("--detail shows each statement and measurement.")
        return
    for result in found:
        say("", f"{result.title}: {result.verdict}", *result.body())
