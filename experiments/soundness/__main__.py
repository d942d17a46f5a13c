"""Run the study, and print its counts."""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
import typer

from experiments.soundness import from_the_manual, hard_data, own
from experiments.soundness.draws import Random
from experiments.soundness.ours import KINDS, judge_ours
from experiments.soundness.outcomes import Outcome, failures, table

FAMILIES: list[Callable[[Random], Iterator[Outcome]]] = [
    *(functools.partial(judge_ours, kind) for kind in KINDS),
    *(hard_data.ismd_rate, hard_data.heavy_tails, hard_data.ill_conditioned, hard_data.stated_constants),
    *(own.linear, own.conserved, own.nonlinear, own.multiplicative),
]


def main(
    each: Annotated[int, typer.Option(min=1, help="Problems of each family.")] = 20,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    family: Annotated[list[int] | None, typer.Option(min=0, max=len(FAMILIES) - 1, help="Only these.")] = None,
) -> None:
    """Print the counts. The exit status is 1 if the study fails."""
    outcomes = [] if family else list(from_the_manual.outcomes())
    for number in family or range(len(FAMILIES)):
        for index in range(each):
            for outcome in FAMILIES[number](np.random.default_rng([seed, number, index])):
                outcomes.append(outcome)
                if outcome.is_wrong:
                    _say(f"family {number}, problem {index}: {outcome.claim}: {outcome.verdict}: {outcome.reason}")
        _say(f"family {number} is done")
    broken = failures(outcomes)
    print(table(outcomes), *broken or ["The study passes."], sep="\n")
    raise typer.Exit(bool(broken))


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    typer.run(main)
