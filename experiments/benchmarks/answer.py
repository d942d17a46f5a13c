"""The time to an answer: `python -m experiments.benchmarks.answer [--against CHECKOUT]`.

Each command is a new process, and is set against a floor that is timed in the same round.
"""

import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

import sde_consensus as sc
from experiments.benchmarks.timing import interleaved_seconds, machine, print_header, print_row, spread

_CHECKOUT = Path(__file__).resolve().parents[2]
_DATA = Path(os.environ["SDE_CONSENSUS_DATA"]).resolve() if os.environ.get("SDE_CONSENSUS_DATA") else None
_PROGRAM = ("-m", "sde_consensus")
_FLOOR = """
import jax, scipy.sparse.linalg
from matplotlib.figure import Figure
jax.jit(lambda x: x + 1)(1.0).block_until_ready()
figure = Figure()
figure.subplots().plot([0, 1])
figure.savefig("floor.png")
"""
_LOG_COSH = """
import sys
import jax.numpy as jnp
import numpy as np
import sde_consensus as sc

def cost(x, A, b):
    return jnp.log(jnp.cosh(A @ x - b)).sum() + x @ x

network = sc.read_network(sys.argv[1])
shards = sc.split_table(sc.read_table(sys.argv[2], target="quality"), network.names)
smoothness = 2 + max(float(np.linalg.norm(rows, 2)) ** 2 for rows in shards.A)
objective = sc.CustomObjective(cost, (shards.A, shards.b), len(shards.names), convexity=2, smoothness=smoothness)
sde = sc.EPISMD(sc.Problem(objective, network), sc.Hessian(), sc.DualHessian(), sigma=0.1)
report = sc.decay(sde)
report.plot("decay.png")
print(report)
"""
_INCONCLUSIVE = 3


class _Command(NamedTuple):
    label: str
    arguments: tuple[object, ...]
    cache: str
    """Within a round, the commands that name one folder share it. It is empty for the first of them."""


class _Answer(NamedTuple):
    seconds: float
    verdict: str


def _answer(arguments: tuple[object, ...], cache: Path, fonts: Path, checkout: Path = _CHECKOUT) -> _Answer:
    """A process's time, NaN if it fails, and the verdict that it prints. Matplotlib's list of fonts is shared."""
    cache.mkdir(parents=True, exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    environment |= {"XDG_CACHE_HOME": str(cache), "MPLCONFIGDIR": str(fonts), "PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as folder:
        command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - began
    if result.returncode not in (0, _INCONCLUSIVE):
        print(f"{' '.join(command)} ended with status {result.returncode}:\n{result.stderr[-1000:]}", file=sys.stderr)
        return _Answer(np.nan, "failed")
    verdicts = [line.rpartition(": ")[2] for line in result.stdout.splitlines() if line.startswith("Verdict")]
    return _Answer(seconds, "".join(verdicts))


def _seconds(arguments: tuple[object, ...], cache: Path, fonts: Path, checkout: Path = _CHECKOUT) -> float:
    return _answer(arguments, cache, fonts, checkout).seconds


def _decay_commands() -> list[_Command]:
    decay = (*_PROGRAM, "decay")
    euclidean = "--primal", "euclidean", "--dual", "euclidean"
    commands = [
        _Command("The floor", ("-c", _FLOOR), "floor"),
        _Command("`sde-consensus --help`", (*_PROGRAM, "--help"), "help"),
        _Command("`decay`", decay, "decay"),
        _Command(
            "`decay` again, from the cache, with another σ and seed", (*decay, "--sigma", 0.3, "--seed", 1), "decay"
        ),
        _Command("Euclidean maps", (*decay, *euclidean), "euclidean"),
    ]
    if _DATA is None or not _DATA.is_dir():
        print("The real data are left out; set SDE_CONSENSUS_DATA to their folder.", file=sys.stderr)
        return commands

    graphs = _DATA / "graphs"
    tables = _DATA / "tables"
    network = graphs / "Geant2012.graphml"
    wine = tables / "winequality-red.csv"
    geant = (*decay, "--graph", network, "--data", wine, "--target", "quality")
    logistic = (*decay, "--loss", "logistic", "--data")
    heart = (*logistic, tables / "heart_scale", "--graph", graphs / "Abilene.gml")
    return [
        *commands,
        _Command("Abilene with `heart_scale`, logistic", heart, "heart"),
        _Command("GEANT with wine", geant, "geant"),
        _Command("GEANT with wine, Euclidean maps", (*geant, *euclidean), "stiff"),
        _Command("`a1a`, logistic", (*logistic, tables / "a1a"), "a1a"),
        _Command("`mushrooms`, logistic", (*logistic, tables / "mushrooms"), "mushrooms"),
        _Command("GEANT with wine, log-cosh, by `sc.decay`", ("-c", _LOG_COSH, network, wine), "own"),
    ]


def _print_decay(commands: list[_Command], folder: Path, rounds: int) -> None:
    answers = [
        [_answer(each.arguments, folder / f"{k}-{each.cache}", folder) for each in commands] for k in range(rounds)
    ]
    seconds = np.array([[each.seconds for each in one_round] for one_round in answers])
    print_header(f"A whole process, nothing cached, {rounds} rounds", "Seconds", "Times the floor", "Verdict")
    for command, column, answer in zip(commands, seconds.T, answers[0], strict=True):
        print_row(command.label, spread(column), spread(column / seconds[:, 0], 2), answer.verdict)


def _time_study(name: str, folder: Path, fonts: Path, against: Path | None) -> list[float]:
    """With nothing cached, again, and again in the other checkout."""
    run = functools.partial(_seconds, (*_PROGRAM, name), fonts=fonts)
    seconds = [run(folder / "ours"), run(folder / "ours")]
    if against:
        seconds.append(run(cache := folder / "other", checkout=against))
        if any(cache.iterdir()):  # otherwise a second run would do the same work
            seconds[-1] = run(cache, checkout=against)
    return seconds


def _print_studies(folder: Path, rounds: int, against: Path | None) -> None:
    compared = ("The other checkout, again", "Ratio") if against else ()
    print_header(f"Seconds, {rounds} rounds", "Nothing cached", "Run again", *compared)
    for name in ("verify", "compare"):
        columns = np.transpose([_time_study(name, folder / f"{k}-{name}", folder, against) for k in range(rounds)])
        ratio = [spread(columns[1] / columns[2], 2)] if against else []
        print_row(f"`{name}`", *map(spread, columns), *ratio)


def _print_fixed_cost() -> None:
    problem = sc.example_problem()
    sde = sc.EPISMD(problem, sigma=0.5)
    one_step = functools.partial(sc.simulate, t_end=0.01, dt=0.01, paths=16)
    sigmas = map(float, np.linspace(0.1, 1, 1000))

    def with_new_sigma(monitor: sc.Lyapunov) -> sc.Run:
        return one_step(sde.replace(sigma=next(sigmas)), monitors=[monitor])

    calls = {
        "No monitor": lambda: one_step(sde),
        "Recording V": lambda: one_step(sde, monitors=[sc.Lyapunov()]),
        "A new σ for each call, with `Lyapunov(c)`": lambda: with_new_sigma(sc.Lyapunov(12.0)),
        "A new σ for each call, with `Lyapunov()`": lambda: with_new_sigma(sc.Lyapunov()),
    }
    print_header("A compiled `simulate` of 16 paths and one step, 200 calls in a row", "Milliseconds")
    # In a row, as in a sweep. Taking turns, each call would pay for the BLAS threads that the last leaves spinning.
    for label, call in calls.items():
        print_row(label, spread(1e3 * interleaved_seconds(call, repeats=202)[0, 2:]))


def main(
    against: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, resolve_path=True, help="Also time this checkout's studies."),
    ] = None,
    rounds: Annotated[int, typer.Option(min=1, help="Runs of each command.")] = 5,
    studies: Annotated[bool, typer.Option(help="Time `verify` and `compare`.")] = True,
) -> None:
    """Print medians, with ranges in brackets."""
    if against and not (against / "sde_consensus").is_dir():
        raise typer.BadParameter(f"{against} has no folder sde_consensus", param_hint="--against")
    print(machine("jax", "numpy", "scipy", "matplotlib"), flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for checkout in filter(None, (_CHECKOUT, against)):
            _seconds(("-m", "compileall", "-q", checkout / "sde_consensus", checkout / "integrators"), folder, folder)
        commands = _decay_commands()
        for command in commands[:3]:  # writes the bytecode of the libraries, and the list of fonts
            _seconds(command.arguments, folder / "warm-up", folder)
        _print_decay(commands, folder, rounds)
        if studies:
            _print_studies(folder, rounds, against)
    _print_fixed_cost()


if __name__ == "__main__":
    typer.run(main)
