"""The `decay` command."""

import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS
from sde_consensus.cli.decay_report import describe, print_report, summarise, too_long
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import DynamicsOptions, ProblemOptions
from sde_consensus.cli.output import Output, progress_bar


@dataclasses.dataclass
class RunOptions:
    """The simulation and the check."""

    integrator: Annotated[str, Option(help="gauss-seidel, euler-maruyama, or any name that compare shows.")] = (
        "gauss-seidel"
    )
    dt: Annotated[float | None, Option("--dt", "--step", help="The step.  [default: from the spectrum]")] = None
    t_end: Annotated[float | None, Option("--t-end", "--horizon", help="The horizon.  [default: from the rate]")] = None
    paths: Annotated[int | None, Option(help="Paths in the ensemble.  [default: 256, fewer if costly]")] = None
    seed: Annotated[int, Option(help="Seed of the Brownian paths.")] = 0
    c: Annotated[float | None, Option("--c", help="The weight in V.  [default: the one with the best rate]")] = None
    rate: Annotated[float | None, Option(help="Test this rate in place of the proved one.")] = None
    bound: Annotated[Literal["continuous", "discrete"], Option(help="discrete checks Proposition 4.6.")] = "continuous"
    level: Annotated[float, Option(help="The level of the simultaneous confidence band.")] = 0.99
    summary: Annotated[bool, Option("--summary", help="Keep only means and variances.")] = False
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None
    checkpoint: Annotated[Path | None, Option(metavar="DIR", help="Keep the work here, and resume from it.")] = None
    save: Annotated[bool, Option("--save", help="Also store the run, as run.npz.")] = False

    def __post_init__(self) -> None:
        positive = {"dt": self.dt, "t-end": self.t_end, "paths": self.paths, "c": self.c, "rate": self.rate}
        for name, value in positive.items():
            if value is not None and not 0 < value < float("inf"):
                raise ValueError(f"--{name} must be positive, got {value:g}")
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
    """Simulate an ensemble, and check the mean of V against its proved exponential bound.

    A short run of its own checks Dynkin's identity, which needs no rate.

    Without --graph or --data, a built-in part stands in. The plot and the curve go to --out, by default ./results.
    """
    from integrators.names import integrator_named
    from sde_consensus.runs.cluster import connect

    integrator = integrator_named(options.integrator)
    if options.bound == "discrete" and (dynamics.dynamics, integrator.name) != ("epismd", "gauss-seidel"):
        raise ValueError("--bound discrete is Proposition 4.6, which is about EPISMD under gauss-seidel")
    loaded = problem.load(graph, data)
    sde = dynamics.build(loaded.problem)
    names = ["decay.png", "decay.csv", *["run.npz"] * options.save]
    with output.claim("decay", names, default="results", related=["run.npz"]) as delivery:
        schedule = sc.suggest_schedule(
            sde, integrator, c=options.c, bound=options.bound, t_end=options.t_end, dt=options.dt, paths=options.paths
        )
        result = describe(loaded, sde, integrator, schedule, sc.certify(sde, options.c))
        result["seed"] = options.seed
        if options.t_end is None and not schedule.affordable:
            found, write = too_long(sde, schedule), None
        else:
            with connect(options.scheduler) if options.scheduler else contextlib.nullcontext() as client:
                found, write = _simulate_and_check(sde, integrator, schedule, options, client, loaded.label)
        result |= found
        delivery.deliver(result, lambda: print_report(result), write)
    return EXIT_STATUS[result["verdict"]]


def _simulate_and_check(
    sde: Any, integrator: Any, schedule: Any, options: RunOptions, client: Any, title: str
) -> tuple[dict[str, Any], Callable[[Path], list[Path]]]:
    with progress_bar(f"Simulating {schedule.paths:,} paths of {schedule.steps:,} steps") as progress:
        run = sc.simulate(
            sde,
            integrator,
            **schedule.arguments,
            seed=options.seed,
            monitors=[sc.Lyapunov(options.c)],
            summary=options.summary,
            client=client,
            checkpoint=options.checkpoint,
            progress=progress,
        )
    with progress_bar("Checking the bound") as progress:
        check = sc.check_decay(
            run, options.rate, level=options.level, bound=options.bound, client=client, progress=progress
        )
    dynkin = None
    if check.verdict != "diverged" and integrator.traceable:
        with progress_bar("Checking Dynkin's identity"):
            dynkin = sc.check_dynkin(sde, integrator, c=options.c, seed=options.seed)
        check.verdict, check.reason = dynkin.overrule(check.verdict, check.reason)

    def write(folder: Path) -> list[Path]:
        files = [folder / "decay.png", folder / "decay.csv", *[folder / "run.npz"] * options.save]
        check.plot(files[0], f"{type(sde).__name__}: {title}")
        check.to_csv(files[1])
        if options.save:
            run.save(files[2])
        return files

    return summarise(check, dynkin), write
