"""An objective from a user's JAX function."""

import operator
from collections.abc import Sequence
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from integrators.arguments import finite_array, real, whole
from integrators.arrays import Array
from integrators.tracing.user_function import Traced, UserFunction
from sde_consensus.model.matrix import check_batch
from sde_consensus.model.objectives.function_rows import NodeFunction, function_rows
from sde_consensus.model.objectives.objective import Curvature, Objective
from sde_consensus.model.objectives.rows import PerNode, Rows


class CustomObjective(Objective):
    """fᵢ(x) = function(x, *dataᵢ), differentiated automatically.

    Args:
        function: a convex JAX function of x, of shape (d,), and of one node's slice of each data array.
        data: an array, or a tuple of arrays, whose first axis runs over the N nodes. For unequal numbers of rows, pass
            a list of N arrays in place of an array; the function is compiled once for each number of rows.
        dim: d.
        convexity, smoothness: constants with convexity · I ⪯ ∇²fᵢ ⪯ smoothness · I everywhere. A proved rate needs
            both, and rests on them: they are tested at the start, near the optimum and along a run, but not proved.
    """

    host_only = ("data",)
    traced_apart = ("function",)

    def __init__(
        self,
        function: NodeFunction,
        data: object,
        dim: int,
        convexity: float | None = None,
        smoothness: float | None = None,
    ) -> None:
        self.function = UserFunction.of(function)
        self.dim = whole("dim", dim, 1)
        self.data = tuple(map(_checked_data, data if isinstance(data, tuple) else (data,)))
        shapes = [(len(each),) if isinstance(each, list) else each.shape for each in self.data]
        lengths = {shape[:1] for shape in shapes}
        if len(lengths) != 1 or lengths & {(), (0,)}:
            shown = ", ".join(map(str, shapes))
            raise ValueError(f"the data arrays must share a first axis of one entry a node; their shapes are {shown}")
        self.nodes = len(self.data[0])
        self.convexity = None if convexity is None else real("convexity", convexity, zero_allowed=True)
        self.smoothness = None if smoothness is None else real("smoothness", smoothness)
        if self.smoothness is not None and (self.convexity or 0) > self.smoothness:
            raise ValueError(f"convexity ({convexity}) cannot exceed smoothness ({smoothness})")
        # Padding would change what most functions return, so nodes whose data have one shape are evaluated together.
        self.members, self.groups = _grouped(self.data)
        self.place = np.argsort(np.concatenate(self.members))
        self.costs, self.gradients = self._traces(self.groups)

    def _traces(self, groups: Sequence[Sequence[np.ndarray]]) -> tuple[tuple[Traced, ...], tuple[Traced, ...]]:
        """fᵢ and ∇fᵢ for the shapes of each group. The gradient is traced too, so that it fixes any derivative rule."""
        examples = [(np.zeros(self.dim), *(array[0] for array in group)) for group in groups]
        costs = tuple(self.function.traced(*each) for each in examples)
        for cost in costs:
            if (shape := getattr(cost.result, "shape", None)) != ():
                raise ValueError(f"the objective's function must return a scalar, got shape {shape}")
        return costs, tuple(self.function.traced(*each, form=jax.grad) for each in examples)

    def _everywhere(self, functions: Sequence[NodeFunction], x: Array) -> Array:
        """Each group's function at each of its nodes and paths."""
        check_batch("x", x, self.nodes, self.dim)
        over_paths = (-1, *[None] * len(self.groups[0]))
        batched = [jax.vmap(jax.vmap(function, over_paths, -1)) for function in functions]
        if len(self.groups) == 1:
            return batched[0](x, *self.groups[0])
        x = jnp.asarray(x)
        results = [
            each(x[nodes], *group) for each, nodes, group in zip(batched, self.members, self.groups, strict=True)
        ]
        return jnp.concatenate(results)[self.place]

    def values(self, x: Array) -> Array:
        return self._everywhere(self.costs, x)

    def gradient(self, x: Array) -> Array:
        return self._everywhere(self.gradients, x)

    def hessians(self, x: Array) -> Array:
        return self._everywhere([jax.jacfwd(gradient) for gradient in self.gradients], x)

    @property
    def is_on_trust(self) -> bool:
        return True

    def curvature(self) -> Curvature:
        identity = np.eye(self.dim)[None]
        return Curvature(*(None if bound is None else bound * identity for bound in (self.convexity, self.smoothness)))

    def of_node(self, index: int) -> Self:
        data = tuple(np.asarray(each[index])[None] for each in self.data)
        members, groups = _grouped(data)
        costs, gradients = self._traces(groups)
        node = self.with_attributes(nodes=1, data=data, members=members, groups=groups, place=members[0])
        return node.with_attributes(costs=costs, gradients=gradients)

    def rows_of_nodes(self) -> Rows:
        return function_rows(self, self.function, self.data)


def _checked_data(given: object) -> PerNode:
    if not (isinstance(given, list) and len(set(map(operator.length_hint, given))) > 1):
        return _checked_array("data (pass several arrays as a tuple)", given)
    blocks = [_checked_array(f"the data of node {i}", block) for i, block in enumerate(given)]
    for i, block in enumerate(blocks):
        if block.ndim == 0 or block.shape[1:] != blocks[0].shape[1:]:
            raise ValueError(
                f"the nodes' data may differ only in the number of rows, but node 0 has shape {blocks[0].shape} and "
                f"node {i} has {block.shape}; pass several arrays as a tuple"
            )
    dtype = np.result_type(*{block.dtype for block in blocks})
    return [block.astype(dtype, copy=False) for block in blocks]


def _checked_array(name: str, given: object) -> np.ndarray:
    checked = finite_array(name, given)
    # Integers stay integers, so that the function can index with them.
    return np.array(given) if np.asarray(given).dtype.kind in "iub" else checked


def _grouped(data: tuple[PerNode, ...]) -> tuple[tuple[np.ndarray, ...], tuple[tuple[np.ndarray, ...], ...]]:
    """The numbers of the nodes whose data share each shape, and those nodes' data, stacked."""
    counts = [list(map(len, each)) for each in data if isinstance(each, list)]
    if not counts:
        return (np.arange(len(data[0])),), (tuple(map(np.asarray, data)),)
    labels = np.unique(counts, axis=1, return_inverse=True)[1]
    members = tuple(np.flatnonzero(labels == label) for label in range(labels.max() + 1))
    return members, tuple(tuple(np.stack([each[i] for i in nodes]) for each in data) for nodes in members)
