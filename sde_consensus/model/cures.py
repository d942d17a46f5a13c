"""The flags that make every node's Hessian definite. Each is tried on the table before it is advised."""

import dataclasses
import math
import shlex
from collections.abc import Callable, Sequence

import numpy as np

from sde_consensus.files import Shards
from sde_consensus.model.matrix import is_definite

_SHUFFLES = 20
_MOST_DROPS = 3  # more flags than these are no short remedy


@dataclasses.dataclass(frozen=True)
class Cures:
    """The ways to mend a problem that came from a table.

    Attributes:
        droppable: the names that --drop-column takes, and that can go without changing the fit.
        shuffled: splits the table anew from a seed.
    """

    shards: Shards
    droppable: Sequence[str]
    shuffled: Callable[[int], Shards]

    def advice(self, spare: Sequence[int]) -> str:
        """One remedy, which keeps the fit if any does. The columns `spare` depend on others in the whole table."""
        flags = self._keeping_the_fit(spare)
        if flags:
            return f"use {' '.join(flags)}, which keeps the fit"
        return f"use --ridge {self._ridge():g}, which changes the fit"

    def _keeping_the_fit(self, spare: Sequence[int]) -> list[str]:
        names = [self.shards.names[j] for j in spare]
        if len(names) > _MOST_DROPS or not set(names) <= set(self.droppable):
            return []
        drops = [f"--drop-column {shlex.quote(name)}" for name in names]
        if _determine_the_rest(self.shards, spare):
            return drops

        seed = self.working_shuffle(spare)
        return [] if seed is None else [*drops, f"--split shuffled --data-seed {seed}"]

    def working_shuffle(self, spare: Sequence[int] = ()) -> int | None:
        """The seed of a shuffle after which each node determines all coefficients but `spare`, if one is found."""
        rows_per_node = sum(map(len, self.shards.b)) // len(self.shards.b)
        if rows_per_node < len(self.shards.names) - len(spare):
            return None
        return next((seed for seed in range(_SHUFFLES) if _determine_the_rest(self.shuffled(seed), spare)), None)

    def _ridge(self) -> float:
        """A power of ten near 1% of a column's sum of squares at a node. Less would leave the dynamics slow."""
        squares = np.mean([np.square(rows).sum(axis=0) for rows in self.shards.A], axis=0)
        above_rounding = 1e-9 * squares.max()  # matters if the columns' units differ widely
        ridge = max(squares.min() / 100, above_rounding, 1e-300)
        return 10.0 ** round(math.log10(ridge))


def _determine_the_rest(shards: Shards, spare: Sequence[int]) -> bool:
    """Whether each node's rows determine the coefficients of all columns but `spare`."""
    designs = (np.delete(rows, list(spare), axis=1) for rows in shards.A)
    return all(is_definite(design.T @ design) for design in designs)
