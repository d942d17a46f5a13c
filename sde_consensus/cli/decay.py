"""The `decay` command."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS, check_positive
from sde_consensus.cli.dynamics import DynamicsOptions
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import Loaded, ProblemOptions
from sde_consensus.cli.output import Output, progress_bar, say
from sde_consensus.display.blocks import TextTable, number

_CURVES = "decay.csv"
_RUN = "run.npz"
_MOST_COEFFICIENTS = 30


@dataclasses.dataclass
class RunOptions:
    """The run and its check."""

    integrator: Annotated[
        str | None,
        Option(help="Any name that compare shows.  [default: gauss-seidel, or exact for stiff linear dynamics]"),
    ] = None
    dt: Annotated[float | None, Option("--dt", "--step", help="The step.  [default: from the spectrum]")] = None
    t_end: Annotated[float | None, Option("--t-end", "--horizon", help="The horizon.  [default: from the rate]")] = None
    paths: Annotated[int | None, Option(help="Paths in the ensemble.  [default: 256, fewer if costly]")] = None
    seed: Annotated[int, Option(help="Seed of the Brownian paths.")] = 0
    c: Annotated[float | None, Option("--c", help="The weight in V.  [default: the one with the best rate]")] = None
    rate: Annotated[float | None, Option(help="Test this rate in place of the proved one.")] = None
    bound: Annotated[
        Literal["continuous", "discrete", "tight", "averaged", "searched"] | None,
        Option(
            help="The bound that sets the horizon and the verdict, and takes --rate; discrete is Proposition 4.6.  "
            "[default: continuous, or searched for a file]"
        ),
    ] = None
    rho: Annotated[float | None, Option(help="The size of the entropy map's region.  [default: from pilot paths]")] = (
        None
    )
    level: Annotated[float, Option(help="The level of the simultaneous confidence band.")] = 0.99
    summary: Annotated[bool, Option("--summary", help="Keep only means and variances.")] = False
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None
    checkpoint: Annotated[Path | None, Option(metavar="DIR", help="Keep the work here, and resume from it.")] = None
    save: Annotated[bool, Option("--save", help="Also store the run, as run.npz.")] = False

    def __post_init__(self) -> None:
        check_positive("--dt", self.dt)
        check_positive("--t-end", self.t_end)
        check_positive("--paths", self.paths)
        check_positive("--c", self.c)
        check_positive("--rate", self.rate)
        check_positive("--rho", self.rho)
        if not 0 < self.level < 1:
            raise ValueError(f"--level must lie between 0 and 1, got {self.level:g}")


def decay(
    graph: GraphOptions,
    data: TableOptions,
    problem: ProblemOptions,
    dynamics: DynamicsOptions,
    options: RunOptions,
    output: Output,
) -> int:
    """Simulate an ensemble, and check it against every proved bound that applies.

    A short run of its own checks Dynkin's identity, which needs no rate.

    Without --graph or --data, a built-in part stands in. The plot and the curves go to --out, by default ./results.
    """
    from sde_consensus.schedule.noise import default_batch_step
    from sde_consensus.schedule.plan import Request

    integrator = None if options.integrator is None else sc.integrator_named(options.integrator)
    is_gauss_seidel = integrator is None or integrator.name == "gauss-seidel"
    if options.bound == "discrete" and not (dynamics.dynamics == "epismd" and is_gauss_seidel):
        raise ValueError("--bound discrete is Proposition 4.6, which is about EPISMD under gauss-seidel")
    loaded = problem.load(graph, data, dynamics.needs_hessians)
    sde = dynamics.with_maps(loaded.problem)
    dt = options.dt
    if dynamics.needs_step:
        request = Request(
            integrator, options.t_end, dt, c=options.c, bound=options.bound, checkpoint=options.checkpoint
        )
        dt = default_batch_step(sde, request)
    sde = dynamics.with_noise(sde, dt, regional=True)

    plot = output.plot_name("decay")
    files = [plot, _CURVES]
    if options.save:
        files.append(_RUN)
    with output.claim("decay", files, default="results", related=[_RUN]) as delivery:
        report = sc.decay(
            sde,
            integrator,
            dt=dt,
            t_end=options.t_end,
            paths=options.paths,
            seed=options.seed,
            c=options.c,
            rate=options.rate,
            bound=options.bound,
            rho=options.rho,
            level=options.level,
            summary=options.summary,
            client=options.scheduler or None,
            checkpoint=options.checkpoint,
            progress_bar=progress_bar,
        )
        show = functools.partial(_print_report, report, loaded)
        write = functools.partial(_write_files, report, loaded, plot, options.save)
        delivery.deliver(_json_object(report, loaded), show, write)
    return EXIT_STATUS[report.verdict]


def _json_object(report: "sc.DecayReport", loaded: Loaded) -> dict[str, object]:
    """The report's dictionary, with what only the command knows beside the keys that it belongs to."""
    in_units: dict[str, object] = {"coefficient_names": None, "solution_in_data_units": None}
    if loaded.shards is not None:
        in_units["coefficient_names"] = loaded.shards.names
        in_units["solution_in_data_units"] = loaded.shards.original_units(loaded.problem.solution.x)
    following: dict[str, dict[str, object]] = {"solution": in_units, "not_applicable": {"files": []}}

    result: dict[str, object] = {"problem": loaded.label}
    for key, value in report.to_dict().items():
        result[key] = value
        result |= following.get(key, {})
    return result


def _print_report(report: "sc.DecayReport", loaded: Loaded) -> None:
    say(loaded.heading, *report.heading(), _coefficients(loaded), *report.body())


def _coefficients(loaded: Loaded) -> TextTable:
    solution = loaded.problem.solution.x
    columns = {"x*": solution}
    if loaded.shards is None:
        names = [f"x{index + 1}" for index in range(len(solution))]
    else:
        names = list(loaded.shards.names)
        columns["in the data's units"] = loaded.shards.original_units(solution)

    rows = []
    for index, name in enumerate(names[:_MOST_COEFFICIENTS]):
        cells = [number(column[index], 6) for column in columns.values()]
        rows.append([name, *cells])
    if len(names) > _MOST_COEFFICIENTS:
        rows.append([f"and {len(names) - _MOST_COEFFICIENTS} more; see --json"])
    return TextTable(["coefficient", *columns], rows)


def _write_files(report: "sc.DecayReport", loaded: Loaded, plot: str, save: bool, folder: Path) -> list[Path]:
    from sde_consensus.plots.style import literal

    report.plot(folder / plot, literal(f"{type(report.sde).__name__}: {loaded.label}"))
    report.to_csv(folder / _CURVES)
    files = [folder / plot, folder / _CURVES]
    if save:
        report.run.save(folder / _RUN)
        files.append(folder / _RUN)
    return files
