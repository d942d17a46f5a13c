"""Why a Hessian is singular: which columns depend on which, at which node, and what cures it."""

import dataclasses
from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from sde_consensus.files.messages import listing
from sde_consensus.model.matrix import is_definite, unit_diagonal_scale

_RIDGE = "add a ridge (ridge=), which changes the fit"
_MOST_NAMED = 3


@dataclasses.dataclass(frozen=True)
class Columns:
    """What a message may say of a problem's columns. By default they are known only by number.

    Attributes:
        names: one for each variable, "intercept" last if there is one.
        droppable: the names that --drop-column takes.
        cure: gives a remedy that was tried, from the columns that depend on others in the whole table.
    """

    names: Sequence[str] = ()
    droppable: Sequence[str] = ()
    cure: Callable[[Sequence[int]], str] | None = None

    def label(self, columns: Sequence[int]) -> str:
        """Columns by name, or else by their index in x."""
        if self.names:
            shown = listing([self.names[j] for j in columns], _MOST_NAMED)
        else:
            shown = ", ".join(map(str, columns[:8]))
            if len(columns) > 8:
                shown += ", ..."
        noun = "columns" if len(columns) > 1 else "column"
        return f"{noun} {shown}"

    def dependence(self, hessian: np.ndarray) -> tuple[str, list[int]]:
        """Words for what makes `hessian` (d, d) singular, and columns without which it has the same rank."""
        intercept = len(hessian) - 1 if self.names and self.names[-1] == "intercept" else None
        # A column counts as dependent on those before it, so those that cannot be dropped come first.
        order = sorted(range(len(hessian)), key=lambda j: (j != intercept, self._can_drop(j)))
        scale = unit_diagonal_scale(hessian)
        scaled = np.nan_to_num(scale[:, None] * hessian * scale)
        basis: list[int] = []
        causes = {}
        for j in order:
            if is_definite(scaled[np.ix_([*basis, j], [*basis, j])]):
                basis.append(j)
                continue
            shares = np.abs(np.linalg.solve(scaled[np.ix_(basis, basis)], scaled[basis, j]))
            partners = sorted(k for k, share in zip(basis, shares, strict=True) if share > 1e-6 * shares.max())
            relation = "a multiple" if len(partners) == 1 else "a combination"
            fault = "constant" if partners == [intercept] else f"{relation} of {self.label(partners)}"
            causes[j] = f"{self.label([j])} is {fault if partners else 'zero'}"
        words = next(iter(causes.values()), "it is not positive definite")
        if not self.names:
            words += " (counting from 0)"
        if len(causes) > 1:
            words += f", one of {len(causes)} dependent columns"
        return words, list(causes)

    def collinear(self, total: np.ndarray) -> str:
        """The cause and the cure of a singular total Hessian (d, d)."""
        cause, spare = self.dependence(total)
        cure = f"leave out {self.label(spare)}, or {_RIDGE}"
        if self.cure:
            cure = self.cure(spare)
        return f"in every row, {cause}; {cure}"

    def _can_drop(self, column: int) -> bool:
        return bool(self.names) and self.names[column] in self.droppable


COLUMNS: WeakKeyDictionary[object, Columns] = WeakKeyDictionary()
"""The columns of each problem that came from a table. They only word messages, so a problem does not store them."""


def singular_message(blocks: np.ndarray, nodes: Sequence[str], columns: Columns, primal: str) -> str:
    """Why the Hessians (N, d, d), or their average (1, d, d), give no map. `primal` is a map that needs none."""
    singular = np.flatnonzero(~is_definite(blocks))
    total = blocks.sum(axis=0)
    if len(blocks) == len(nodes):
        which = f"local Hessian of node {nodes[singular[0]]!r}"
        if len(singular) > 1:
            which += f" and {len(singular) - 1} more"
    else:
        which = "average Hessian"
    start = f"the {which} is singular, so a Hessian map does not exist"
    if not is_definite(total):
        return f"{start}: {columns.collinear(total)}"
    cause, _ = columns.dependence(blocks[singular[0]])
    cure = f"use maps that need no Hessian (primal={primal.title()}(), dual=Euclidean()), or {_RIDGE}"
    if columns.cure:
        cure = columns.cure([])
    return f"{start}: in the rows of node {nodes[singular[0]]!r}, {cause}; {cure}"
