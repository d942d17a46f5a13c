"""From the edges that a file lists to a simple, undirected, connected graph."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .edges import Edges
from .messages import count, listing, quote, switch


def simple_adjacency(edges: Edges, weighted: bool, symmetrise: bool, notices: list[str]) -> sparse.csr_array:
    """A symmetric (N, N) matrix with a zero diagonal."""
    keep = edges.ends[:, 0] != edges.ends[:, 1]
    if loops := int(np.sum(~keep)):
        notices.append(f"Left out {count(loops, 'self-loop')}.")
    weights = _checked_weights(edges, keep) if weighted else np.ones(len(keep))
    if edges.weights is not None and not weighted and np.any(edges.weights[keep] != 1):
        notices.append(f"The file's weights were not used. Use them with {switch('weighted')}.")
    if edges.weights is not None and (zeros := np.sum(edges.weights[keep] == 0)):
        notices.append(f"{'Left out' if weighted else 'Without --weighted, kept'} {count(zeros, 'edge')} of weight 0.")
    keep &= weights != 0
    if not keep.any():
        raise ValueError("It has no edge between two different nodes. Check that this is the graph's file.")

    listed = sparse.csr_array((weights[keep], tuple(edges.ends[keep].T)), shape=(len(edges.names),) * 2)  # sums repeats
    if not weighted:
        listed.data[:] = 1
    parallel = int(keep.sum()) - listed.nnz
    adjacency = listed.maximum(listed.T)
    mirrored = listed.nnz - adjacency.nnz // 2  # pairs of nodes listed in both directions
    unequal = abs(listed - listed.T) > 1e-12 * adjacency  # rounding in a computed matrix is not direction
    if edges.directed is False and unequal.nnz:
        adjacency, parallel, mirrored = listed + listed.T, parallel + mirrored, 0
    elif edges.directed is None:
        unequal = unequal.multiply(listed.minimum(listed.T) > 0)

    if parallel:
        notices.append(f"Merged {count(parallel, 'parallel edge')}{', adding the weights' if weighted else ''}.")
    if edges.directed is not False and unequal.nnz:
        i, j = (edges.names[ends[0]] for ends in unequal.multiply(listed).nonzero())
        if not symmetrise:
            cause = f"the edge from {quote(i)} to {quote(j)} has no reverse{' of the same weight' * weighted}"
            raise ValueError(f"The graph is directed: {cause}. Make it undirected with {switch('symmetrise')}.")
        rule = ", each with the larger of its two weights" if weighted else ""
        notices.append(f"Made {count(unequal.count_nonzero() // 2, 'directed edge')} undirected{rule}.")
    elif mirrored and not edges.is_matrix:
        notices.append(f"Counted once {count(mirrored, 'edge')} listed in both directions.")
        if 2 * mirrored < listed.nnz:
            notices.append("The other edges are listed in one direction, and were read as undirected too.")
    return sparse.csr_array(adjacency if weighted else adjacency.sign())


def _checked_weights(edges: Edges, used: np.ndarray) -> np.ndarray:
    remedy = f"leave out {switch('weighted')}"
    if edges.weights is None:
        raise ValueError(f"It marks no weights. Name them with --weight-column NAME (weight_column=NAME), or {remedy}.")
    # The upper bound keeps sums and products of weights finite.
    for k in np.flatnonzero(used & ~((edges.weights >= 0) & (edges.weights < 1e150)))[:1]:
        source, target = (quote(edges.names[i]) for i in edges.ends[k])
        fault = "no number for a weight" if np.isnan(edges.weights[k]) else f"the weight {edges.weights[k]:g}"
        raise ValueError(f"The edge from {source} to {target} has {fault}. Make it positive and finite, or {remedy}.")
    return edges.weights


def connected_part(
    adjacency: sparse.csr_array, names: Sequence[str], largest_component: bool, notices: list[str]
) -> tuple[sparse.csr_array, Sequence[str]]:
    """The graph if it is connected; else, on request, its largest component (the first, if several tie)."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    parts, part = connected_components(adjacency, directed=False)
    if parts == 1:
        return adjacency, names
    sizes = np.bincount(part)
    inside = part == part[np.argmax(sizes[part])]
    outside = [names[i] for i in np.flatnonzero(~inside).tolist()]
    if not largest_component:
        cause = f"of {parts:,} components the largest, with {sizes.max():,} nodes, does not reach {listing(outside)}"
        raise ValueError(f"The graph is disconnected: {cause}. Keep the largest with {switch('largest_component')}.")
    which = f"the largest of {parts:,} components" + " (the first of that size)" * int(np.sum(sizes == sizes.max()) > 1)
    notices.append(f"Kept {which} and left out {count(len(outside), 'node')}: {listing(outside)}.")
    return adjacency[inside][:, inside], [names[i] for i in np.flatnonzero(inside).tolist()]
