"""The `verify` command."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import DynamicsOptions, ProblemOptions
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

    names = [theorem.name for theorem in choose([*(options.names or ()), *(options.result or ())] or None)]
    loaded = problem.load(graph, data)
    sde = dynamics.build(loaded.problem)
    stand_ins = data.data is None and (problem.loss, problem.domain) == ("least-squares", "reals")
    size = {"nodes": sde.problem.nodes, "edges": sde.problem.network.edges, "dim": sde.problem.dim}
    with output.claim("verify", _FILES) as delivery:
        with progress_bar("Testing the results") as progress:
            found = sc.verify(sde, names, c=options.c, seed=options.seed, stand_ins=stand_ins, progress=progress)

        def write(folder: Path) -> list[Path]:
            with progress_bar("Drawing"):
                return found.write(folder, loaded.label)

        results = [result.to_dict() for result in found]
        heading = "{}: {nodes:,} nodes, {edges:,} edges, {dim} variables".format(loaded.label, **size)
        result = {"problem": loaded.label, **size, "verdict": found.verdict, "results": results}
        delivery.deliver(result, lambda: _print_results(found, heading), write)
    return EXIT_STATUS.get(found.verdict, EXIT_STATUS["inconclusive"])


def _print_results(found: "sc.Verification", heading: str) -> None:
    from sde_consensus.verification.report import measurement_cells, printed_outcome

    def show(measurements: Iterable["Measurement"]) -> None:
        for label, measured, claim, met in map(measurement_cells, measurements):
            say(f"    {label}: {measured}, claimed {claim}{'' if met == 'yes' else ': not met'}")

    say(heading)
    say(repr(found.sde))
    for result in found:
        say("")
        say(f"{result.name}: {result.verdict}")
        say(f"  {result.statement}")
        show(result.measurements)
        say(f"    ({result.reason})")
        if result.printed_form:
            say(f"  The printed form {printed_outcome(result)}. {result.printed_form}")
            show(result.printed_measurements)
    print_table(["result", "verdict", "printed form"], ([r.name, r.verdict, printed_outcome(r)] for r in found))
    say(found.summary)
