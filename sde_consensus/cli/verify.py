"""The `verify` command."""

import dataclasses
from typing import Annotated, Any

from typer import Argument, Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import DynamicsOptions, ProblemOptions
from sde_consensus.cli.output import Output, print_json, print_table, progress_bar, say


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
    sde, folder = dynamics.build(loaded.problem), output.folder()
    stand_ins = data.data is None and (problem.loss, problem.domain) == ("least-squares", "reals")
    with progress_bar("Testing the results") as progress:
        found = sc.verify(sde, names, c=options.c, seed=options.seed, stand_ins=stand_ins, progress=progress)
    files = []
    if folder:
        with progress_bar("Drawing"):
            files = found.write(folder, loaded.label)
    size = {"nodes": sde.problem.nodes, "edges": sde.problem.network.edges, "dim": sde.problem.dim}
    if output.as_json:
        results = [result.to_dict() for result in found]
        print_json({"problem": loaded.label, **size, "verdict": found.verdict, "results": results, "files": files})
    else:
        say("{}: {nodes:,} nodes, {edges:,} edges, {dim} variables".format(loaded.label, **size))
        say(repr(found.sde))
        _print_results(found)
        if files:
            say(f"Wrote {files[0]} and {len(files) - 1} plots beside it")
    return EXIT_STATUS.get(found.verdict, EXIT_STATUS["inconclusive"])


def _print_results(found: Any) -> None:
    from sde_consensus.verification.report import measurement_cells, printed_outcome

    def show(measurements: Any) -> None:
        for label, measured, claim, met in map(measurement_cells, measurements):
            say(f"    {label}: {measured}, claimed {claim}{'' if met == 'yes' else ': not met'}")

    for result in found:
        say()
        say(f"{result.name}: {result.verdict}")
        say(f"  {result.statement}")
        show(result.measurements)
        say(f"    ({result.reason})")
        if result.printed_form:
            say(f"  The printed form {printed_outcome(result)}. {result.printed_form}")
            show(result.printed_measurements)
    print_table(["result", "verdict", "printed form"], ([r.name, r.verdict, printed_outcome(r)] for r in found))
    say(found.summary)
