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
_DATA = Path(os.environ.get("SDE_CONSENSUS_DATA") or _CHECKOUT.parent / "shared" / "data").resolve()
_PROGRAM = ("-m", "sde_consensus")
_FLOOR = """
import jax, scipy.sparse.linalg
from matplotlib.figure import Figure
jax.jit(lambda x: x + 1)(1.0).block_until_ready()
figure = Figure()
figure.subplots().plot([0, 1])
figure.savefig("floor.png")
"""


class _Command(NamedTuple):
    label: str
    arguments: tuple[object, ...]
    cache: str
    """Within a round, the commands that name one folder share it. It is empty for the first of them."""


def _seconds(arguments: tuple[object, ...], cache: Path, fonts: Path, checkout: Path = _CHECKOUT) -> float:
    """The time of a process, or NaN if it fails. Matplotlib's list of fonts is kept apart, so that none rebuilds it."""
    cache.mkdir(parents=True, exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    environment |= {"XDG_CACHE_HOME": str(cache), "MPLCONFIGDIR": str(fonts), "PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as folder:
        command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - began
    if result.returncode:
        print(f"{' '.join(command)} ended with status {result.returncode}:\n{result.stderr[-1000:]}", file=sys.stderr)
    return np.nan if result.returncode else seconds


@functools.cache
def _decay_commands() -> list[_Command]:
    decay = (*_PROGRAM, "decay")
    commands = [
        _Command("The floor", ("-c", _FLOOR), "floor"),
        _Command("`sde-consensus --help`", (*_PROGRAM, "--help"), "help"),
        _Command("`decay`, nothing cached", decay, "decay"),
        _Command("`decay` again, with another σ and seed", (*decay, "--sigma", 0.3, "--seed", 1), "decay"),
    ]
    graph, table = _DATA / "graphs" / "Abilene.gml", _DATA / "tables" / "heart_scale"
    if graph.exists() and table.exists():
        label = "`decay` on `Abilene.gml` and `heart_scale`, logistic, nothing cached"
        return [*commands, _Command(label, (*decay, "--graph", graph, "--data", table, "--loss", "logistic"), "real")]
    print("The logistic case is left out, since its files are absent; see docs/data.md.", file=sys.stderr)
    return commands


def _print_decay(folder: Path, rounds: int) -> None:
    commands = _decay_commands()
    seconds = np.array(
        [[_seconds(each.arguments, folder / f"{k}-{each.cache}", folder) for each in commands] for k in range(rounds)]
    )
    print_header(f"A whole process, {rounds} rounds", "Seconds", "Times the floor")
    for command, column in zip(commands, seconds.T, strict=True):
        print_row(command.label, spread(column), spread(column / seconds[:, 0], 2))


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
        for command in _decay_commands():  # writes the bytecode of the libraries, and the list of fonts
            _seconds(command.arguments, folder / "warm-up", folder)
        _print_decay(folder, rounds)
        if studies:
            _print_studies(folder, rounds, against)
    _print_fixed_cost()


if __name__ == "__main__":
    typer.run(main)
