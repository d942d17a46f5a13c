"""The `compare` command."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.dynamics import DynamicsOptions
from sde_consensus.cli.inputs import GraphOptions, TableOptions, flag
from sde_consensus.cli.model import ProblemOptions
from sde_consensus.cli.output import Output, progress_bar, say

_NUMBERS = "compare.csv"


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

    @property
    def integrator_names(self) -> list[str] | None:
        """Every name in --integrator, or None for the default selection."""
        if not self.integrator:
            return None
        listed = ",".join(self.integrator)
        return [name.strip() for name in listed.split(",")]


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
    from sde_consensus.comparison.summary import summarise

    if options.sde:
        _refuse_changed(graph, data, problem, dynamics)
        sde = _sde_in_file(options.sde)
        label = Path(options.sde).name
    else:
        loaded = problem.load(graph, data, dynamics.needs_hessians)
        sde = dynamics.build(loaded.problem)
        label = f"{type(sde).__name__}: {loaded.label}"
    if options.primal_form:
        sde = sc.PrimalForm(sde)  # type: ignore[arg-type]  # it refuses an SDE that has no such form
        label += ", in x"

    plot = output.plot_name("compare")
    with output.claim("compare", [plot, _NUMBERS], default="results") as delivery:
        with progress_bar("Comparing integrators") as progress:
            comparison = sc.compare(
                sde,
                options.integrator_names,
                accuracy=options.accuracy,
                criterion=options.criterion,
                dt=options.dt,
                t_end=options.t_end,
                levels=options.levels,
                paths=options.paths,
                seed=options.seed,
                reference=options.reference,
                progress=progress,
            )
        show = functools.partial(_print_report, comparison, label)
        write = functools.partial(_write_files, comparison, label, plot)
        delivery.deliver({"problem": label, **summarise(comparison)}, show, write)
    if comparison.recommendation is None:
        return EXIT_STATUS["inconclusive"]
    return EXIT_STATUS["holds"]


def _refuse_changed(*groups: GraphOptions | TableOptions | ProblemOptions | DynamicsOptions) -> None:
    """With --sde these options would be ignored, and the user would not know."""
    for group in groups:
        for field in dataclasses.fields(group):
            if getattr(group, field.name) != field.default:
                raise ValueError(f"{flag(field.name)} describes a problem, which --sde replaces")


def _sde_in_file(source: str) -> "sc.AbstractSDE":
    from integrators.from_file import object_in_file

    return object_in_file(source, sc.AbstractSDE, "an SDE")  # type: ignore[type-abstract]


def _print_report(comparison: "sc.Comparison", label: str) -> None:
    say(label, *comparison.body())


def _write_files(comparison: "sc.Comparison", label: str, plot: str, folder: Path) -> list[Path]:
    from sde_consensus.plots.style import literal

    comparison.plot(folder / plot, literal(label))
    comparison.to_csv(folder / _NUMBERS)
    return [folder / plot, folder / _NUMBERS]
