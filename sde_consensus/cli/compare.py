"""The `compare` command."""

import dataclasses
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.compare_report import print_report, summarise
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import DynamicsOptions, ProblemOptions
from sde_consensus.cli.output import Output, progress_bar


@dataclasses.dataclass
class StudyOptions:
    """What is compared, and how."""

    sde: Annotated[
        str | None, Option(metavar="FILE.py[:NAME]", help="Run this Python file, and compare on the SDE it defines.")
    ] = None
    primal_form: Annotated[bool, Option("--primal-form", help="Step in x, where the noise is multiplicative.")] = False
    integrator: Annotated[
        list[str] | None,
        Option(help="A name, or a Python file; repeat it, or separate with commas.  [default: a selection]"),
    ] = None
    accuracy: Annotated[float, Option(help="The relative error that the recommendation must meet.")] = 1e-2
    criterion: Annotated[Literal["strong", "weak"], Option(help="The error of paths, or that of the mean.")] = "strong"
    dt: Annotated[
        float | None, Option("--dt", "--step", help="The coarsest step.  [default: near Euler's stable limit]")
    ] = None
    t_end: Annotated[
        float | None, Option("--t-end", "--horizon", help="The horizon.  [default: 8 coarsest steps, or 1 with --sde]")
    ] = None
    levels: Annotated[int | None, Option(help="How many steps to try, each half the last.  [default: 7]")] = None
    paths: Annotated[int | None, Option(help="Paths in the ensemble.  [default: 256, fewer if costly]")] = None
    seed: Annotated[int, Option(help="Seed of the Brownian paths.")] = 0
    reference: Annotated[
        str | None, Option(help="The integrator that stands for the truth.  [default: exact, or one of high order]")
    ] = None


def compare(
    graph: GraphOptions,
    data: TableOptions,
    problem: ProblemOptions,
    dynamics: DynamicsOptions,
    options: StudyOptions,
    output: Output,
) -> int:
    """Compare integrators on one Brownian path, and recommend the cheapest one and its step.

    It measures strong and weak orders, work against precision, the largest stable step, and the bias of the decay rate
    and the noise floor. The plot and the numbers go to --out, by default ./results. The exit status is 3 if no step
    that was tried meets --accuracy.
    """
    arguments = dataclasses.asdict(options)
    source, in_x, names = (arguments.pop(name) for name in ("sde", "primal_form", "integrator"))
    if source:
        sde, label = _from_file(source, graph, data, problem, dynamics), Path(source).name
    else:
        loaded = problem.load(graph, data)
        sde = dynamics.build(loaded.problem)
        label = f"{type(sde).__name__}: {loaded.label}"
    if in_x:
        sde, label = sc.PrimalForm(sde), f"{label}, in x"  # type: ignore[arg-type]
    integrators = [name.strip() for listed in names for name in listed.split(",")] if names else None
    files = "compare.png", "compare.csv"
    with output.claim("compare", files, default="results") as delivery:
        with progress_bar("Comparing integrators") as progress:
            comparison = sc.compare(sde, integrators, **arguments, progress=progress)

        def write(folder: Path) -> list[Path]:
            plot, table = (folder / name for name in files)
            comparison.plot(plot, label)
            comparison.to_csv(table)
            return [plot, table]

        delivery.deliver({"problem": label} | summarise(comparison), lambda: print_report(comparison, label), write)
    return EXIT_STATUS["holds" if comparison.recommendation else "inconclusive"]


def _from_file(
    source: str, *unused: GraphOptions | TableOptions | ProblemOptions | DynamicsOptions
) -> "sc.AbstractSDE":
    from integrators.from_file import object_in_file

    for group in unused:
        for field in dataclasses.fields(group):
            if getattr(group, field.name) != field.default:
                raise ValueError(f"--{field.name.replace('_', '-')} describes a problem, which --sde replaces")
    return object_in_file(source, sc.AbstractSDE, "an SDE")  # type: ignore[type-abstract]
