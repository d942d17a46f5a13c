"""The `decay` command."""

import contextlib
import dataclasses
import functools
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.command import EXIT_STATUS, meanwhile
from sde_consensus.cli.decay_report import (
    Setting,
    describe,
    print_checks,
    print_setting,
    print_unchecked,
    summarise,
    too_long,
)
from sde_consensus.cli.inputs import GraphOptions, TableOptions
from sde_consensus.cli.model import DynamicsOptions, ProblemOptions
from sde_consensus.cli.output import Output, progress_bar

if TYPE_CHECKING:
    from sde_consensus.checks.bounds import Bound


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
    bound: Annotated[
        Literal["continuous", "discrete", "tight", "averaged"],
        Option(help="The bound that sets the horizon and the verdict, and takes --rate; discrete is Proposition 4.6."),
    ] = "continuous"
    rho: Annotated[float | None, Option(help="The size of the entropy map's region.  [default: from pilot paths]")] = (
        None
    )
    level: Annotated[float, Option(help="The level of the simultaneous confidence band.")] = 0.99
    summary: Annotated[bool, Option("--summary", help="Keep only means and variances.")] = False
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None
    checkpoint: Annotated[Path | None, Option(metavar="DIR", help="Keep the work here, and resume from it.")] = None
    save: Annotated[bool, Option("--save", help="Also store the run, as run.npz.")] = False

    def __post_init__(self) -> None:
        positive = {"dt": self.dt, "t-end": self.t_end, "paths": self.paths, "c": self.c, "rate": self.rate}
        positive["rho"] = self.rho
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
    """Simulate an ensemble, and check it against every proved bound that applies.

    A short run of its own checks Dynkin's identity, which needs no rate.

    Without --graph or --data, a built-in part stands in. The plot and the curves go to --out, by default ./results.
    """
    from integrators.schemes.names import integrator_named
    from sde_consensus.checks.every_bound import planned_bounds

    integrator = integrator_named(options.integrator)
    if options.bound == "discrete" and (dynamics.dynamics, integrator.name) != ("epismd", "gauss-seidel"):
        raise ValueError("--bound discrete is Proposition 4.6, which is about EPISMD under gauss-seidel")
    loaded = problem.load(graph, data)
    given = functools.partial(
        sc.suggest_schedule, c=options.c, bound=options.bound, t_end=options.t_end, paths=options.paths
    )
    sde = dynamics.build(loaded.problem, True, lambda quiet: given(quiet, integrator, dt=options.dt).dt)
    # By default a minibatch's step is the run's own, so the noise must not change that step again.
    dt = options.dt or (sde.settings()["sigma"].step if dynamics.batch_size and not dynamics.batch_step else None)
    names = ["decay.png", "decay.csv", *["run.npz"] * options.save]
    with output.claim("decay", names, default="results", related=["run.npz"]) as delivery:
        schedule = given(sde, integrator, dt=dt)
        setting = Setting(loaded, sde, integrator, schedule, options.seed)
        bounds = planned_bounds(sde, integrator, schedule.dt, options.c, options.rho, options.rate, options.bound)
        result = describe(setting, bounds)
        if options.t_end is None and not schedule.affordable:
            found = None
            result |= {"verdict": "inconclusive", "reason": too_long(setting)}
        else:
            found = _simulate_and_check(setting, bounds, options)
            result |= summarise(found)

        def show() -> None:
            print_setting(setting, bounds[0].function.c)
            print_checks(found) if found else print_unchecked(bounds, too_long(setting))

        title = f"{type(sde).__name__}: {loaded.label}"
        delivery.deliver(result, show, functools.partial(_write, found, title, names) if found else None)
    return EXIT_STATUS[found.verdict if found else "inconclusive"]


def _simulate_and_check(setting: Setting, bounds: "list[Bound]", options: RunOptions) -> "sc.BoundsCheck":
    from sde_consensus.checks.every_bound import monitors_of
    from sde_consensus.runs.checkpoint import stored_monitors
    from sde_consensus.runs.cluster import connect

    schedule, monitors = setting.schedule, monitors_of(bounds)
    if options.checkpoint and stored_monitors(options.checkpoint) == ["Lyapunov"]:
        monitors = [sc.Lyapunov(options.c)]  # a run that was begun with V alone can only go on with V alone
    with (
        meanwhile(functools.partial(_get_ready, setting, bounds[0])),
        connect(options.scheduler) if options.scheduler else contextlib.nullcontext() as client,
    ):
        with progress_bar(f"Simulating {schedule.paths:,} paths of {schedule.steps:,} steps") as progress:
            run = sc.simulate(
                setting.sde,
                setting.integrator,
                **schedule.arguments,
                seed=options.seed,
                monitors=monitors,
                summary=options.summary,
                client=client,
                checkpoint=options.checkpoint,
                progress=progress,
            )
        with progress_bar("Checking the bounds and Dynkin's identity") as progress:
            return sc.BoundsCheck.of(run, bounds, options.level, client, progress)


def _get_ready(setting: Setting, bound: "Bound") -> None:
    """What comes after the run, as far as it can be done while the run's own loop compiles."""
    from sde_consensus.checks.dynkin import compile_dynkin_beside
    from sde_consensus.theory.linearisation import is_small

    if is_small(setting.sde):  # a large problem has no memory to spare, and compiling is little of its time
        schedule = setting.schedule
        compile_dynkin_beside(setting.sde, setting.integrator, bound.tested_function, schedule.t_end, schedule.dt)
    importlib.import_module("sde_consensus.plots.decay")


def _write(found: "sc.BoundsCheck", title: str, names: list[str], folder: Path) -> list[Path]:
    plot, table, *stored = files = [folder / name for name in names]
    found.plot(plot, title)
    found.to_csv(table)
    for path in stored:
        found.main.run.save(path)
    return files
